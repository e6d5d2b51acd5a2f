// Finds a command whose mean has left its place among the means of the other channels.
//
// A controller hides a weak motor by asking more of it. The readings then look normal and the
// residual moves little, but that one command stays high. shape_tests.hpp makes a test of it.
#ifndef FDIKIT_TRIM_HPP
#define FDIKIT_TRIM_HPP

#include <cstddef>

#include "fdikit/fir.hpp"
#include "fdikit/vectors.hpp"

namespace fdikit {

// A shift is averaged over this many samples: for one that is gross, and for one that is slight.
constexpr std::size_t kQuickTrimSamples = 4;
constexpr std::size_t kTrimSamples = 256;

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
    return 4 * config.inputs;
  }

  static constexpr std::size_t operations(const TrimConfig<Real>& config) {
    return config.inputs * (2 * config.channels + 14);
  }

  void attach(const TrimConfig<Real>& config, Real* memory) {
    config_ = config;
    slow_ = memory;
    quick_ = slow_ + config.inputs;
    shifts_ = quick_ + config.inputs;
    fast_ = shifts_ + config.inputs;
    clear();
  }

  void clear() { fill(slow_, memory_size(config_), Real(0)); }

  // The slow mean is the precise one. The fast one ends a shift as soon as the command is back.
  void step(const Real* sample) {
    fir_step(config_.taps, config_.inputs, sample, config_.channels, shifts_);
    for (std::size_t input = 0; input < config_.inputs; ++input) {
      quick_[input] += (shifts_[input] - quick_[input]) / kQuickTrimSamples;
      slow_[input] += (shifts_[input] - slow_[input]) / kTrimSamples;
      fast_[input] += (shifts_[input] - fast_[input]) / kFastSamples;
      const Real lower = smaller(slow_[input], fast_[input]);
      const Real upper = larger(slow_[input], fast_[input]);
      shifts_[input] = lower > 0 ? lower : smaller(upper, Real(0));
    }
  }

  // Three rows of one number per scaled input: the quick shift, the slow one, and the mean over
  // the shape tests' fast window. Null when switched off.
  [[nodiscard]] const Real* shifts() const { return config_.inputs > 0 ? quick_ : nullptr; }

 private:
  static constexpr Real kFastSamples = 64;

  TrimConfig<Real> config_;
  Real* slow_;
  Real* fast_;
  Real* quick_;
  Real* shifts_;
};

}  // namespace fdikit

#endif  // FDIKIT_TRIM_HPP
