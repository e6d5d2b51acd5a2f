// Decides which of a watch's alarms are reported as events, and which component it answers for.
//
// A fault can drive a plant to where its relations are less true. So while another watch has named
// a component, an alarm counts only once it has a name, or shows two of three signs: it is strong,
// it came after a calm, or it has lasted long within the healthy range.
#ifndef FDIKIT_WATCH_REPORT_HPP
#define FDIKIT_WATCH_REPORT_HPP

#include <cstddef>

#include "fdikit/decision/clues.hpp"
#include "fdikit/decision/status.hpp"
#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

class WatchReport {
 public:
  void stop() {
    *this = {};
    status_.component = expected_ = kNoComponent;
  }

  void start() {
    stop();
    running_ = true;
  }

  // For one of two faults that began together, with the alarm of `first`. The other watches set the
  // component aside until this one names it, or gives up.
  void expect(int component, const WatchReport& first) {
    rows_ = first.rows_;
    expected_ = component;
    calm_ = supported_ = 0;
  }

  // Takes the watch's own status. `beside_others` says that another watch answers for a component.
  void follow(Status status, bool beside_others) {
    const bool begins = status.new_event && (expected_ == kNoComponent || status_.alarm);
    rows_ = begins ? status.age : smaller(rows_ + 1, kLongestCount);
    newly_named_ = status.component != kNoComponent && status.component != status_.component;
    count_samples(status);
    if (newly_named_ || supported_ >= kExpectedSamples || calm_ >= kCalmSamples) {
      expected_ = kNoComponent;
    }
    if (status.alarm && !status_.alarm) {
      const bool fresh = calm_ >= kCalmSamples;
      const bool steady = in_range_ >= kLongSamples;
      const bool lasts =
          status.strong ? steady || (fresh && supported_ >= kLastingSamples) : fresh && steady;
      status.alarm = status.supported && (!beside_others || newly_named_ || lasts);
      status.new_event = status.revised = status.supported = status.alarm;
      status.age = rows_;
    }
    status.incomplete = status.incomplete || (status_.incomplete && !status.new_event);
    status.incomplete = status.incomplete && status.alarm;
    status_ = status;
  }

  void note_further_fault() { status_.incomplete = status_.component != kNoComponent; }

  // A watch is crowded if it lacks the capacity to set aside what the others have named.
  void set_crowded(bool crowded) { crowded_ = crowded; }

  [[nodiscard]] const Status& status() const { return status_; }
  [[nodiscard]] bool is_running() const { return running_; }
  [[nodiscard]] bool is_crowded() const { return crowded_; }

  // The one that it has named, or is expected to.
  [[nodiscard]] int component() const {
    return status_.component != kNoComponent ? status_.component : expected_;
  }

  // Whether the other watches may change their names, if this one has named nothing. A gross second
  // fault would otherwise take the first one's name before it had a name of its own.
  [[nodiscard]] NameChange name_change_of_others() const {
    if (!alarm_) {
      return NameChange::kIfBetter;
    }
    return supported_ < kExpectedSamples ? NameChange::kNever : NameChange::kIfFirstCleared;
  }

  [[nodiscard]] bool outranks(const WatchReport& other) const { return rank() > other.rank(); }

 private:
  friend class HandOver;

  // An alarm that follows fewer calm samples than this may still be the first fault's transient.
  static constexpr std::size_t kCalmSamples = kFastWindow;
  // Beside a named fault, a strong alarm after a calm is reported once it has lasted for the first
  // of these, and any other needs the second. Shorter waits would report the first fault's side
  // effects as faults.
  static constexpr std::size_t kLastingSamples = 32;
  static constexpr std::size_t kLongSamples = kSlowWindow;
  // A name comes within this many samples if it ever does. It is twice the memory of the sums.
  static constexpr std::size_t kExpectedSamples = 2 * kSlowWindow;

  void count_samples(const Status& status) {
    if (alarm_ && !status.alarm) {
      calm_ = supported_ = in_range_ = 0;
    }
    in_range_ = status.outside ? 0 : smaller(in_range_ + (status.supported ? 1 : 0), kLongSamples);
    alarm_ = status.alarm;
    calm_ = smaller(calm_ + (status.checked && !alarm_ ? 1 : 0), kCalmSamples);
    supported_ = smaller(supported_ + (status.supported ? 1 : 0), kExpectedSamples);
  }

  // The monitor's status is that of the watch with the highest rank.
  [[nodiscard]] int rank() const {
    const bool named = status_.component != kNoComponent;
    return (running_ ? 1 : 0) + (status_.alarm ? 1 : 0) + (named ? 1 : 0) + (newly_named_ ? 1 : 0);
  }

  Status status_;          // as it is reported
  std::size_t rows_;       // since the estimated onset
  std::size_t calm_;       // samples without an alarm, before the present one
  std::size_t supported_;  // samples of the present one
  std::size_t in_range_;   // those since the plant was last out of its range
  int expected_;
  bool alarm_;  // the watch's own
  bool newly_named_;
  bool running_;
  bool crowded_;
};

}  // namespace fdikit

#endif  // FDIKIT_WATCH_REPORT_HPP
