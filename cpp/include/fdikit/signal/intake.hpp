// Turns a logger's rows into the samples that the relations were fitted on.
//
//     row -> unwrap angles -> limit the commands -> hold, and wait for a step -> sample
//
// It also says which values cannot be used: those that are missing, readings at the end of their
// range, a row that only repeats the one before, and the channels that have been set aside.
#ifndef FDIKIT_INTAKE_HPP
#define FDIKIT_INTAKE_HPP

#include <cmath>
#include <cstddef>
#include <limits>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/angles.hpp"
#include "fdikit/signal/cadence.hpp"

namespace fdikit {

template <typename Real>
struct IntakeConfig {
  std::size_t inputs;
  std::size_t channels;  // none switches it off
  AngleConfig<Real> angles;
  CadenceConfig<Real> cadence;
  // Per channel: an actuator's limits, or the ends of a sensor's range. Equal if it has neither.
  const Real* lowest;
  const Real* highest;
  const Real* resolutions;   // a reading this near to an end is at it
  std::size_t most_repeats;  // rows in a run that may be a repeated packet

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t channel_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("channels", channels, channel_count);
    visit.part("angles", angles, channels);
    visit.part("cadence", cadence, inputs, channels);
    visit.array("lowest", lowest, {channels});
    visit.array("highest", highest, {channels});
    visit.array("resolutions", resolutions, {channels});
    visit.count("most_repeats", most_repeats);
  }
};

// While a channel's values are finite, within its reading range and less than this step apart,
// the intake only adds whole turns to them and keeps them within the command range.
template <typename Real>
struct PlainReadings {
  Real largest_step;
  Real added;
  Real command_range[2];
  Real reading_range[2];
};

template <typename Real>
class Intake {
 public:
  static constexpr std::size_t memory_size(const IntakeConfig<Real>& config) {
    return Angles<Real>::memory_size(config.angles) + Cadence<Real>::memory_size(config.cadence) +
           3 * config.channels;
  }

  static constexpr std::size_t operations(const IntakeConfig<Real>& config) {
    return Angles<Real>::operations(config.angles) + Cadence<Real>::operations(config.cadence) +
           8 * config.channels;
  }

  void attach(const IntakeConfig<Real>& config, Real* memory) {
    config_ = config;
    row_ = place(cadence_, config.cadence, place(angles_, config.angles, memory));
    sample_ = row_ + config.channels;
    aside_ = sample_ + config.channels;
    fill(row_, 3 * config.channels, Real(0));
    clear();
  }

  // For a gap.
  void clear() {
    angles_.clear();
    cadence_.clear();
    repeats_ = 0;
    sensors_moved_ = false;
  }

  // A sensor that is set aside is not even read. An actuator's command still is, since what it
  // delivers is rebuilt from that.
  void set_aside(std::size_t channel, bool aside) { aside_[channel] = aside ? Real(1) : Real(0); }

  [[nodiscard]] bool is_aside(std::size_t channel) const {
    return channel < config_.channels && aside_[channel] > 0;
  }

  // A channel that has not reported yet, or is not read, stands at its value in `usual`.
  Timing step(const Real* inputs, const Real* outputs, const Real* usual) {
    copy(inputs, config_.inputs, row_);
    for (std::size_t channel = config_.inputs; channel < config_.channels; ++channel) {
      row_[channel] = aside_[channel] > 0 ? std::numeric_limits<Real>::quiet_NaN()
                                          : outputs[channel - config_.inputs];
    }
    if (!angles_.step(row_)) {
      clear();
      return Timing::kLost;
    }
    for (std::size_t input = 0; input < config_.inputs; ++input) {
      if (has_limits(input) && std::isfinite(row_[input])) {
        row_[input] = smaller(larger(row_[input], config_.lowest[input]), config_.highest[input]);
      }
    }
    const Timing timing = cadence_.step(row_);
    if (timing != Timing::kBetween) {
      take_sample(usual);
    }
    return timing;
  }

  // These follow a step. The sample is finite, and holds the last value of what is missing.
  [[nodiscard]] const Real* sample() const { return sample_; }
  [[nodiscard]] bool is_known(std::size_t channel) const {
    return cadence_.is_known(channel) && aside_[channel] == 0;
  }
  [[nodiscard]] bool is_overdue(std::size_t channel) const {
    return cadence_.is_overdue(channel) && aside_[channel] == 0;
  }
  [[nodiscard]] bool has_reported(std::size_t channel) const {
    return cadence_.has_reported(channel);
  }

  // 1 if a sensor reads the top of its range, −1 at the bottom, and else 0. A reading beyond
  // either is no clipping.
  [[nodiscard]] int clipping(std::size_t channel) const {
    if (channel < config_.inputs || !has_limits(channel) || !is_known(channel)) {
      return 0;
    }
    const auto reads = [&](Real end) {
      return std::abs(sample_[channel] - end) <= config_.resolutions[channel];
    };
    return reads(config_.highest[channel]) ? 1 : (reads(config_.lowest[channel]) ? -1 : 0);
  }

  // Every channel is as it was, though most sensors were moving. Coarse sensors on a plant at rest
  // do not count, nor do sensors that froze while the commands went on.
  [[nodiscard]] bool repeats() const {
    return repeats_ > 0 && repeats_ <= config_.most_repeats && sensors_moved_;
  }

  // For a channel that reports in every row, and is no part of a quaternion.
  [[nodiscard]] PlainReadings<Real> plain_readings(std::size_t channel) const {
    constexpr Real kNone = std::numeric_limits<Real>::max();
    PlainReadings<Real> plain{angles_.largest_plain_step(channel),
                              angles_.added(channel),
                              {-kNone, kNone},
                              {-kNone, kNone}};
    if (has_limits(channel)) {
      const bool is_command = channel < config_.inputs;
      const Real margin = is_command ? Real(0) : 2 * config_.resolutions[channel];
      Real* range = is_command ? plain.command_range : plain.reading_range;
      range[0] = config_.lowest[channel] + margin;
      range[1] = config_.highest[channel] - margin;
    }
    return plain;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    cadence_.each_state(visit);
    visit(repeats_, sensors_moved_);
  }

 private:
  friend class HandOver;

  [[nodiscard]] bool has_limits(std::size_t channel) const {
    return config_.lowest[channel] < config_.highest[channel];
  }

  void take_sample(const Real* usual) {
    bool moved = false;
    std::size_t reports = 0;
    std::size_t changes = 0;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const bool unread = channel >= config_.inputs && aside_[channel] > 0;
      if (cadence_.is_known(channel) && !unread) {
        const Real value = cadence_.values()[channel];
        const bool is_reading = channel >= config_.inputs && has_reported(channel);
        moved = moved || value != sample_[channel];
        reports += is_reading ? 1 : 0;
        changes += is_reading && value != sample_[channel] ? 1 : 0;
        sample_[channel] = value;
      } else if (unread || !cadence_.has_begun(channel)) {
        sample_[channel] = usual[channel];
      }
    }
    const bool same = reports > 0 && !moved;
    repeats_ = same ? smaller(repeats_, config_.most_repeats) + 1 : 0;
    // If three quarters of the sensors were moving, they are unlikely all to stop by chance.
    const bool most_changed = reports > 0 && 4 * changes >= 3 * reports;
    sensors_moved_ = same ? sensors_moved_ : most_changed;
  }

  IntakeConfig<Real> config_;
  Angles<Real> angles_;
  Cadence<Real> cadence_;
  Real* row_;
  Real* sample_;
  Real* aside_;
  std::size_t repeats_;
  bool sensors_moved_;
};

}  // namespace fdikit

#endif  // FDIKIT_INTAKE_HPP
