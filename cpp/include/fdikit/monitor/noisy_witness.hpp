// Lets a sensor that has only become noisy settle which of two others has moved.
//
// With one of three voted sensors set aside, a slow drift between the other two could be in either.
// But the noisy one is still right on average. So the mean of the residual that still holds it
// points along the bias of the one that drifts.
#ifndef FDIKIT_NOISY_WITNESS_HPP
#define FDIKIT_NOISY_WITNESS_HPP

#include <cstddef>

#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// `evidence` is that of the watch which has named `noisy`, and `noise` the energy that its fault
// adds to each sample. Writes 1 for each component whose bias fits far worse than another's, or 0.
template <typename Real>
void rule_out_by_mean(const Evidence<Real>& evidence, std::size_t noisy, Real noise,
                      Real* ruled_out) {
  // The best bias must explain this share of the mean's energy, or the mean is not of one drift.
  constexpr Real kLeastShare = Real(0.75);
  const std::size_t components = evidence.config().products.components;
  const std::size_t residuals = evidence.config().products.residuals;
  const Real* means = evidence.noise().means();
  Real* explained = ruled_out;
  std::size_t best = 0;
  for (std::size_t component = 0; component < components; ++component) {
    Real along = 0;
    Real size = 0;
    for (std::size_t index = 0; index < residuals; ++index) {
      const Real effect = evidence.products().biases()[index * components + component];
      along += effect * means[index];
      size += effect * effect;
    }
    explained[component] = along * along * reciprocal_or_zero(size);
    best = explained[component] > explained[best] ? component : best;
  }
  // A fading mean over N samples has 1 / (2 N) of their variance.
  const Real chance =
      kSignificantEnergy<Real> * (1 + noise) / (2 * NoiseLevel<Real>::kVarianceSamples);
  const bool clear = best != noisy && explained[best] > kLeastShare * dot(means, means, residuals);
  const Real least = clear ? smaller(explained[best] / 2, explained[best] - chance) : Real(0);
  for (std::size_t component = 0; component < components; ++component) {
    ruled_out[component] = explained[component] < least ? Real(1) : Real(0);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_NOISY_WITNESS_HPP
