// Finds a sensor that has stopped following anything, though its own noise goes on: a blocked
// pitot tube, or a probe that has come loose.
//
// Calm air does that to a healthy sensor too, so it raises no alarm. But no shape of fault fits a
// reading that does not move, so such a sensor cannot be ruled out for lack of one.
#ifndef FDIKIT_FLATNESS_HPP
#define FDIKIT_FLATNESS_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/detectors/channel_step.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct FlatnessConfig {
  std::size_t channels;  // none switches it off
  const Real* limits;    // per scaled channel: the motion below which it is flat, or 0

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t inputs, std::size_t outputs,
                                std::size_t /*residuals*/) {
    visit.size("channels", channels, inputs + outputs);
    visit.array("limits", limits, {channels});
  }
};

template <typename Real>
class Flatness {
 public:
  enum Row : std::uint8_t { kFast, kSlow, kMotion, kRows };

  static constexpr std::size_t memory_size(const FlatnessConfig<Real>& config) {
    return (kRows + 1) * config.channels;
  }

  static constexpr std::size_t operations(const FlatnessConfig<Real>& config) {
    return 16 * config.channels;
  }

  void attach(const FlatnessConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    memory_ = memory;
    flat_ = memory + kRows * config.channels;
  }

  void step(const ChannelStep<Real>& now) {
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      follow(entries(memory_, config_.channels, channel), now.sample[channel]);
      flat_[channel] = statistic(channel) < config_.limits[channel] ? Real(1) : Real(0);
    }
  }

  // The difference of two running means passes the plant's motion, and little of the noise.
  template <typename Value>
  static void follow(Entries<Value> own, Value sample) {
    own[kFast] += (sample + kNeverDenormal<Real> - own[kFast]) * (1 / kFastSamples);
    own[kSlow] += (sample + kNeverDenormal<Real> - own[kSlow]) * (1 / kSlowSamples);
    const Value swing = own[kFast] - own[kSlow];
    own[kMotion] += (swing * swing + kNeverDenormal<Real> - own[kMotion]) * (1 / kMotionSamples);
  }

  // The channel's recent motion.
  [[nodiscard]] Real statistic(std::size_t channel) const {
    return memory_[kMotion * config_.channels + channel];
  }

  // Per channel, 1 or 0. Null when switched off.
  [[nodiscard]] const Real* flat() const { return config_.channels > 0 ? flat_ : nullptr; }

  // A gap can only add to the motion, so there is nothing to forget.
  void clear() {}

  template <typename Visit>
  void each_state(Visit& /*visit*/) {}

 private:
  friend class HandOver;

  // The two means make a band-pass filter, whose output is squared and averaged over the third
  // count. Together they notice within the kFastWindow samples that a name by shape needs.
  static constexpr Real kFastSamples = 4;
  static constexpr Real kSlowSamples = 16;
  static constexpr Real kMotionSamples = 32;

  FlatnessConfig<Real> config_;
  Real* memory_;
  Real* flat_;
};

}  // namespace fdikit

#endif  // FDIKIT_FLATNESS_HPP
