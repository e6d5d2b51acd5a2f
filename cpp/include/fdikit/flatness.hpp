// Finds a sensor that has stopped following anything, though its own noise goes on: a blocked
// pitot tube, or a probe that has come loose.
//
// Calm weather does that to a healthy sensor too, so it raises no alarm. But no shape of fault fits
// a reading that does not move, so such a sensor cannot be ruled out for lack of one.
#ifndef FDIKIT_FLATNESS_HPP
#define FDIKIT_FLATNESS_HPP

#include <cstddef>

#include "fdikit/vectors.hpp"

namespace fdikit {

template <typename Real>
struct FlatnessConfig {
  std::size_t channels;  // none switches it off
  const Real* limits;    // per scaled channel: the motion below which it is flat, or 0

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.array("limits", limits, {channels});
  }
};

template <typename Real>
class Flatness {
 public:
  static constexpr std::size_t memory_size(const FlatnessConfig<Real>& config) {
    return 4 * config.channels;
  }

  static constexpr std::size_t operations(const FlatnessConfig<Real>& config) {
    return 16 * config.channels;
  }

  void attach(const FlatnessConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    fast_ = memory;
    slow_ = fast_ + config.channels;
    motions_ = slow_ + config.channels;
    flat_ = motions_ + config.channels;
  }

  // The difference of two running means passes the plant's motion, and little of the noise.
  void step(const Real* sample) {
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      fast_[channel] += (sample[channel] + kNeverDenormal<Real> - fast_[channel]) / kFastSamples;
      slow_[channel] += (sample[channel] + kNeverDenormal<Real> - slow_[channel]) / kSlowSamples;
      const Real swing = fast_[channel] - slow_[channel];
      motions_[channel] +=
          (swing * swing + kNeverDenormal<Real> - motions_[channel]) / kMotionSamples;
      flat_[channel] = motions_[channel] < config_.limits[channel] ? Real(1) : Real(0);
    }
  }

  [[nodiscard]] const Real* motions() const { return motions_; }

  // Per channel, 1 or 0. Null when switched off.
  [[nodiscard]] const Real* flat() const { return config_.channels > 0 ? flat_ : nullptr; }

 private:
  // Together they notice within the 64 samples that a name by shape needs.
  static constexpr Real kFastSamples = 4;
  static constexpr Real kSlowSamples = 16;
  static constexpr Real kMotionSamples = 32;

  FlatnessConfig<Real> config_;
  Real* fast_;
  Real* slow_;
  Real* motions_;
  Real* flat_;
};

}  // namespace fdikit

#endif  // FDIKIT_FLATNESS_HPP
