// The ways to bring a Gaussian estimate within bounds.
//
//     fdikit::constrain({fdikit::Method::kTruncation, false}, gaussian, bounds, memory);
#ifndef FDIKIT_CONSTRAINTS_HPP
#define FDIKIT_CONSTRAINTS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/kalman/filter_settings.hpp"
#include "fdikit/kalman/gaussian.hpp"
#include "fdikit/kalman/projection.hpp"

namespace fdikit {

constexpr std::size_t constraint_memory_size(std::size_t size, std::size_t count) {
  return Projection<double>::memory_size(size) + 3 * count;
}

namespace detail {

template <typename Real>
bool applies(const ConstraintOptions& options, const Bounds<Real>& bounds, std::size_t index,
             const Real* mean, std::size_t size) {
  if (!options.violated_only) {
    return true;
  }
  const Real value = dot(bounds.rows + index * size, mean, size);
  return value < bounds.lower[index] || value > bounds.upper[index];
}

template <typename Real>
void clip_all(const Gaussian<Real>& gaussian, const Bounds<Real>& bounds, bool single_states) {
  for (std::size_t index = 0; index < bounds.count; ++index) {
    const Real* row = bounds.rows + index * gaussian.size;
    const std::size_t state = only_state(row, gaussian.size);
    if (!single_states || state < gaussian.size) {
      clip(row, state, bounds.lower[index], bounds.upper[index], gaussian.size, gaussian.mean);
    }
  }
}

template <typename Real>
bool project(const Gaussian<Real>& gaussian, const Bounds<Real>& bounds, bool weighted,
             Real* memory) {
  bool separate = !weighted;
  for (std::size_t index = 0; separate && index < bounds.count; ++index) {
    separate = only_state(bounds.rows + index * gaussian.size, gaussian.size) < gaussian.size;
  }
  if (separate) {
    clip_all(gaussian, bounds, true);
  }
  // What the covariance gives no way to reach, a plain projection then does.
  if (weighted) {
    Projection<Real>(gaussian, true, memory).run(bounds);
  }
  const bool feasible = Projection<Real>(gaussian, false, memory).run(bounds);
  clip_all(gaussian, bounds, true);
  return feasible;
}

template <typename Real>
void truncate_diagonal(const ConstraintOptions& options, const Gaussian<Real>& gaussian,
                       const Bounds<Real>& bounds, Real* variances) {
  using std::sqrt;
  const std::size_t size = gaussian.size;
  marginal_variances(gaussian, variances);
  for (std::size_t index = 0; index < bounds.count; ++index) {
    const Real* row = bounds.rows + index * size;
    Real total = 0;
    for (std::size_t state = 0; state < size; ++state) {
      total += row[state] * row[state] * variances[state];
    }
    if (total > 0 && applies(options, bounds, index, gaussian.mean, size)) {
      const Real deviation = sqrt(total);
      const Moments<Real> moments = scaled_moments(dot(row, gaussian.mean, size), 1 / deviation,
                                                   bounds.lower[index], bounds.upper[index]);
      for (std::size_t state = 0; state < size; ++state) {
        const Real share = row[state] * row[state] * variances[state] / total;
        gaussian.mean[state] += moments.mean * row[state] * variances[state] / deviation;
        variances[state] *= (1 - share) + share * moments.variance;
      }
    }
    clip(row, only_state(row, size), bounds.lower[index], bounds.upper[index], size, gaussian.mean);
  }
  fill(gaussian.root, size * size, Real(0));
  for (std::size_t state = 0; state < size; ++state) {
    gaussian.root[state * size + state] = sqrt(variances[state]);
  }
}

// Expectation propagation replaces each bound by a Gaussian factor, its site. That has the
// precision `pull / spread`, and the precision times the mean `target / spread`. As quotients they
// cover both a bound with no effect (no pull) and an equality (no spread).
template <typename Real>
struct Sites {
  Real* pull;
  Real* spread;
  Real* target;
};

template <typename Real>
void apply_sites(const Gaussian<Real>& gaussian, const Bounds<Real>& bounds,
                 const Sites<Real>& sites, std::size_t skipped, Real* scratch) {
  for (std::size_t index = 0; index < bounds.count; ++index) {
    if (index == skipped || (sites.pull[index] == 0 && sites.target[index] == 0)) {
      continue;
    }
    const Marginal<Real> marginal(gaussian, bounds.rows + index * gaussian.size, scratch);
    const Real deviation = marginal.deviation();
    const Real total = sites.spread[index] + sites.pull[index] * deviation * deviation;
    if (deviation > 0 && total > 0) {
      marginal.reshape(
          {(sites.target[index] - sites.pull[index] * marginal.mean()) * deviation / total,
           sites.spread[index] / total});
    }
  }
}

// Each site is refitted to its cavity: the prior times all the other sites. That product is rebuilt
// every time, since dividing a sharp site out would lose its digits to cancellation.
template <typename Real>
void propagate(const ConstraintOptions& options, const Gaussian<Real>& gaussian,
               const Bounds<Real>& bounds, Real* memory) {
  using std::abs;
  constexpr int kMostSweeps = 200;
  const Real settled = sizeof(Real) < sizeof(double) ? Real(1e-5) : Real(1e-11);
  const std::size_t size = gaussian.size;
  const Sites<Real> sites{memory, memory + bounds.count, memory + 2 * bounds.count};
  const Gaussian<Real> cavity{size, memory + 3 * bounds.count, memory + 3 * bounds.count + size};
  Real* scratch = cavity.root + size * size;
  fill(memory, 3 * bounds.count, Real(0));
  bool changed = true;
  for (int sweep = 0; changed && sweep < kMostSweeps; ++sweep) {
    changed = false;
    for (std::size_t index = 0; index < bounds.count; ++index) {
      if (!applies(options, bounds, index, gaussian.mean, size)) {
        continue;
      }
      copy(gaussian.mean, size, cavity.mean);
      copy(gaussian.root, size * size, cavity.root);
      apply_sites(cavity, bounds, sites, index, scratch);
      const Marginal<Real> marginal(cavity, bounds.rows + index * size, scratch);
      const Real deviation = marginal.deviation();
      if (deviation > 0) {
        const Moments<Real> moments = marginal.within(bounds.lower[index], bounds.upper[index]);
        const Real pull = moments.variance < 1 ? 1 - moments.variance : Real(0);
        const Real target = pull * marginal.mean() + moments.mean * deviation;
        changed = changed || abs(pull - sites.pull[index]) > settled ||
                  abs(target - sites.target[index]) > settled * (deviation + abs(target));
        sites.pull[index] = pull;
        sites.spread[index] = moments.variance * deviation * deviation;
        sites.target[index] = target;
      }
    }
  }
  apply_sites(gaussian, bounds, sites, bounds.count, scratch);
  if (!options.violated_only) {
    clip_all(gaussian, bounds, false);
  }
}

}  // namespace detail

// Works in place. False if a projection finds that no point meets all the bounds.
template <typename Real>
bool constrain(const ConstraintOptions& options, const Gaussian<Real>& gaussian,
               const Bounds<Real>& bounds, Real* memory) {
  switch (options.method) {
    case Method::kProjection:
    case Method::kWeightedProjection:
      return detail::project(gaussian, bounds, options.method == Method::kWeightedProjection,
                             memory);
    case Method::kTruncation:
      for (std::size_t index = 0; index < bounds.count; ++index) {
        if (detail::applies(options, bounds, index, gaussian.mean, gaussian.size)) {
          truncate_row(gaussian, bounds.rows + index * gaussian.size, bounds.lower[index],
                       bounds.upper[index], memory);
        }
      }
      break;
    case Method::kDiagonalTruncation:
      detail::truncate_diagonal(options, gaussian, bounds, memory);
      break;
    case Method::kPropagation:
      detail::propagate(options, gaussian, bounds, memory);
      break;
    case Method::kNone:
      break;
  }
  return true;
}

}  // namespace fdikit

#endif  // FDIKIT_CONSTRAINTS_HPP
