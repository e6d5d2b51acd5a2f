// The level of one component's tests of fault shapes in one window.
//
// A test's level is the energy that its fit explains, over what a healthy plant could account for:
//
//     level = θ² I / (√((h q)² + (θ₀² I)²) + (ε ρ + μ) n)
//
// Here h q is chance, θ₀ the size by which healthy recordings differ, and I the information. An
// error in the relations is tied to the channels just as a fault is, so it adds up over the
// window's n samples: ε ρ each at a disturbance level ρ, and μ from an uncertain model, novel
// commands or a plant outside its range. A test fires at a level of 1.
#ifndef FDIKIT_SHAPE_LEVELS_HPP
#define FDIKIT_SHAPE_LEVELS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// ε. Wind and load move a plant's trim far more than they move its gains, so a gain error stays in
// sight in turbulence that hides a bias. The test of noise is divided by the noise level already.
template <typename Real>
constexpr Real disturbance_share(std::size_t shape) {
  constexpr Real kOfGain = Real(0.06);
  constexpr Real kOfOffset = Real(1.2);
  return shape == kGainShape ? kOfGain : (shape == kNoiseShape ? Real(0) : kOfOffset);
}

// What is the same for every component of a window.
template <typename Value>
struct WindowFacts {
  Value samples;      // n
  Value fast_chance;  // the parts of q that go with the fast and the slow threshold
  Value slow_chance;
  Value misfit;       // the common part of μ n
  Value widening;     // of θ₀, for commands that are larger than in training
  Value unpredicted;  // the samples whose g holds the present readings
};

// `error` is the common part of μ, and `novel` the window's kNovelEnergy.
template <typename Real, typename Value>
WindowFacts<Value> facts_of(Value samples, Value chance, Real error, Value novel, Value widening,
                            Value unpredicted) {
  // A slow window that is still filling is as short as the fast one, and takes its threshold.
  const Value unfilled = Real(kSlowWindow) - samples;
  const Value filling = smaller(unfilled * (Real(1) / (kSlowWindow - kFastWindow)), Real(1));
  return {samples,  chance * filling, chance * (1 - filling), error * samples + novel,
          widening, unpredicted};
}

// The first three have an entry per shape.
template <typename Value>
struct ShapeLimits {
  const Value* fast_thresholds;  // h
  const Value* slow_thresholds;
  const Value* sizes;  // θ₀
  Value own_noise;
  Value is_sensor;  // 1 or 0
};

// ρ n, from the present ρ or from its sum over the window, whichever gives more. A lull does not
// make the window's older samples any better.
template <typename Value>
Value disturbance_in(Value disturbance, Value samples, Value summed_disturbance) {
  return larger(disturbance * samples, summed_disturbance);
}

// The highest level among the fits. `excused` is the component's own part of μ.
template <typename Real, typename Value>
Value shape_level(const WindowFacts<Value>& window, const ShapeLimits<Value>& limits,
                  const ShapeFit<Value>* fits, Value summed_disturbance, Value excused) {
  using std::sqrt;
  const Value misfit = excused * window.samples + window.misfit;
  const auto level = [&](Shape shape, Value excuse) {
    const Value by_chance = window.fast_chance * limits.fast_thresholds[shape] +
                            window.slow_chance * limits.slow_thresholds[shape];
    const bool widens = shape == kGainShape || shape == kBiasShape;
    const Value size = widens ? limits.sizes[shape] + window.widening : limits.sizes[shape];
    const Value by_spread = ShapeFit<Value>{size, fits[shape].information}.explained();
    const Value healthy = sqrt(by_chance * by_chance + by_spread * by_spread) + excuse;
    return fits[shape].explained() / healthy;
  };
  const auto with_disturbance = [&](Shape shape) {
    return disturbance_share<Real>(shape) * summed_disturbance + misfit;
  };
  // A sensor's noise is in both r and g. It alone gives Σ r·g a part of up to this size.
  const Value correlation =
      2 * (limits.own_noise * window.samples + limits.is_sensor * window.unpredicted);
  const Value by_own_noise = correlation * (correlation / fits[kGainShape].information);
  return larger(
      larger(level(kGainShape, with_disturbance(kGainShape) + by_own_noise),
             level(kBiasShape, with_disturbance(kBiasShape))),
      larger(level(kDriftShape, with_disturbance(kDriftShape)), level(kNoiseShape, misfit)));
}

// The square of an input's shift over its limit. It is 0 if the fitted bias shows that the plant
// did respond to the shift, which in the window was `in_window`. Wind moves a trim too, so the
// limit grows with the disturbance level.
template <typename Real, typename Value>
Value trim_level(Value shift, Value in_window, Value limit, const ShapeFit<Value>& bias,
                 Value disturbance) {
  using std::abs;
  using std::sqrt;
  // A weak actuator shows a bias as large as its shift. Only this share of that is asked for, since
  // least squares knows a steady gain poorly when it has seen it only in closed loop.
  constexpr Real kLeastShare = Real(1) / 3;
  // The bias is given the benefit of this many standard deviations.
  constexpr Real kBiasDeviations = 2;
  // The limit grows by this many times ρ. With much less, a steady wind would blame an actuator.
  constexpr Real kLimitGrowth = 2;
  const Value undelivered = choose(shift > 0, bias.size, -bias.size);
  const Value most_undelivered = undelivered + kBiasDeviations / sqrt(bias.information);
  const Value ratio = shift / (limit * (1 + kLimitGrowth * disturbance));
  return choose(most_undelivered < kLeastShare * abs(in_window), Real(0), ratio * ratio);
}

}  // namespace fdikit

#endif  // FDIKIT_SHAPE_LEVELS_HPP
