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

#include <cstddef>

#include "fdikit/vectors.hpp"

namespace fdikit {

// The arrays have one entry per scaled channel.
template <typename Real>
struct EnvelopeConfig {
  std::size_t channels;  // none switches it off
  const Real* lowest;    // of the channel's running mean
  const Real* highest;
  const Real*
      slope_energies;        // what its wrong slope adds at a unit distance; 0 if it has no bounds
  const Real* own_energies;  // what its wrong gain adds when another channel is at a unit distance
  Real familiar;  // the squared distance past which the healthy logs have nothing like it

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.array("lowest", lowest, {channels});
    visit.array("highest", highest, {channels});
    visit.array("slope_energies", slope_energies, {channels});
    visit.array("own_energies", own_energies, {channels});
    visit.number("familiar", familiar);
  }
};

template <typename Real>
class Envelope {
 public:
  static constexpr Real kMeanSamples = 16;

  static constexpr std::size_t memory_size(const EnvelopeConfig<Real>& config) {
    return 5 * config.channels;
  }

  static constexpr std::size_t operations(const EnvelopeConfig<Real>& config) {
    return 48 * config.channels;
  }

  void attach(const EnvelopeConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    means_ = memory;
    beyond_ = means_ + config.channels;
    lasting_ = beyond_ + config.channels;
    errors_ = lasting_ + config.channels;
    rises_ = errors_ + config.channels;
    state_ = {};
  }

  void step(const Real* sample, bool alarm) {
    const Sums sums = measure(sample);
    const Real rise = smaller(sums.distance, kLargestRise);
    state_.rise += (rise + kNeverDenormal - state_.rise) / kRiseSamples;
    state_.distance = sums.distance;
    state_.cautious = sums.distance + sums.lasting > kNegligible;
    if (!state_.cautious) {
      fill(errors_, 2 * config_.channels, Real(0));
      return;
    }
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const Real square = beyond_[channel] * beyond_[channel];
      const Real others = larger(sums.lasting - lasting_[channel] * lasting_[channel], Real(0));
      const Real errors = borne_out(sums.energy, config_.slope_energies[channel] * square) +
                          config_.own_energies[channel] * others;
      const Real noise = smaller(borne_out(sums.distance, square), state_.rise);
      errors_[channel] = alarm ? smaller(errors, errors_[channel]) : errors;
      rises_[channel] = alarm ? smaller(noise, rises_[channel]) : noise;
    }
  }

  // The sum of the squares, in deviations of the channels. 0 within the range.
  [[nodiscard]] Real distance() const { return state_.distance; }

  // While it is cautious, per component: the energy in each sample that its tests put down to the
  // relations' errors, and to noise.
  [[nodiscard]] bool is_cautious() const { return state_.cautious; }
  [[nodiscard]] const Real* errors() const { return errors_; }
  [[nodiscard]] const Real* rises() const { return rises_; }

  // Whether the healthy logs have nothing like this, and which channel is furthest out.
  [[nodiscard]] bool is_outside() const { return state_.distance > config_.familiar; }
  [[nodiscard]] bool is_far_outside() const { return state_.distance > kFar * config_.familiar; }
  [[nodiscard]] std::size_t furthest() const { return state_.furthest; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(state_);
  }

 private:
  struct State {
    Real samples;  // so far, up to kLastingSamples
    Real distance;
    Real rise;  // of the noise
    std::size_t furthest;
    bool cautious;
  };

  struct Sums {
    Real distance;
    Real energy;
    Real lasting;
  };

  // Swings to both sides cancel over this long: a plant that is driven harder has not moved.
  static constexpr Real kLastingSamples = 64;
  // A plant leaves its range slowly, and a fault is there at once.
  static constexpr Real kRiseSamples = 32;
  // About twice the amplitude. More would hide a process fault that takes the plant far out.
  static constexpr Real kLargestRise = 4;
  static constexpr Real kFar = 25;       // five times the distance
  static constexpr Real kFurthest = 30;  // deviations, so that one wild value is soon forgotten
  static constexpr Real kNegligible = Real(1e-4);
  static constexpr Real kNeverDenormal = Real(1e-15);

  // The total, in which one channel's part may be at most three times that of all the others.
  static Real borne_out(Real total, Real own) {
    return smaller(total, 4 * larger(total - own, Real(0)));
  }

  // A log may start outside, so the means start from its first samples and not from zero.
  Sums measure(const Real* sample) {
    state_.samples = smaller(state_.samples + 1, kLastingSamples);
    const Real weight = 1 / smaller(state_.samples + 1, kMeanSamples);
    const Real lasting_weight = 1 / state_.samples;
    Sums sums{};
    Real largest = 0;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      Real& mean = means_[channel];
      const Real value = smaller(larger(sample[channel], -kFurthest), kFurthest);
      mean += (value + kNeverDenormal - mean) * weight;
      // A mean of a few samples is still noisy, so its range is wider.
      const Real doubt = state_.samples < kMeanSamples ? 3 * weight : Real(0);
      const Real inside =
          smaller(larger(mean, config_.lowest[channel] - doubt), config_.highest[channel] + doubt);
      const Real beyond = config_.slope_energies[channel] > 0 ? mean - inside : Real(0);
      beyond_[channel] = beyond;
      lasting_[channel] += (beyond + kNeverDenormal - lasting_[channel]) * lasting_weight;
      sums.distance += beyond * beyond;
      sums.energy += config_.slope_energies[channel] * beyond * beyond;
      sums.lasting += lasting_[channel] * lasting_[channel];
      state_.furthest = beyond * beyond > largest ? channel : state_.furthest;
      largest = larger(largest, beyond * beyond);
    }
    return sums;
  }

  EnvelopeConfig<Real> config_;
  Real* means_;
  Real* beyond_;  // each mean's distance from its range, with its sign
  Real* lasting_;
  Real* errors_;
  Real* rises_;
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_ENVELOPE_HPP
