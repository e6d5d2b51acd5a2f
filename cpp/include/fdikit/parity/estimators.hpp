// Estimators that refine a parity relation's taps from healthy windows, one window at a time.
//
// Each step returns the residual from before the update. A zero vector has no residual at all, so
// every step ends by scaling the taps to unit noise gain: Σ noise[i] taps[i]² = 1, where `noise`
// is each tap's noise variance. The caller owns all arrays, which have `size` entries unless noted.
#ifndef FDIKIT_ESTIMATORS_HPP
#define FDIKIT_ESTIMATORS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/parity/moments.hpp"
#include "fdikit/signal/fir.hpp"

namespace fdikit {

template <typename Real>
struct Estimate {
  std::size_t size;
  Real* taps;
  const Real* noise;
};

// Returns the square of the factor that was applied.
template <typename Real>
Real normalize(const Estimate<Real>& estimate) {
  using std::sqrt;
  Real gain = 0;
  for (std::size_t index = 0; index < estimate.size; ++index) {
    gain += estimate.noise[index] * estimate.taps[index] * estimate.taps[index];
  }
  if (!(gain > 0)) {
    return 1;
  }
  const Real factor = 1 / sqrt(gain);
  for (std::size_t index = 0; index < estimate.size; ++index) {
    estimate.taps[index] *= factor;
  }
  return factor * factor;
}

// The taps are a constant state, and each window measures their residual as zero, with variance 1.
// `covariance` is packed as in moments.hpp, and `gain` is scratch. About 3 size² operations.
template <typename Real>
Real kalman_estimator_step(const Estimate<Real>& estimate, const Real* window, Real* covariance,
                           Real* gain) {
  const std::size_t size = estimate.size;
  for (std::size_t row = 0; row < size; ++row) {
    const Real* entries = covariance + packed_size(row);
    gain[row] = dot(entries, window, row + 1);
    for (std::size_t column = 0; column < row; ++column) {
      gain[column] += entries[column] * window[row];
    }
  }
  const Real residual = dot(estimate.taps, window, size);
  const Real expected = dot(gain, window, size);
  // Rounding can leave the covariance slightly indefinite along a window that it has learnt well.
  const Real weight = expected > 0 ? 1 / (1 + expected) : Real(0);
  for (std::size_t row = 0; row < size; ++row) {
    estimate.taps[row] -= gain[row] * (weight * residual);
  }
  const Real scale = normalize(estimate);
  for (std::size_t row = 0; row < size; ++row) {
    Real* entries = covariance + packed_size(row);
    const Real factor = weight * gain[row];
    for (std::size_t column = 0; column <= row; ++column) {
      entries[column] = scale * (entries[column] - factor * gain[column]);
    }
  }
  return residual;
}

template <typename Real>
Real weighted_square(const Real* window, const Real* inverse_weights, std::size_t size) {
  Real total = 0;
  for (std::size_t index = 0; index < size; ++index) {
    total += inverse_weights[index] * window[index] * window[index];
  }
  return total;
}

// Moves the taps the shortest weighted distance that makes this window's residual zero, times
// `rate`, which lies between 0 and 2. Time and memory are linear in the taps.
template <typename Real>
Real distance_estimator_step(const Estimate<Real>& estimate, const Real* window,
                             const Real* inverse_weights, Real rate) {
  const Real residual = dot(estimate.taps, window, estimate.size);
  const Real length = weighted_square(window, inverse_weights, estimate.size);
  if (length > 0) {
    const Real step = rate * residual / length;
    for (std::size_t index = 0; index < estimate.size; ++index) {
      estimate.taps[index] -= step * inverse_weights[index] * window[index];
    }
    normalize(estimate);
  }
  return residual;
}

// Descends the ratio of the healthy residual's variance to a failure signature's, in linear memory.
//
// The ratio's gradient is the distance estimator's, less the signature's own times the ratio, which
// `powers` tracks in two running means. `failing` is 1 on the failing channel's taps, else 0.
template <typename Real>
Real ratio_estimator_step(const Estimate<Real>& estimate, const Real* window,
                          const Real* inverse_weights, const Real* failing, Real rate,
                          Real* powers) {
  const Real residual = dot(estimate.taps, window, estimate.size);
  Real signature = 0;
  for (std::size_t index = 0; index < estimate.size; ++index) {
    signature += failing[index] * estimate.taps[index] * window[index];
  }
  const Real memory = static_cast<Real>(estimate.size) / rate;
  powers[0] += (residual * residual - powers[0]) / memory;
  powers[1] += (signature * signature - powers[1]) / memory;
  const Real length = weighted_square(window, inverse_weights, estimate.size);
  if (length > 0 && powers[1] > 0) {
    // Above 1 the relation is still useless, and a larger pull would only destabilise the step.
    const Real pull = signature * (powers[0] < powers[1] ? powers[0] / powers[1] : Real(1));
    for (std::size_t index = 0; index < estimate.size; ++index) {
      estimate.taps[index] -= rate / length * inverse_weights[index] * window[index] *
                              (residual - failing[index] * pull);
    }
    const Real scale = normalize(estimate);
    powers[0] *= scale;
    powers[1] *= scale;
  }
  return residual;
}

}  // namespace fdikit

#endif  // FDIKIT_ESTIMATORS_HPP
