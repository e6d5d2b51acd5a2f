// Measures how far the plant has left the operating points of the healthy logs.
//
// The relations are linear, and no plant is. Beyond the range that they were fitted in, their error
// grows with the distance, so the residual's energy may grow with its square. Each component's
// tests allow for three kinds of error:
//
//   - the slope of each channel that is out of range may be wrong;
//   - the component's own gain and offset may depend on those channels, as on a temperature;
//   - the noise may be somewhat larger.
//
// A fault also takes its own channel out of range. So a channel's distance counts in its own tests
// only as far as other channels bear it out. And a fault can take the whole plant out of range, so
// no allowance grows during an alarm.
#ifndef FDIKIT_ENVELOPE_HPP
#define FDIKIT_ENVELOPE_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// A running mean follows a manoeuvre over the first of these, and the operating point over the
// second. A plant that is only driven harder has not moved by that one.
constexpr std::size_t kEnvelopeSamples = 16;
constexpr std::size_t kOperatingSamples = 128;

// Each range is a row of lowest means and a row of highest, with one entry per scaled channel.
template <typename Real>
struct EnvelopeConfig {
  std::size_t channels;        // none switches it off
  const Real* usual;           // the range of all but the rarest manoeuvres
  const Real* operating;       // the range of the operating point
  const Real* extreme;         // the range past which the healthy logs have nothing like it
  const Real* slope_energies;  // per channel: what its wrong slope adds at a unit distance
  const Real* own_energies;    // what its wrong gain adds when another is at a unit distance

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.array("usual", usual, {2, channels});
    visit.array("operating", operating, {2, channels});
    visit.array("extreme", extreme, {2, channels});
    visit.array("slope_energies", slope_energies, {channels});
    visit.array("own_energies", own_energies, {channels});
  }
};

template <typename Real>
class Envelope {
 public:
  // Swings and shifts are the squared distances of the two means from their ranges.
  enum Row : std::uint8_t {
    kMeans,
    kOperatingMeans,
    kSwings,
    kShifts,
    kErrors,
    kExtraNoise,
    kLeastExcess,
    kRows,
  };

  // Of the swings, of the shifts, and of the energy that wrong slopes add.
  template <typename Value>
  struct Sums {
    Value swing;
    Value shift;
    Value energy;
  };

  // A log may start outside, so the means start from its first samples. A mean of so few is still
  // noisy, and gets some slack.
  struct Weights {
    Real weight;
    Real slow_weight;
    Real slack;
    Real slow_slack;
  };

  template <typename Value>
  struct Allowance {
    Value error;
    Value extra_noise;
  };

  static constexpr std::size_t memory_size(const EnvelopeConfig<Real>& config) {
    return kRows * config.channels;
  }

  static constexpr std::size_t operations(const EnvelopeConfig<Real>& config) {
    return 64 * config.channels;
  }

  void attach(const EnvelopeConfig<Real>& config, Real* memory) {
    config_ = config;
    memory_ = memory;
    fill(memory, memory_size(config), Real(0));
    state_ = {};
  }

  void step(const Real* sample, bool alarm) {
    if (config_.channels == 0) {
      return;
    }
    const bool starting = state_.samples < kOperatingSamples;
    const Sums<Real> sums = measure(sample);
    // An alarm that begins with the log waits for its name until the operating point is known.
    state_.early_alarm = state_.early_alarm || (alarm && state_.samples < kEarlySamples);
    const bool waiting = state_.early_alarm && state_.samples < kOperatingSamples;
    state_.extra_noise = next_extra_noise(state_.extra_noise, sums.swing);
    state_.in_range = next_in_range(state_.in_range, sums.shift);
    state_.distant = sums.swing > kFarDistance * kFarDistance;
    state_.cautious = sums.swing + sums.shift > 0 || waiting || (alarm && state_.cautious);
    if (!state_.cautious) {
      fill(row(kErrors), (kRows - kErrors) * config_.channels, Real(0));
      return;
    }
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const auto set = [&](Row which, Real value) {
        row(which)[channel] = alarm ? smaller(value, row(which)[channel]) : value;
      };
      const Allowance<Real> allowed = allowance(sums, row(kSwings)[channel], row(kShifts)[channel],
                                                config_.slope_energies[channel],
                                                config_.own_energies[channel], state_.extra_noise);
      set(kErrors, allowed.error);
      set(kExtraNoise, allowed.extra_noise);
      const Real others = larger(sums.shift - row(kShifts)[channel], Real(0));
      const Real by_gain = config_.own_energies[channel] * others;
      // The bar stands as it was when the alarm began, unless the operating point was not known
      // yet. An alarm that outlasts the excursion is not of its making.
      const bool shifted = others > kClearShift * kClearShift;
      if (!alarm || starting || state_.in_range == kOperatingSamples) {
        row(kLeastExcess)[channel] =
            waiting ? kOutOfReach
                    : (shifted ? kLeastExcessFactor * (1 + others + by_gain) : Real(0));
      }
    }
  }

  static Weights weights_after(Real samples) {
    const Real weight = 1 / smaller(samples, Real(kEnvelopeSamples));
    const Real slow_weight = 1 / samples;
    return {weight, slow_weight, 3 * (weight - Real(1) / kEnvelopeSamples),
            2 * std::sqrt(larger(slow_weight - Real(1) / kOperatingSamples, Real(0)))};
  }

  // Updates one channel's rows up to kShifts. Returns how far it is past anything healthy, or 0.
  template <typename Value>
  static Value follow(Entries<Value> own, Value sample, const Weights& weights,
                      Entries<const Value> usual, Entries<const Value> operating,
                      Entries<const Value> extreme) {
    const Value value = smaller(larger(sample, -kFurthest), kFurthest) + kNeverDenormal<Real>;
    own[kMeans] += (value - own[kMeans]) * weights.weight;
    own[kOperatingMeans] += (value - own[kOperatingMeans]) * weights.slow_weight;
    const Value swing = beyond(usual, own[kMeans], weights.slack);
    const Value shift = beyond(operating, own[kOperatingMeans], weights.slow_slack);
    own[kSwings] = swing * swing;
    own[kShifts] = shift * shift;
    return larger(beyond(extreme, own[kMeans], weights.slack), shift - kOutsideShift);
  }

  static Real next_extra_noise(Real extra_noise, Real swings) {
    return extra_noise + (smaller(swings, kMostExtraNoise) + kNeverDenormal<Real> - extra_noise) /
                             kExtraNoiseSamples;
  }

  static std::size_t next_in_range(std::size_t in_range, Real shifts) {
    return shifts > 0 ? 0 : smaller(in_range + 1, kOperatingSamples);
  }

  // For a channel with this swing and shift. It is 0 while all are in range.
  template <typename Value>
  static Allowance<Value> allowance(const Sums<Value>& sums, Value swing, Value shift,
                                    Value slope_energy, Value own_energy, Value extra_noise) {
    const Value by_gain = own_energy * larger(sums.shift - shift, Real(0));
    return {borne_out(sums.energy, slope_energy * swing) + by_gain,
            smaller(borne_out(sums.swing, swing), extra_noise)};
  }

  // Forgets how far one channel has been from its usual value.
  void erase(std::size_t channel) {
    if (channel < config_.channels) {
      row(kMeans)[channel] = row(kOperatingMeans)[channel] = 0;
    }
  }

  // While it is cautious, per component: the energy in each sample that its tests put down to the
  // relations' errors and to noise, and that which a fault must add to be given a name.
  [[nodiscard]] bool is_cautious() const { return state_.cautious; }
  [[nodiscard]] const Real* errors() const { return row(kErrors); }
  [[nodiscard]] const Real* extra_noise() const { return row(kExtraNoise); }
  [[nodiscard]] const Real* least_excess() const { return row(kLeastExcess); }

  // Whether the operating point of any of the first `count` channels is beyond its range.
  [[nodiscard]] bool has_shifted(std::size_t count) const {
    return config_.channels > 0 && total_of(row(kShifts), count) > 0;
  }

  // Whether the healthy logs have nothing like this, and which channel is furthest out.
  [[nodiscard]] bool is_outside() const { return state_.outside; }
  [[nodiscard]] bool is_far_outside() const { return state_.outside && state_.distant; }
  [[nodiscard]] std::size_t furthest() const { return state_.furthest; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(state_);
  }

 private:
  friend class HandOver;

  struct State {
    Real samples;      // so far, up to kOperatingSamples
    Real extra_noise;  // of the noise
    std::size_t furthest;
    std::size_t in_range;  // samples since the operating point was out of range
    bool early_alarm;
    bool cautious;
    bool outside;
    bool distant;
  };

  // A plant leaves its range slowly, and a fault is there at once.
  static constexpr Real kExtraNoiseSamples = 32;
  // About twice the amplitude. More would hide a process fault that takes the plant far out.
  static constexpr Real kMostExtraNoise = 4;
  // How much a gain depends on the operating point is a guess. So at a new one, a fault that is
  // not far beyond the guess leaves its component a suspect, and gets no name.
  static constexpr Real kLeastExcessFactor = 12;
  static constexpr Real kClearShift =
      Real(0.25);  // in deviations of the channel, as the next three
  static constexpr Real kOutsideShift = 1;
  static constexpr Real kOutOfReach = Real(1e30);
  static constexpr Real kEarlySamples = 64;
  static constexpr Real kFarDistance = 10;
  static constexpr Real kFurthest = 30;  // so that one wild value is soon forgotten

  [[nodiscard]] Real* row(Row which) const { return memory_ + which * config_.channels; }

  // The total, in which one channel's part may be at most three times that of all the others.
  template <typename Value>
  static Value borne_out(Value total, Value own) {
    return smaller(total, 4 * larger(total - own, Real(0)));
  }

  template <typename Value>
  static Value beyond(Entries<const Value> range, Value mean, Real slack) {
    return larger(larger(range[0] - mean, mean - range[1]) - slack, Real(0));
  }

  Sums<Real> measure(const Real* sample) {
    state_.samples = smaller(state_.samples + 1, Real(kOperatingSamples));
    const Weights weights = weights_after(state_.samples);
    Sums<Real> sums{};
    Real largest = 0;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const auto of = [&](auto* rows) { return entries(rows, config_.channels, channel); };
      const Real outside = follow(of(memory_), sample[channel], weights, of(config_.usual),
                                  of(config_.operating), of(config_.extreme));
      sums.swing += row(kSwings)[channel];
      sums.shift += row(kShifts)[channel];
      sums.energy += config_.slope_energies[channel] * row(kSwings)[channel];
      state_.furthest = outside > largest ? channel : state_.furthest;
      largest = larger(largest, outside);
    }
    state_.outside = largest > 0;
    return sums;
  }

  EnvelopeConfig<Real> config_;
  Real* memory_;
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_ENVELOPE_HPP
