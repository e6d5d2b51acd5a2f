// Describes the shape of a residual over a block of samples, for a classifier.
//
// At one steady point every fault is just an offset. So each residual is regressed on its own
// prediction, which tells a change of gain from an offset whatever the size of either:
//
//   0. the residual's size
//   1. its slope on the prediction
//   2. what a change of gain alone leaves unexplained
//   3. how much the prediction varied, and so what 1 and 2 are worth
//   4. the size of its drift in time, which is all there is to go on under a constant command
//   5. the mean prediction, which says where the plant is operating
//
// Sizes are logarithms of energies, in units of the healthy residual's variance.
#ifndef FDIKIT_RESIDUAL_FEATURES_HPP
#define FDIKIT_RESIDUAL_FEATURES_HPP

#include <cmath>
#include <cstddef>

namespace fdikit {

constexpr std::size_t kFeaturesPerResidual = 6;
constexpr std::size_t kSumsPerResidual = 7;

// Welford's running means and centred products, for the `count`-th sample of a block.
template <typename Real>
void add_to_block(Real prediction, Real residual, std::size_t count, Real* sums) {
  const Real predicted = prediction - sums[0];
  const Real left = residual - sums[1];
  sums[0] += predicted / static_cast<Real>(count);
  sums[1] += left / static_cast<Real>(count);
  sums[2] += predicted * (prediction - sums[0]);
  sums[3] += predicted * (residual - sums[1]);
  sums[4] += left * (residual - sums[1]);
  const Real time = static_cast<Real>(count - 1) / 2;  // from the middle of the block so far
  sums[5] += predicted * time;
  sums[6] += left * time;
}

template <typename Real>
void block_features(const Real* sums, std::size_t count, Real* features) {
  using std::log1p;
  const Real variance = sums[2] / static_cast<Real>(count);
  const Real covariance = sums[3] / static_cast<Real>(count);
  const Real spread = sums[4] / static_cast<Real>(count);
  const Real gain = (covariance + sums[0] * sums[1]) / (variance + sums[0] * sums[0] + 1);
  const Real offset = sums[1] - gain * sums[0];
  const Real left = offset * offset + spread - gain * (2 * covariance - gain * variance);
  features[0] = log1p(spread + sums[1] * sums[1]);
  // A prediction that barely moved gives no slope. The 25 is five deviations, squared.
  features[1] = covariance / (variance + 25);
  features[2] = log1p(left > 0 ? left : Real(0));
  features[3] = variance / (variance + 25);
  const Real length = static_cast<Real>(count);
  const Real drift = (sums[6] - features[1] * sums[5]) / length;
  // In tens of its own noise variance, so that chance drift hardly counts.
  features[4] = log1p(drift * drift * 12 / length / 10);
  features[5] = sums[0];
}

}  // namespace fdikit

#endif  // FDIKIT_RESIDUAL_FEATURES_HPP
