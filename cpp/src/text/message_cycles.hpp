// Sorts a log's partial messages into the cycles of its fastest topic.
#ifndef FDIKIT_SRC_MESSAGE_CYCLES_HPP
#define FDIKIT_SRC_MESSAGE_CYCLES_HPP

#include <cmath>
#include <cstdint>
#include <limits>

namespace fdikit::host {

struct CycleStep {
  std::int64_t advance;  // how many rows the message lies after the one before
  double pause;          // the step in time if it breaks the rhythm, and else NaN
};

// Each report of the lead channel sets the time anew, so that a drifting clock does no harm.
class CycleFollower {
 public:
  explicit CycleFollower(double period) : period_(period) {}

  // `phase` is in periods from a cycle's opening, or NaN if the message has no place of its own.
  CycleStep step(double time, double phase, bool is_lead) {
    const bool in_step = std::isfinite(phase);
    // A message with no place of its own goes to the cycle that its stamp falls in.
    const double own_opening = time - period_ * (in_step ? phase : 0.5);
    const double cycles = (own_opening - opening_) / period_ + 0.5;
    CycleStep result{1, kNone};
    if (cycles < kMostEmptyCycles + 2 && time > last_time_ - period_ / 2) {
      result.advance = cycles > 0 ? static_cast<std::int64_t>(cycles) : 0;
      const bool keeps_time = is_lead || (in_step && time - last_lead_ > kLeadSilence * period_);
      opening_ =
          keeps_time ? own_opening : opening_ + static_cast<double>(result.advance) * period_;
    } else {
      result.pause = time - last_time_;
      opening_ = own_opening;
      last_lead_ = kNever;
    }
    last_time_ = time;
    last_lead_ = is_lead ? time : last_lead_;
    return result;
  }

 private:
  static constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
  static constexpr double kNever = -std::numeric_limits<double>::infinity();
  // This many cycles without a message are dropped messages. More are a pause.
  static constexpr double kMostEmptyCycles = 2;
  // In periods. Once the lead has been silent for so long, any channel in step with it keeps time.
  static constexpr double kLeadSilence = 2.5;

  double period_;
  double opening_ = kNone;
  double last_time_ = kNone;
  double last_lead_ = kNever;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_MESSAGE_CYCLES_HPP
