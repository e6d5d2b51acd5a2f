// Compares moving averages of a residual and of its square with limits from healthy logs. They are
// exponentially weighted, as in an EWMA chart.
//
// A gross fault shows in two samples. One that is lost in the noise, as a small leak is in a
// prediction from the level's own past, shows only in a long mean.
#ifndef FDIKIT_RESIDUAL_LIMITS_HPP
#define FDIKIT_RESIDUAL_LIMITS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The averages' memories in samples: those of the residual, then those of its square.
constexpr std::size_t kMeans = 3;
constexpr std::size_t kAverages = 5;
constexpr double kAverageSamples[kAverages] = {2, 16, 128, 32, 256};

// Updates the averages, and returns the largest square of one over its limit. The limits of mean
// squares are on their roots.
template <typename Real>
Real step_averages(Real residual, const Real* limits, Real* averages) {
  // One wild sample cannot pass a limit, and a long fault clears as quickly as a short one.
  constexpr auto kClipLevel = static_cast<Real>(1.6);
  constexpr auto kNeverDenormal = static_cast<Real>(1e-12);
  const auto within = [](Real value, Real most) { return larger(smaller(value, most), -most); };
  const Real value = within(residual, kClipLevel * limits[0]) + kNeverDenormal;
  Real level = 0;
  for (std::size_t index = 0; index < kAverages; ++index) {
    const bool squared = index >= kMeans;
    const Real limit = squared ? limits[index] * limits[index] : limits[index];
    const Real change = (squared ? value * value : value) - averages[index];
    averages[index] =
        within(averages[index] + change * static_cast<Real>(1 / kAverageSamples[index]),
               kClipLevel * limit);
    const Real share = averages[index] / limit;
    level = larger(level, squared ? share : share * share);
  }
  return level;
}

}  // namespace fdikit

#endif  // FDIKIT_RESIDUAL_LIMITS_HPP
