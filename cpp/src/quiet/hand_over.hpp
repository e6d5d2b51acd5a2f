// Moves the state of a monitor's one running watch to the batch kernel, and back.
//
// Only what carries from one row to the next is moved. The core works out the rest in every step,
// so it must take one before it is asked about anything.
#ifndef FDIKIT_SRC_QUIET_HAND_OVER_HPP
#define FDIKIT_SRC_QUIET_HAND_OVER_HPP

#include <cstddef>

#include "fdikit/monitor/monitor.hpp"
#include "platform/signals.hpp"
#include "quiet/packed_state.hpp"

namespace fdikit {

class HandOver {
 public:
  // The monitor's configuration must suit the kernel: see PackedPlan.
  explicit HandOver(Monitor<double>& monitor)
      : monitor_(monitor), watch_(monitor.watches_[monitor.state_.leader]) {}

  // Whether the last row was quiet, and the start-up is over, as far as the kernel needs.
  [[nodiscard]] bool is_ready() const;

  [[nodiscard]] const Intake<double>& intake() const { return watch_.evidence_.intake_; }

  // `row` is the one that the monitor took last.
  void take(const host::Signals& signals, std::size_t row, host::quiet::PackedState& state) const;

  // The kernel has taken the rows from `first` up to `end`, which are two or more.
  void give_back(const host::Signals& signals, std::size_t first, std::size_t end,
                 host::quiet::PackedState& state) const;

 private:
  [[nodiscard]] bool is_calm() const;
  [[nodiscard]] bool has_settled() const;

  template <typename Move>
  void move_sample_state(const Move& move, host::quiet::PackedState& state) const;
  template <typename Move>
  void move_test_state(const Move& move, host::quiet::PackedState& state) const;

  void refill_windows(const host::quiet::PackedState& state) const;
  void catch_up_intake(const host::Signals& signals, std::size_t end) const;

  Monitor<double>& monitor_;
  Watch<double>& watch_;
};

}  // namespace fdikit

#endif  // FDIKIT_SRC_QUIET_HAND_OVER_HPP
