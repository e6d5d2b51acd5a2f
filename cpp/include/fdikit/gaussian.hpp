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

#include "fdikit/fir.hpp"
#include "fdikit/truncated_moments.hpp"
#include "fdikit/vectors.hpp"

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
  fill(variances, gaussian.size, Real(0));
  for (std::size_t index = 0; index < gaussian.size; ++index) {
    const Real* entries = gaussian.root + index * gaussian.size;
    for (std::size_t state = 0; state < gaussian.size; ++state) {
      variances[state] += entries[state] * entries[state];
    }
  }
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
Moments<Real> scaled_moments(Real mean, Real deviation, Real lower, Real upper) {
  return truncated_moments((lower - mean) / deviation, (upper - mean) / deviation,
                           (upper - lower) / deviation);
}

// Moves the mean the shortest way into one row's bounds.
template <typename Real>
void clip(const Real* row, Real lower, Real upper, std::size_t size, Real* mean) {
  const Real value = dot(row, mean, size);
  if (value >= lower && value <= upper) {
    return;
  }
  const Real target = value < lower ? lower : upper;
  const std::size_t state = only_state(row, size);
  if (state < size) {
    mean[state] = target / row[state];
  } else if (dot(row, row, size) > 0) {
    add_scaled((target - value) / dot(row, row, size), row, size, mean);
  }
}

// One combination of the states, seen in a Gaussian. It needs 2 × size numbers of scratch.
template <typename Real>
class Marginal {
 public:
  Marginal(const Gaussian<Real>& gaussian, const Real* row, Real* scratch)
      : gaussian_(gaussian), shares_(scratch), state_(only_state(row, gaussian.size)) {
    using std::sqrt;
    const std::size_t size = gaussian.size;
    Real terms = 0;
    if (state_ < size) {
      mean_ = row[state_] * gaussian.mean[state_];
      for (std::size_t index = 0; index < size; ++index) {
        shares_[index] = row[state_] * gaussian.root[index * size + state_];
      }
    } else {
      mean_ = dot(row, gaussian.mean, size);
      fir_step(gaussian.root, size, row, size, shares_);
      for (std::size_t index = 0; index < size * size; ++index) {
        const Real term = gaussian.root[index] * row[index % size];
        terms += term * term;
      }
    }
    // A variance that is only the rounding of its terms is none.
    const Real variance = dot(shares_, shares_, size);
    deviation_ = variance > kRounding * kRounding * terms ? sqrt(variance) : Real(0);
  }

  [[nodiscard]] Real mean() const { return mean_; }
  [[nodiscard]] Real deviation() const { return deviation_; }

  // The rest needs a deviation above zero.
  [[nodiscard]] Moments<Real> within(Real lower, Real upper) const {
    return scaled_moments(mean_, deviation_, lower, upper);
  }

  void reshape(const Moments<Real>& moments) const {
    using std::sqrt;
    const std::size_t size = gaussian_.size;
    const Real inverse = 1 / deviation_;
    const Real kept = sqrt(moments.variance);
    Real* gain = shares_ + size;
    fill(gain, size, Real(0));
    for (std::size_t index = 0; index < size; ++index) {
      if (shares_[index] != 0) {
        add_scaled(shares_[index] * inverse, gaussian_.root + index * size, size, gain);
      }
    }
    add_scaled(moments.mean, gain, size, gaussian_.mean);
    for (std::size_t index = 0; index < size; ++index) {
      if (shares_[index] != 0) {
        Real* entries = gaussian_.root + index * size;
        const Real own = state_ < size ? entries[state_] : Real(0);
        add_scaled((kept - 1) * inverse * shares_[index], gain, size, entries);
        if (state_ < size) {
          entries[state_] = kept * own;  // the same, with no cancellation
        }
      }
    }
  }

 private:
  static constexpr Real kRounding = sizeof(Real) < sizeof(double) ? Real(2e-6) : Real(4e-15);

  Gaussian<Real> gaussian_;
  Real* shares_;
  std::size_t state_;
  Real mean_;
  Real deviation_;
};

// Cuts the Gaussian at one row's bounds, and refits it. A direction with no variance cannot be cut,
// so the mean is moved onto the bound that it violates, if any.
template <typename Real>
void truncate_row(const Gaussian<Real>& gaussian, const Real* row, Real lower, Real upper,
                  Real* scratch) {
  const Marginal<Real> marginal(gaussian, row, scratch);
  if (marginal.deviation() > 0) {
    const Moments<Real> moments = marginal.within(lower, upper);
    if (moments.mean != 0 || moments.variance != 1) {
      marginal.reshape(moments);
    }
  }
  clip(row, lower, upper, gaussian.size, gaussian.mean);  // also takes off any rounding
}

}  // namespace fdikit

#endif  // FDIKIT_GAUSSIAN_HPP
