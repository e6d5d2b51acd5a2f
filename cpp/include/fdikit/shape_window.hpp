// Fading sums of the products in shape_products.hpp, and the faults that fit them best.
//
// For a fault that adds θ s to the residual r, least squares gives θ = Σ r·s / Σ s·s. The energy
// that this explains, θ² Σ s·s, is twice the generalised log likelihood ratio (GLR). A gain error
// and a drift are each fitted together with a bias, so that a day's own trim passes for neither.
#ifndef FDIKIT_SHAPE_WINDOW_HPP
#define FDIKIT_SHAPE_WINDOW_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/shape_products.hpp"
#include "fdikit/vectors.hpp"

namespace fdikit {

enum Shape : std::uint8_t { kGainShape, kBiasShape, kDriftShape, kNoiseShape, kShapes };

// The fast and the slow time scale, in samples.
constexpr std::size_t kTimeScales = 2;
constexpr std::size_t kFastWindow = 64;
constexpr std::size_t kSlowWindow = 256;

template <typename Real>
struct ShapeFit {
  Real size;         // θ
  Real information;  // Σ s·s

  [[nodiscard]] Real explained() const { return size * (size * information); }
};

template <typename Real>
class ShapeWindow {
 public:
  static constexpr std::size_t memory_size(std::size_t components, std::size_t residuals) {
    return product_count(components, residuals) + kAgedRows * components + 2;
  }

  void attach(Real* memory, std::size_t components, std::size_t residuals) {
    components_ = components;
    residuals_ = residuals;
    sums_ = memory;
    aged_ = sums_ + product_count(components, residuals);
    counts_ = aged_ + kAgedRows * components;
    clear();
  }

  void clear() { fill(sums_, memory_size(components_, residuals_), Real(0)); }

  void copy_from(const ShapeWindow& other) {
    copy(other.sums_, memory_size(components_, residuals_), sums_);
  }

  // Each sample's weight falls by 1 / `length` per step.
  void add(const Real* products, std::size_t length) {
    const Real kept = 1 - 1 / static_cast<Real>(length);
    // Every sample so far grows older by one: Σ (a + 1) x = Σ a x + Σ x, and likewise for a².
    for (std::size_t component = 0; component < components_; ++component) {
      Real& by_age = aged_[kAgeBiasBias * components_ + component];
      Real& by_square = aged_[kSquareBiasBias * components_ + component];
      Real& residual = aged_[kAgeResidualBias * components_ + component];
      by_square = kept * (by_square + 2 * by_age + sum(kBiasBias, component));
      by_age = kept * (by_age + sum(kBiasBias, component));
      residual = kept * (residual + sum(kResidualBias, component));
    }
    for (std::size_t index = 0; index < product_count(components_, residuals_); ++index) {
      sums_[index] = kept * sums_[index] + products[index];
    }
    counts_[0] = kept * counts_[0] + 1;
    counts_[1] = kept * kept * counts_[1] + 1;
  }

  [[nodiscard]] Real samples() const { return counts_[0]; }

  // The energy that a fit explains by chance, on average: from 1 when new to ½ when full.
  [[nodiscard]] Real chance() const { return counts_[1] / (counts_[0] + kTiny); }

  [[nodiscard]] Real sum(Product product, std::size_t component) const {
    return sums_[product * components_ + component];
  }

  [[nodiscard]] Real total(Total which) const {
    return sums_[kProducts * components_ + 2 * residuals_ + which];
  }

  // By how much chance may raise the total excess energy, in one deviation.
  [[nodiscard]] Real energy_spread() const {
    return std::sqrt(2 * static_cast<Real>(residuals_) * counts_[1]);
  }

  // The mean weight of the residual that counted least.
  [[nodiscard]] Real least_weight() const {
    const Real* weights = sums_ + kProducts * components_ + residuals_;
    Real least = samples();
    for (std::size_t index = 0; index < residuals_; ++index) {
      least = smaller(least, weights[index]);
    }
    return (least + kTiny) / (samples() + kTiny);
  }

  // Writes one fit per shape. The size of noise is the share by which it has risen.
  void fit(std::size_t component, ShapeFit<Real>* fits) const {
    const Real steady = sum(kBiasBias, component) + kTiny;
    const Real bias = sum(kResidualBias, component) / steady;
    const auto beside_bias = [&](Real with_residual, Real with_bias, Real with_itself) {
      const Real information = larger(with_itself - with_bias * (with_bias / steady), Real(0)) +
                               kRounding * with_itself + kTiny;
      return ShapeFit<Real>{(with_residual - bias * with_bias) / information, information};
    };
    const Real* aged = aged_ + component;
    fits[kGainShape] = beside_bias(sum(kResidualGain, component), sum(kGainBias, component),
                                   sum(kGainGain, component));
    fits[kBiasShape] = {bias, steady};
    fits[kDriftShape] =
        beside_bias(-aged[kAgeResidualBias * components_], -aged[kAgeBiasBias * components_],
                    aged[kSquareBiasBias * components_]);
    // A mean square is far from Gaussian over a few samples, so those yet to come count as healthy.
    const Real count = larger(samples(), Real(kFastWindow));
    fits[kNoiseShape] = {larger(sum(kClippedExcess, component), Real(0)) / count, count / 2};
  }

  // The energy beyond chance that any steady change could explain, such as one of the process.
  [[nodiscard]] Real steady_energy() const {
    const Real* means = sums_ + kProducts * components_;
    Real energy = 0;
    for (std::size_t index = 0; index < residuals_; ++index) {
      energy += means[index] * (means[index] / (means[residuals_ + index] + kTiny)) - chance();
    }
    return energy;
  }

 private:
  enum Aged : std::uint8_t { kAgeResidualBias, kAgeBiasBias, kSquareBiasBias, kAgedRows };

  static constexpr Real kTiny = Real(1e-9);
  // What a fading sum may have lost, as a share of itself.
  static constexpr Real kRounding = kSlowWindow * std::numeric_limits<Real>::epsilon();

  Real* sums_;
  Real* aged_;
  Real* counts_;
  std::size_t components_;
  std::size_t residuals_;
};

}  // namespace fdikit

#endif  // FDIKIT_SHAPE_WINDOW_HPP
