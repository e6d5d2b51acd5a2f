// Writes down what a decision stage reports, as events and as stretches without data.
// It is bookkeeping for the host, and decides nothing.
#ifndef FDIKIT_SRC_EVENT_RECORDER_HPP
#define FDIKIT_SRC_EVENT_RECORDER_HPP

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "fdikit/decision/decision.hpp"
#include "fdikit/decision/fault_kind.hpp"

namespace fdikit::host {

using RowRange = std::array<std::size_t, 2>;
using ChannelRange = std::array<std::size_t, 3>;  // a channel, and a range of rows

struct EventRecord {
  std::size_t start = 0;
  std::size_t age = 0;  // at the start, by the estimate of the test that fired
  std::optional<std::size_t> end;
  std::optional<std::size_t> isolated_at;
  std::optional<std::size_t> incomplete_at;
  Verdict verdict = Verdict::kUndecided;
  int component = kNoComponent;
  Diagnosis<double> diagnosis{FaultKind::kUnknown, 0, 0};
  // The evidence when the component was named, or else when the list of suspects was last revised.
  double total_excess = 0;
  std::vector<double> excess;
  std::vector<std::uint8_t> suspects;

  [[nodiscard]] std::size_t onset() const {
    const double rows = static_cast<double>(age) + diagnosis.earlier;
    return start -
           static_cast<std::size_t>(rows > 0 ? std::min(rows, static_cast<double>(start)) : 0);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(start, age, end, isolated_at, incomplete_at, verdict, component, diagnosis, total_excess,
          excess, suspects);
  }
};

class EventRecorder {
 public:
  explicit EventRecorder(std::size_t components) : components_(components) {}

  // One of these two for each of a monitor's watches in turn, and then `close_row`. This one is
  // for a watch that has an alarm.
  void record(std::size_t watch, const Status& status, const Naming<double>& naming,
              Diagnosis<double> diagnosis);

  void record_calm(std::size_t watch) {
    if (watch < open_.size()) {
      end_event(open_[watch]);
    }
  }

  // For rows that follow a quiet one, and have nothing to record either.
  void pass(std::size_t rows) { row_ += rows; }

  // Takes the status of the whole monitor.
  void close_row(const Status& status);

  [[nodiscard]] const std::vector<EventRecord>& events() const { return events_; }
  [[nodiscard]] const std::vector<RowRange>& no_data() const { return no_data_; }
  [[nodiscard]] const std::vector<std::size_t>& glitches() const { return glitches_; }
  [[nodiscard]] const std::vector<RowRange>& repeated() const { return repeated_; }
  [[nodiscard]] const std::vector<RowRange>& undefined() const { return undefined_; }
  [[nodiscard]] const std::vector<ChannelRange>& outside() const { return outside_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(row_, rows_outside_, open_, events_, no_data_, glitches_, repeated_, undefined_,
          outside_);
  }

 private:
  void end_event(std::optional<std::size_t>& open) {
    if (open) {
      events_[*open].end = row_;
      open.reset();
    }
  }

  void update(EventRecord& event, const Status& status, const Naming<double>& naming) const;

  std::size_t components_;
  std::size_t row_ = 0;
  std::size_t rows_outside_ = 0;                  // without a break
  std::vector<std::optional<std::size_t>> open_;  // each watch's event
  std::vector<EventRecord> events_;
  std::vector<RowRange> no_data_;
  std::vector<std::size_t> glitches_;
  std::vector<RowRange> repeated_;
  std::vector<RowRange> undefined_;
  std::vector<ChannelRange> outside_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_EVENT_RECORDER_HPP
