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

#include "fdikit/detectors/shape_products.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

enum Shape : std::uint8_t { kGainShape, kBiasShape, kDriftShape, kNoiseShape, kShapes };

// The fast and the slow time scale, in samples. A longer window finds a weaker fault, but is slower
// to find it and to let it go, so there is one of each.
constexpr std::size_t kTimeScales = 2;
constexpr std::size_t kFastWindow = 64;
constexpr std::size_t kSlowWindow = 256;

// The prelude is the past that is kept while there is no alarm. It spans the few samples in which a
// new fault began. A much longer one would dilute that evidence with healthy samples.
constexpr std::size_t kPreludeWindow = 12;

template <typename Value>
struct ShapeFit {
  Value size;         // θ
  Value information;  // Σ s·s

  [[nodiscard]] Value explained() const { return size * (size * information); }
};

// Of a window's samples: the sum of their weights, and of their squared weights.
template <typename Value>
struct WindowCounts {
  Value samples;
  Value squares;
};

template <typename Real>
class ShapeWindow {
 public:
  // A drift's effect is b times the time, so it needs sums that are weighted by the samples' age,
  // or its square. A row for each product follows these.
  enum Aged : std::uint8_t { kAgeResidualBias, kAgeBiasBias, kSquareBiasBias, kAgedRows };

  static constexpr std::size_t memory_size(std::size_t components, std::size_t residuals) {
    return product_count(components, residuals) + kAgedRows * components + 2;
  }

  void attach(Real* memory, std::size_t components, std::size_t residuals) {
    components_ = components;
    residuals_ = residuals;
    aged_ = memory;
    sums_ = aged_ + kAgedRows * components;
    counts_ = sums_ + product_count(components, residuals);
    clear();
  }

  void clear() { fill(aged_, memory_size(components_, residuals_), Real(0)); }

  void copy_from(const ShapeWindow& other) {
    copy(other.aged_, memory_size(components_, residuals_), aged_);
  }

  // Each sample's weight falls by 1 / `length` per step.
  void add(const Real* products, std::size_t length) {
    const Real kept = kept_over(length);
    for (std::size_t component = 0; component < components_; ++component) {
      grow_older(entries(aged_, components_, component), kept);
    }
    Real* __restrict sums = sums_;
    const std::size_t size = product_count(components_, residuals_);
    for (std::size_t index = 0; index < size; ++index) {
      sums[index] = kept * sums[index] + products[index];
    }
    const WindowCounts<Real> next = with_one_more(counts(), kept);
    counts_[0] = next.samples;
    counts_[1] = next.squares;
  }

  [[nodiscard]] WindowCounts<Real> counts() const { return {counts_[0], counts_[1]}; }
  [[nodiscard]] Real samples() const { return counts_[0]; }
  [[nodiscard]] Real chance() const { return chance_of(counts()); }

  [[nodiscard]] Real sum(Product product, std::size_t component) const {
    return sums_[product * components_ + component];
  }

  [[nodiscard]] Real total(Total which) const {
    return sums_[kProducts * components_ + 2 * residuals_ + which];
  }

  // The standard deviation of the total excess energy in a healthy plant.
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
    fit(entries(aged_, components_, component), samples(), fits);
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

  static constexpr Real kept_over(std::size_t length) { return 1 - 1 / static_cast<Real>(length); }

  static WindowCounts<Real> with_one_more(const WindowCounts<Real>& counts, Real kept) {
    return {kept * counts.samples + 1, kept * kept * counts.squares + 1};
  }

  // The energy that a fit explains by chance, on average: from 1 when new to ½ when full.
  template <typename Value>
  static Value chance_of(const WindowCounts<Value>& counts) {
    return counts.squares / (counts.samples + kTiny);
  }

  // Every sample so far grows older by one: Σ (a + 1) x = Σ a x + Σ x, and likewise for a².
  template <typename Value>
  static void grow_older(Entries<Value> own, Real kept) {
    const Entries<Value> sums = own.from(kAgedRows);
    const Value by_next_age = own[kAgeBiasBias] + sums[kBiasBias];
    own[kSquareBiasBias] = kept * (own[kSquareBiasBias] + own[kAgeBiasBias] + by_next_age);
    own[kAgeBiasBias] = kept * by_next_age;
    own[kAgeResidualBias] = kept * (own[kAgeResidualBias] + sums[kResidualBias]);
  }

  template <typename Value>
  static void fit(Entries<Value> own, Value samples, ShapeFit<Value>* fits) {
    const Entries<Value> sums = own.from(kAgedRows);
    const Value steady = sums[kBiasBias] + kTiny;
    const Value inverse_steady = 1 / steady;
    const Value bias = sums[kResidualBias] * inverse_steady;
    // Fits a shape to what a bias leaves over, from its products with r, with b and with itself.
    const auto beside_bias = [&](Value with_residual, Value with_bias, Value with_itself) {
      const Value apart = with_itself - with_bias * (with_bias * inverse_steady);
      const Value information = larger(apart, Real(0)) + (kRounding * with_itself + kTiny);
      return ShapeFit<Value>{(with_residual - bias * with_bias) / information, information};
    };
    fits[kGainShape] = beside_bias(sums[kResidualGain], sums[kGainBias], sums[kGainGain]);
    fits[kBiasShape] = {bias, steady};
    fits[kDriftShape] = beside_bias(own[kAgeResidualBias], own[kAgeBiasBias], own[kSquareBiasBias]);
    fits[kDriftShape].size = -fits[kDriftShape].size;  // age runs against time
    // A mean square is far from Gaussian over a few samples, so those yet to come count as healthy.
    const Value count = larger(samples, Real(kFastWindow));
    // Each squared pulse has a variance of 2, and so brings an information of ½.
    fits[kNoiseShape] = {larger(sums[kClippedExcess], Real(0)) / count, count * Real(0.5)};
  }

  // Above 0 if some fit explains more than `chance` times its shape's entry in `energies`, and
  // seldom otherwise. These are the fractions of `fit`, multiplied out so that nothing is divided.
  // Their range needs double precision.
  template <typename Value>
  static Value excess_over(Entries<Value> own, Value samples, Value chance, const Value* energies) {
    const Entries<Value> sums = own.from(kAgedRows);
    const Value steady = sums[kBiasBias] + kTiny;
    const Value scale = chance * steady;
    const auto beside_bias = [&](Value with_residual, Value with_bias, Value with_itself,
                                 Shape shape) {
      const Value along = steady * with_residual - sums[kResidualBias] * with_bias;
      const Value apart = steady * with_itself - with_bias * with_bias;
      return along * along - scale * energies[shape] * apart;
    };
    const Value gain =
        beside_bias(sums[kResidualGain], sums[kGainBias], sums[kGainGain], kGainShape);
    const Value drift =
        beside_bias(own[kAgeResidualBias], own[kAgeBiasBias], own[kSquareBiasBias], kDriftShape);
    const Value bias = sums[kResidualBias] * sums[kResidualBias] - scale * energies[kBiasShape];
    const Value risen = larger(sums[kClippedExcess], Real(0));
    const Value noise =
        risen * risen - 2 * larger(samples, Real(kFastWindow)) * chance * energies[kNoiseShape];
    return larger(larger(gain, drift), larger(bias, noise));
  }

 private:
  friend class HandOver;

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
