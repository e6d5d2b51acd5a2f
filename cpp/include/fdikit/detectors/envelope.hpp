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
// Each channel has two fading means. Its swing is how far the fast one is beyond its healthy range,
// and its shift is the same for the slow one. Both are in standard deviations of the channel.
//
// A fault also takes its own channel out of range. So a channel's distance counts in its own tests
// only as far as other channels are out of range too. And a fault can take the whole plant out of
// range, so no allowance grows during an alarm.
#ifndef FDIKIT_ENVELOPE_HPP
#define FDIKIT_ENVELOPE_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The samples in the fast mean, which follows a manoeuvre, and in the slow one, which follows the
// operating point. The slow one must be long enough that driving a plant harder does not move it.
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
  // The rows of the memory. Swings and shifts are kept as squares.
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

  // Sums over the channels: of the squared swings and shifts, and of what wrong slopes may add.
  template <typename Value>
  struct Sums {
    Value swing;
    Value shift;
    Value energy;
  };

  // The newest sample's weight in each mean. A log may start out of range, so at first these are
  // plain averages. An average of few samples is noisy, so its range is widened by the slack.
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
      // The least excess stands as it was when the alarm began, unless the operating point was not
      // known yet. An alarm that outlasts the excursion was not caused by it.
      if (!alarm || starting || state_.in_range == kOperatingSamples) {
        row(kLeastExcess)[channel] = waiting ? kOutOfReach : least_excess_of(channel, sums.shift);
      }
    }
  }

  static Weights weights_after(Real samples) {
    const Real weight = 1 / smaller(samples, Real(kEnvelopeSamples));
    const Real slow_weight = 1 / samples;
    // Each slack falls to 0 as its weight falls to the final one.
    const Real slack = kStartSlack * (weight - Real(1) / kEnvelopeSamples);
    const Real extra_variance = larger(slow_weight - Real(1) / kOperatingSamples, Real(0));
    return {weight, slow_weight, slack, kSlowStartSlack * std::sqrt(extra_variance)};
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

  // The energy per sample that the tests of a channel with this swing and shift put down to wrong
  // relations, and to more noise. Both are 0 while all channels are in range.
  template <typename Value>
  static Allowance<Value> allowance(const Sums<Value>& sums, Value swing, Value shift,
                                    Value slope_energy, Value own_energy, Value extra_noise) {
    const Value by_gain = own_energy * larger(sums.shift - shift, Real(0));
    return {confirmed(sums.energy, slope_energy * swing) + by_gain,
            smaller(confirmed(sums.swing, swing), extra_noise)};
  }

  // Forgets how far one channel has been from its usual value.
  void erase(std::size_t channel) {
    if (channel < config_.channels) {
      row(kMeans)[channel] = row(kOperatingMeans)[channel] = 0;
    }
  }

  // It is cautious while any mean is out of range, and until an alarm that began then has ended.
  // The arrays then have an energy per sample for each component: the two parts of its allowance,
  // and the excess that its fault must add to be given a name.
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
    Real extra_noise;  // a fading mean of the squared swings
    std::size_t furthest;
    std::size_t in_range;  // samples since the operating point was out of range
    bool early_alarm;      // one came within kEarlySamples of the start
    bool cautious;
    bool outside;  // the healthy logs have nothing like this
    bool distant;  // the swings are past kFarDistance
  };

  // The allowance for noise builds up over this many samples. A plant leaves its range slowly and a
  // fault is there at once, so a much quicker allowance would hide a fault's onset.
  static constexpr Real kExtraNoiseSamples = 32;
  // The most noise that is allowed for, in healthy energies: about twice the amplitude. More would
  // hide a process fault that takes the plant far out.
  static constexpr Real kMostExtraNoise = 4;
  // How much a gain depends on the operating point is a guess. So at a new one, a fault gets a name
  // only if it adds this many times the energy that is guessed. Otherwise it leaves a suspect.
  static constexpr Real kLeastExcessFactor = 12;
  // The other channels' shift that makes a new operating point. Much less would withhold names at
  // every brush with the edge of the range.
  static constexpr Real kClearShift = Real(0.25);
  // A shift past this is reported as outside, even if no extreme of the healthy logs is passed.
  static constexpr Real kOutsideShift = 1;
  // Past this swing the allowances are so wide that silent tests are no sign of a recovery.
  static constexpr Real kFarDistance = 10;
  // Samples are clipped at this many standard deviations, so that a wild one is soon forgotten.
  static constexpr Real kFurthest = 30;
  // An alarm this early may be due to a log that starts at a new operating point, which the slow
  // mean cannot show yet. Its name waits, by a least excess that no fault reaches.
  static constexpr Real kEarlySamples = 64;
  static constexpr Real kOutOfReach = Real(1e30);
  // Each mean's slack in the first sample is about this many standard deviations. With much less, a
  // log that starts during a manoeuvre would seem out of range.
  static constexpr Real kStartSlack = 3;
  static constexpr Real kSlowStartSlack = 2;
  // A total counts up to this many times the other channels' part of it. So a fault that takes only
  // its own channel out of range gains no allowance.
  static constexpr Real kTotalOverOthers = 4;

  [[nodiscard]] Real* row(Row which) const { return memory_ + which * config_.channels; }

  // For a fault in `channel`, given the sum of all squared shifts. It is 0 at a known operating
  // point.
  [[nodiscard]] Real least_excess_of(std::size_t channel, Real shifts) const {
    const Real others = larger(shifts - row(kShifts)[channel], Real(0));
    const Real by_gain = config_.own_energies[channel] * others;
    const bool shifted = others > kClearShift * kClearShift;
    return shifted ? kLeastExcessFactor * (1 + others + by_gain) : Real(0);
  }

  // As much of the total as the other channels confirm.
  template <typename Value>
  static Value confirmed(Value total, Value own) {
    return smaller(total, kTotalOverOthers * larger(total - own, Real(0)));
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
