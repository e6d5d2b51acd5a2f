// Sets aside a reading that is far outside anything that its sensor has shown, such as a bus error.
//
// One such value would stay in the window for all of its lags, and look like a failed sensor. Each
// sensor has a small allowance that refills slowly. Wild readings beyond it pass, and are a fault.
#ifndef FDIKIT_GLITCHES_HPP
#define FDIKIT_GLITCHES_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct GlitchConfig {
  std::size_t outputs;  // none switches it off
  const Real* lowest;   // per output, scaled: readings beyond these are wild
  const Real* highest;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t output_count) {
    visit.size("outputs", outputs, output_count);
    visit.array("lowest", lowest, {outputs});
    visit.array("highest", highest, {outputs});
  }
};

template <typename Real>
class Glitches {
 public:
  // This many wild readings in a row are set aside. That is one fewer than it takes a CUSUM to
  // fire, and each one delays the alarm for a sensor that has really failed.
  static constexpr Real kAllowance = 3;
  // One reading of the allowance comes back in this many samples, so more frequent ones are a
  // fault.
  static constexpr Real kRefillSamples = 16;

  static constexpr std::size_t memory_size(const GlitchConfig<Real>& config) {
    return 4 * config.outputs;
  }

  static constexpr std::size_t operations(const GlitchConfig<Real>& config) {
    return 16 * config.outputs;
  }

  void attach(const GlitchConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    used_ = memory;
    previous_ = used_ + config.outputs;
    replaced_ = previous_ + config.outputs;
    strides_ = replaced_ + config.outputs;
    clear();
  }

  // Forgets the previous readings, so that no jump spans a gap.
  void clear() { has_previous_ = false; }

  // Replaces each wild reading by the one before, and returns whether there was any.
  bool step(Real* readings) {
    bool any = false;
    for (std::size_t output = 0; output < config_.outputs; ++output) {
      const bool replace =
          has_previous_ && used_[output] + 1 <= kAllowance && is_wild(output, readings[output]);
      readings[output] = replace ? previous_[output] : readings[output];
      const Real stride = has_previous_ ? std::abs(readings[output] - previous_[output]) : Real(0);
      strides_[output] = largest_recent(strides_[output], stride);
      previous_[output] = readings[output];
      used_[output] =
          replace ? used_[output] + 1 : larger(used_[output] - 1 / kRefillSamples, Real(0));
      replaced_[output] = replace ? Real(1) : Real(0);
      any = any || replace;
    }
    has_previous_ = true;
    return any;
  }

  template <typename Value>
  static Value least_wild_step(Value lowest, Value highest) {
    return (highest - lowest) * kWildShare;
  }

  template <typename Value>
  static Value largest_recent(Value earlier, Value stride) {
    return larger(stride, kNeverDenormal<Real> + earlier * (1 - 1 / kRefillSamples));
  }

  [[nodiscard]] bool replaced(std::size_t output) const { return replaced_[output] > 0; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(has_previous_);
  }

 private:
  friend class HandOver;

  // A glitch arrives in one step. That must be this share of the span between the limits, and this
  // many times the largest recent step, or the growing readings of a diverging plant would count.
  static constexpr Real kWildShare = Real(0.25);
  static constexpr Real kWildStrides = 4;

  // A quantity that has left its range by ordinary steps, or by growing ones, is really there.
  [[nodiscard]] bool is_wild(std::size_t output, Real reading) const {
    const Real lowest = config_.lowest[output];
    const Real highest = config_.highest[output];
    return (reading < lowest || reading > highest) &&
           std::abs(reading - previous_[output]) >
               larger(least_wild_step(lowest, highest), kWildStrides * strides_[output]);
  }

  GlitchConfig<Real> config_;
  Real* used_;
  Real* previous_;
  Real* replaced_;
  Real* strides_;  // the largest recent step
  bool has_previous_;
};

}  // namespace fdikit

#endif  // FDIKIT_GLITCHES_HPP
