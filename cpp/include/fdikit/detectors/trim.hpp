// Finds a command whose mean has left its place among the means of the other channels.
//
// A controller hides a weak motor by asking more of it. The readings then look normal and the
// residual moves little, but that one command stays high. shape_tests.hpp makes a test of it.
#ifndef FDIKIT_TRIM_HPP
#define FDIKIT_TRIM_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// A shift is the distance of a command's mean from where the other means put it. It is averaged
// over a few samples to find a large one soon, and over the slow window to find a slight one.
constexpr std::size_t kQuickTrimSamples = 4;
constexpr std::size_t kTrimSamples = kSlowWindow;

// The first two are the shifts for the shape tests' time scales. The fast mean spans their fast
// window.
enum TrimRow : std::uint8_t { kQuickTrim, kSlowTrim, kFastTrimMean, kSlowTrimMean, kTrimRows };

// Most of the fast window is from before a quick shift, so its bias is held against its own mean.
constexpr TrimRow trim_in_window(std::size_t scale) {
  return scale == 0 ? kFastTrimMean : kSlowTrim;
}

template <typename Real>
struct TrimConfig {
  std::size_t inputs;  // none switches it off
  std::size_t channels;
  const Real* taps;  // [input][channel]: the input's mean, less what the other means predict of it

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t channel_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("channels", channels, channel_count);
    visit.array("taps", taps, {inputs, channels});
  }
};

template <typename Real>
class Trim {
 public:
  static constexpr std::size_t memory_size(const TrimConfig<Real>& config) {
    return kTrimRows * config.inputs;
  }

  static constexpr std::size_t operations(const TrimConfig<Real>& config) {
    return config.inputs * (2 * config.channels + 14);
  }

  void attach(const TrimConfig<Real>& config, Real* memory) {
    config_ = config;
    memory_ = memory;
    clear();
  }

  void clear() { fill(memory_, memory_size(config_), Real(0)); }

  void step(const Real* sample) {
    for (std::size_t input = 0; input < config_.inputs; ++input) {
      const Real shift = dot(config_.taps + input * config_.channels, sample, config_.channels);
      follow(entries(memory_, config_.inputs, input), shift);
    }
  }

  // The slow mean is the precise one. The fast one ends a shift as soon as the command is back.
  template <typename Value>
  static void follow(Entries<Value> own, Value shift) {
    own[kQuickTrim] += (shift - own[kQuickTrim]) * (Real(1) / kQuickTrimSamples);
    own[kSlowTrimMean] += (shift - own[kSlowTrimMean]) * (Real(1) / kTrimSamples);
    own[kFastTrimMean] += (shift - own[kFastTrimMean]) * (1 / kFastSamples);
    // The slow shift is whichever mean is nearer to 0, and 0 if their signs differ.
    const Value lower = smaller(own[kSlowTrimMean], own[kFastTrimMean]);
    const Value upper = larger(own[kSlowTrimMean], own[kFastTrimMean]);
    own[kSlowTrim] = choose(lower > 0, lower, smaller(upper, Real(0)));
  }

  // The rows of TrimRow, with one number per scaled input. Null when switched off.
  [[nodiscard]] const Real* shifts() const { return config_.inputs > 0 ? memory_ : nullptr; }

 private:
  friend class HandOver;

  static constexpr Real kFastSamples = kFastWindow;

  TrimConfig<Real> config_;
  Real* memory_;
};

}  // namespace fdikit

#endif  // FDIKIT_TRIM_HPP
