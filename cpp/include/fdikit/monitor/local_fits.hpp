// Works out what each component explains, where its signature is not the one that the splitter was
// designed for: while values are missing, and for a channel that acts through a term.
//
// A gain error and a bias are fitted to the last few samples. Over so short a time they also
// follow a drift, or a stuck actuator. They do not follow added noise, which then gets no name.
#ifndef FDIKIT_LOCAL_FITS_HPP
#define FDIKIT_LOCAL_FITS_HPP

#include <cstddef>

#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/detectors/shape_products.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
class LocalFits {
 public:
  static constexpr std::size_t memory_size(const ShapeProductConfig<Real>& config) {
    return (Sums::kSize + 4) * config.components;
  }

  static constexpr std::size_t operations(const ShapeProductConfig<Real>& config) {
    return config.components * (15 * config.residuals + 60);
  }

  void attach(const ShapeProductConfig<Real>& config, Real* memory) {
    components_ = config.components;
    residuals_ = config.residuals;
    sums_ = memory;
    explained_ = sums_ + Sums::kSize * components_;
    at_once_ = explained_ + components_;
    leads_ = at_once_ + components_;
    preferred_ = leads_ + components_;
    clear();
  }

  void clear() { fill(sums_, (Sums::kSize + 4) * components_, Real(0)); }

  // The effects are laid out [residual][component]. `stillness` has the sensors' scores.
  void step(const Real* residual, const Real* gains, const Real* biases, const Real* stillness,
            std::size_t inputs) {
    const Real excess = dot(residual, residual, residuals_) - static_cast<Real>(residuals_);
    for (std::size_t component = 0; component < components_; ++component) {
      Sums present{};
      for (std::size_t index = 0; index < residuals_; ++index) {
        const std::size_t entry = index * components_ + component;
        present = present.plus(Sums::of(residual[index], gains[entry], biases[entry]));
      }
      Real* own = sums_ + component * Sums::kSize;
      const Sums sums = Sums::load(own).plus(present, 1 - 1 / kSamples);
      sums.store(own);
      // A sensor's noise is in g too, and explains itself unless the signal is much larger.
      const Real by_own_noise =
          component >= inputs ? kSamples / larger(sums.gain_gain, kSamples) : Real(0);
      explained_[component] =
          present.explained(sums.both()) + larger(kMissedByChance - by_own_noise, Real(0));
      at_once_[component] = present.most_by_one_shape();
      // A frozen reading has no gain to fit, and could be behind anything.
      if (component >= inputs && stillness[component - inputs] > kFrozenScore) {
        explained_[component] = larger(explained_[component], excess);
      }
    }
  }

  [[nodiscard]] Real explained(std::size_t component) const { return explained_[component]; }

  // From the present sample alone. That has too much of chance in it to raise an alarm.
  [[nodiscard]] Real explained_at_once(std::size_t component) const { return at_once_[component]; }

  // Per component: 1 if `better_of` last chose the fit.
  [[nodiscard]] const Real* preferred() const { return preferred_; }

  // Returns the fit's energy if it has lately been well above the signature's, and else that.
  Real better_of(std::size_t component, Real by_signature) {
    const Real lead = smaller(explained_[component] - by_signature, kLargestLead);
    leads_[component] += (larger(lead, -kLargestLead) - leads_[component]) / kSamples;
    preferred_[component] = leads_[component] > kClearLead ? Real(1) : Real(0);
    return preferred_[component] > 0 ? larger(explained_[component], by_signature) : by_signature;
  }

 private:
  using Sums = GainBiasSums<Real>;

  // The memory of the fits. A longer one would lag a fault that changes, and a shorter one would
  // fit more of the noise.
  static constexpr Real kSamples = 12;
  // A signature explains 1 of a healthy residual, and the thresholds expect it. Two fitted sizes
  // explain about 4 / kSamples.
  static constexpr Real kMissedByChance = 1 - 4 / kSamples;
  // A stillness score above this means that the reading has not moved.
  static constexpr Real kFrozenScore = Real(0.999);
  // The fit replaces the signature once it has lately explained this much more per sample, which is
  // as much again as a healthy signature explains.
  static constexpr Real kClearLead = 1;
  // Each sample's lead is clipped at this, so that a gross fault is soon forgotten.
  static constexpr Real kLargestLead = 100;

  Real* sums_;
  Real* explained_;
  Real* at_once_;
  Real* leads_;
  Real* preferred_;
  std::size_t components_;
  std::size_t residuals_;
};

}  // namespace fdikit

#endif  // FDIKIT_LOCAL_FITS_HPP
