// A Gaussian as a mean and a square root of its covariance, and what a bound does to it.
//
// With s² = φᵀΣφ and g = Σφ/s, giving the combination φᵀx a new scaled mean μ and variance v is
//
//     x ← x + μg      Σ ← Σ − (1 − v)ggᵀ
//
// which is all that the eigendecomposition in Simon and Simon's truncated filter amounts to. It is
// applied to the square root here, so Σ stays positive semidefinite and a tiny v keeps its digits.
#ifndef FDIKIT_GAUSSIAN_HPP
#define FDIKIT_GAUSSIAN_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/kalman/truncated_moments.hpp"
#include "fdikit/numeric/blocks.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// Σ = Σₖ rootₖ rootₖᵀ, over the rows of the square `root`.
template <typename Real>
struct Gaussian {
  std::size_t size;
  Real* mean;
  Real* root;
};

// lower <= rows · x <= upper. Infinite bounds are absent, and equal ones are an equality.
template <typename Real>
struct Bounds {
  std::size_t count;
  const Real* rows;
  const Real* lower;
  const Real* upper;
};

// The one state that a row picks out, or `size` if it combines several or none.
template <typename Real>
std::size_t only_state(const Real* row, std::size_t size) {
  std::size_t found = size;
  for (std::size_t state = 0; state < size; ++state) {
    if (row[state] != 0) {
      if (found != size) {
        return size;
      }
      found = state;
    }
  }
  return found;
}

template <typename Real>
void marginal_variances(const Gaussian<Real>& gaussian, Real* __restrict variances) {
  const std::size_t size = gaussian.size;
  in_tiles<1, kTileBlocks<Real>>(0, size, [&](std::size_t state, auto count) {
    auto sums = Block<Real, count>::zeros();
    for (std::size_t row = 0; row < size; ++row) {
      const Real* entries = gaussian.root + row * size + state;
      unrolled<count>(
          [&](std::size_t index) { sums.values[index] += entries[index] * entries[index]; });
    }
    unrolled<count>([&](std::size_t index) { variances[state + index] = sums.values[index]; });
  });
}

template <typename Real>
void marginal_deviations(const Gaussian<Real>& gaussian, Real* deviations) {
  using std::sqrt;
  marginal_variances(gaussian, deviations);
  for (std::size_t state = 0; state < gaussian.size; ++state) {
    deviations[state] = sqrt(deviations[state]);
  }
}

template <typename Real>
void write_covariance(const Gaussian<Real>& gaussian, Real* covariance) {
  const std::size_t size = gaussian.size;
  fill(covariance, size * size, Real(0));
  for (std::size_t index = 0; index < size; ++index) {
    const Real* entries = gaussian.root + index * size;
    for (std::size_t state = 0; state < size; ++state) {
      add_scaled(entries[state], entries, size, covariance + state * size);
    }
  }
}

template <typename Real>
Moments<Real> scaled_moments(Real mean, Real inverse_deviation, Real lower, Real upper) {
  return truncated_moments((lower - mean) * inverse_deviation, (upper - mean) * inverse_deviation,
                           (upper - lower) * inverse_deviation);
}

// Moves the mean the shortest way into one row's bounds. `state` is the row's `only_state`.
template <typename Scalar, typename Real>
void clip(const Scalar* row, std::size_t state, Real lower, Real upper, std::size_t size,
          Real* mean) {
  const Real value = state < size ? row[state] * mean[state] : dot(row, mean, size);
  const auto outside = value < lower || value > upper;
  if (!any_of(outside)) {
    return;
  }
  const Real target = choose(outside, choose(value < lower, lower, upper), value);
  if (state < size) {
    mean[state] = choose(outside, target / row[state], mean[state]);
  } else if (dot(row, row, size) > 0) {
    add_scaled((target - value) / dot(row, row, size), row, size, mean);
  }
}

// One combination of the states, seen in a Gaussian. It needs `size` numbers of scratch.
template <typename Real>
class Marginal {
 public:
  template <typename Scalar>
  Marginal(const Gaussian<Real>& gaussian, const Scalar* row, Real* scratch)
      : gaussian_(gaussian), shares_(scratch), state_(only_state(row, gaussian.size)) {
    using std::sqrt;
    const std::size_t size = gaussian.size;
    Real terms = 0;
    if (state_ < size) {
      mean_ = row[state_] * gaussian.mean[state_];
      inverse_weight_ = 1 / row[state_];
      for (std::size_t index = 0; index < size; ++index) {
        shares_[index] = row[state_] * gaussian.root[index * size + state_];
      }
    } else {
      mean_ = dot(row, gaussian.mean, size);
      for (std::size_t index = 0; index < size; ++index) {
        shares_[index] = dot(row, gaussian.root + index * size, size);
      }
      for (std::size_t index = 0; index < size * size; ++index) {
        const Real term = gaussian.root[index] * row[index % size];
        terms += term * term;
      }
    }
    // A variance that is only the rounding of its terms is none.
    const Real variance = dot(shares_, shares_, size);
    deviation_ = choose(variance > static_cast<Real>(kRounding * kRounding) * terms, sqrt(variance),
                        Real(0));
    const auto varies = deviation_ > 0;
    inverse_ = choose(varies, reciprocal(choose(varies, deviation_, Real(1))), Real(0));
  }

  [[nodiscard]] std::size_t state() const { return state_; }
  [[nodiscard]] Real mean() const { return mean_; }
  [[nodiscard]] Real deviation() const { return deviation_; }

  // The rest needs a deviation above zero.
  [[nodiscard]] Moments<Real> within(Real lower, Real upper) const {
    return scaled_moments(mean_, inverse_, lower, upper);
  }

  void reshape(const Moments<Real>& moments) const {
    using std::sqrt;
    const std::size_t size = gaussian_.size;
    const Real kept = sqrt(moments.variance);
    std::size_t first = 0;
    while (first < size && !any_of(shares_[first] != 0)) {
      ++first;
    }
    const Real shrink = (kept - 1) * inverse_;
    in_tiles<1, kTogether>(0, size, [&](std::size_t state, auto count) {
      reshape_states<count>(state, first, moments.mean, shrink);
    });
    const Real own = kept * inverse_weight_;
    // The same as what the update left there, but with no cancellation.
    for (std::size_t index = first; state_ < size && index < size; ++index) {
      gaussian_.root[index * size + state_] = own * shares_[index];
    }
  }

 private:
  // As many states as leave their sums in registers.
  static constexpr std::size_t kTogether = side_by_side<Real>() > 1 ? 4 : kTileBlocks<Real>;

  template <std::size_t kCount>
  void reshape_states(std::size_t state, std::size_t first, const Real& shift,
                      const Real& shrink) const {
    const std::size_t size = gaussian_.size;
    Real* root = gaussian_.root + state;
    const auto sums = weighted_sums<1, kCount>(shares_, 1, root, size, first, size);
    const auto changes = Block<Real, kCount>::of([&](std::size_t index) {
      const Real gain = sums.values[index].total() * inverse_;
      gaussian_.mean[state + index] += gain * shift;
      return gain * shrink;
    });
    root += first * size;
    for (std::size_t row = first; row < size; ++row, root += size) {
      const Real share = shares_[row];
      unrolled<kCount>([&](std::size_t index) { root[index] += changes.values[index] * share; });
    }
  }

  // About 17 times the precision's epsilon.
  static constexpr double kRounding = sizeof(Real) < sizeof(double) ? 2e-6 : 4e-15;

  Gaussian<Real> gaussian_;
  Real* shares_;  // φᵀ times each row of the root, whose squares sum to the variance
  std::size_t state_;
  Real inverse_weight_ = 1;  // of that state in the row
  Real mean_;
  Real deviation_;
  Real inverse_;  // of the deviation
};

// Cuts the Gaussian at one row's bounds, and refits it. A direction with no variance cannot be cut,
// so the mean is moved onto the bound that it violates, if any.
template <typename Scalar, typename Real>
void truncate_row(const Gaussian<Real>& gaussian, const Scalar* row, Real lower, Real upper,
                  Real* scratch) {
  const Marginal<Real> marginal(gaussian, row, scratch);
  const auto varies = marginal.deviation() > 0;
  if (any_of(varies)) {
    const Moments<Real> moments = choose_moments(varies, marginal.within(lower, upper), {0, 1});
    if (any_of(moments.mean != 0 || moments.variance != 1)) {
      marginal.reshape(moments);
    }
  }
  // This also takes off any rounding.
  clip(row, marginal.state(), lower, upper, gaussian.size, gaussian.mean);
}

}  // namespace fdikit

#endif  // FDIKIT_GAUSSIAN_HPP
