// Puts channels that report at different rates on one time base.
//
// A slow channel may be blank between its reports, or repeat the last one. Either way its latest
// report is held, and nothing is taken from the future. The monitor steps whenever its fastest
// sensors report. One of them is the trigger, whose report starts a step. So the phase at which a
// log starts does not matter.
#ifndef FDIKIT_CADENCE_HPP
#define FDIKIT_CADENCE_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// Where a row falls among the monitor's steps.
enum class Timing : std::uint8_t {
  kBetween,  // the trigger has not reported in this row
  kStep,
  kLost,  // a step is due, but not one period after the last, so no window may span both
};

template <typename Real>
struct CadenceConfig {
  std::size_t inputs;
  std::size_t channels;
  const Real* periods;  // per channel: the mean rows between its reports
  // Per channel: the first of those that report together. When one changes, all have reported.
  const std::size_t* packets;
  std::size_t trigger;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t channel_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("channels", channels, channel_count);
    visit.array("periods", periods, {channels});
    visit.indices("packets", packets, channels, channels);
    visit.count("trigger", trigger);
    visit.require(trigger < channels, "has a trigger that is no channel");
  }
};

// Periods are estimates, so a channel that is this much slower still keeps step with the trigger.
constexpr double kSameRate = 1.25;

// The most rows between two reports that is still jitter. A lost report doubles the interval, so
// the line is drawn at one and a half periods, and at least a row past the period.
template <typename Real>
Real longest_wait(Real period) {
  return period > 1 ? larger(std::ceil(period) + 1, std::floor(period * 3 / 2)) : Real(1);
}

template <typename Real>
class Cadence {
 public:
  static constexpr std::size_t memory_size(const CadenceConfig<Real>& config) {
    return kRows * config.channels;
  }

  static constexpr std::size_t operations(const CadenceConfig<Real>& config) {
    return 32 * config.channels;
  }

  void attach(const CadenceConfig<Real>& config, Real* memory) {
    config_ = config;
    memory_ = memory;
    fill(memory, memory_size(config), Real(0));
    clear();
  }

  // Forgets the phases, for a gap.
  void clear() {
    fill(row(kAges), (kRows - kAges) * config_.channels, Real(0));
    since_step_ = -1;
  }

  // Takes a row, in which whatever is not finite is blank.
  Timing step(const Real* values) {
    fill(row(kChanged), config_.channels, Real(0));
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      if (period_of(channel) > 1 && is_news(channel, values[channel])) {
        row(kChanged)[config_.packets[channel]] = 1;
      }
    }
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      take(channel, values[channel]);
    }
    const Timing timing = find_timing();
    if (timing != Timing::kBetween) {
      close_step();
    }
    return timing;
  }

  // These follow a step. A command that is faster than the steps is averaged.
  [[nodiscard]] const Real* values() const { return row(kValues); }
  [[nodiscard]] bool is_known(std::size_t channel) const { return row(kKnown)[channel] > 0; }
  [[nodiscard]] bool has_reported(std::size_t channel) const { return row(kFresh)[channel] > 0; }
  [[nodiscard]] bool has_begun(std::size_t channel) const { return row(kSeen)[channel] > 0; }

  [[nodiscard]] bool is_overdue(std::size_t channel) const {
    return row(kLast)[channel] < 0 && row(kAges)[channel] >= longest_wait(period_of(channel));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(since_step_);
  }

 private:
  enum Row : std::uint8_t {
    kValues,
    kKnown,
    kFresh,
    kLatest,
    kAges,  // rows since the last report
    kLast,  // 1 if the last row had a value, −1 if it was blank, and 0 before the first
    kSeen,
    kChanged,
    kSums,  // of the reports since the last step
    kCounts,
    kRows,
  };

  [[nodiscard]] Real* row(Row which) const { return memory_ + which * config_.channels; }

  [[nodiscard]] Real period_of(std::size_t channel) const {
    return kWithRates ? config_.periods[channel] : Real(1);
  }

  // A held value that a log starts with is of unknown age, and no report.
  [[nodiscard]] bool is_news(std::size_t channel, Real value) const {
    const Real last = row(kLast)[channel];
    return std::isfinite(value) && (last < 0 || (last > 0 && value != row(kLatest)[channel]));
  }

  void take(std::size_t channel, Real value) {
    const Real period = period_of(channel);
    const bool present = std::isfinite(value);
    Real& age = row(kAges)[channel];
    age = smaller(age + 1, 2 * period + 2);
    row(kLast)[channel] = present ? Real(1) : Real(-1);
    if (!present) {
      return;
    }
    row(kLatest)[channel] = value;
    row(kSeen)[channel] = 1;
    const bool news = period <= 1 || row(kChanged)[config_.packets[channel]] > 0;
    // A value that stays past its time was reported again, back when it was due.
    if (news || age >= longest_wait(period)) {
      age = news ? Real(0) : age - period;
      row(kSums)[channel] += value;
      row(kCounts)[channel] += 1;
    }
  }

  // While the trigger is blank for too long, a sensor that reports together with it takes its
  // place.
  [[nodiscard]] std::size_t acting_trigger() const {
    const auto is_out = [&](std::size_t one) { return is_overdue(one) || !has_begun(one); };
    std::size_t acting = config_.trigger;
    for (std::size_t other = config_.inputs; other < config_.channels && is_out(acting); ++other) {
      const bool together = config_.packets[other] == config_.packets[config_.trigger];
      acting = together && !is_out(other) ? other : acting;
    }
    return acting;
  }

  // While all of those are silent, the rows are counted instead.
  Timing find_timing() {
    const Real period = period_of(config_.trigger);
    if (period <= 1) {
      return Timing::kStep;
    }
    const std::size_t trigger = acting_trigger();
    const bool started = since_step_ >= 0;
    since_step_ += started ? 1 : 0;
    const Real waited = since_step_;
    if (row(kCounts)[trigger] > 0) {
      since_step_ = row(kAges)[trigger];
      const bool timely = 2 * waited >= period && waited <= longest_wait(period);
      return timely || !started ? Timing::kStep : Timing::kLost;
    }
    if (!is_overdue(trigger) || (started && waited < period)) {
      return Timing::kBetween;
    }
    since_step_ = started ? waited - period * std::floor(waited / period) : Real(0);
    return started && waited < period + 1 ? Timing::kStep : Timing::kLost;
  }

  void close_step() {
    const Real in_step = Real(kSameRate) * period_of(config_.trigger);
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const Real count = row(kCounts)[channel];
      const bool averaged = channel < config_.inputs && count > 1;
      const bool holds =
          row(kLast)[channel] > 0 ||
          (period_of(channel) > in_step && row(kSeen)[channel] > 0 && !is_overdue(channel));
      row(kValues)[channel] = averaged ? row(kSums)[channel] / count : row(kLatest)[channel];
      row(kFresh)[channel] = count;
      row(kKnown)[channel] = count > 0 || holds ? Real(1) : Real(0);
    }
    fill(row(kSums), 2 * config_.channels, Real(0));
  }

  CadenceConfig<Real> config_;
  Real* memory_;
  Real since_step_;  // in rows; negative before the first
};

}  // namespace fdikit

#endif  // FDIKIT_CADENCE_HPP
