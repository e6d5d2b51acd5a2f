// Correlates one sample's residual with what a fault of known shape would add to it.
//
// A fault f in a channel adds H(z) f to the residual r, where H is that channel's taps. A gain
// error has f proportional to the channel, and so adds a multiple of g = H(z) x. A bias adds a
// multiple of b = H(1). Summed over a window, the products of r, g and b give least-squares sizes
// and generalised likelihood ratios: see shape_window.hpp.
//
// Matched filters on the last few residuals look for a jump, which is a sudden step in one channel,
// and for the pulses of added noise.
#ifndef FDIKIT_SHAPE_PRODUCTS_HPP
#define FDIKIT_SHAPE_PRODUCTS_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/detectors/novelty.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/window.hpp"

namespace fdikit {

// Each is a row of one number per component. Two rows of one per residual follow them, the weighted
// residual and the weight, and then the totals.
enum Product : std::uint8_t {
  kResidualGain,  // r·g
  kGainGain,
  kGainBias,
  kResidualBias,
  kBiasBias,
  kPulseExcess,    // the pulse filter's energy above its healthy mean
  kClippedExcess,  // the same, clipped so that a burst counts for little
  kDisturbance,    // ρ: see noise_level.hpp
  kProducts,
};

enum Total : std::uint8_t {
  kExcessEnergy,  // of the residual, with no weights
  kNovelEnergy,   // that a fit may owe to commands unlike those in training
  kUnpredicted,   // 1 if g holds the present readings, and so their noise
  kTotals,
};

constexpr std::size_t product_count(std::size_t components, std::size_t residuals) {
  return kProducts * components + 2 * residuals + kTotals;
}

// The length of the matched filters. A sensor's step has mostly passed through a predictor after
// this many samples, so longer ones would add delay and work, but little signal.
constexpr std::size_t kMatchedSamples = 8;

template <typename Real>
struct ShapeProductConfig {
  std::size_t components;  // none switches it off
  std::size_t residuals;
  std::size_t lags;
  // [residual][component]: b. For a channel whose level the relations ignore, a ramp's effect.
  const Real* steady;
  // [residual][component]: gives a sensor's own prediction error from the residual.
  const Real* innovations;
  // Per component: 1 / the energy of each matched filter's taps.
  const Real* step_scales;
  const Real* pulse_scales;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count,
                                std::size_t residual_count, std::size_t lag_count) {
    visit.size("components", components, component_count);
    visit.size("residuals", residuals, residual_count);
    visit.size("lags", lags, lag_count);
    visit.array("steady", steady, {residuals, components});
    visit.array("innovations", innovations, {residuals, components});
    visit.array("step_scales", step_scales, {components});
    visit.array("pulse_scales", pulse_scales, {components});
  }
};

template <typename Real>
class ShapeProducts {
 public:
  // A jump may leave this share of its energy unexplained, for the error in the taps. With much
  // more, any burst would count as a jump.
  static constexpr Real kJumpMisfit = Real(0.1);

  static constexpr std::size_t memory_size(const ShapeProductConfig<Real>& config) {
    return padded(product_count(config.components, config.residuals) +
                  (4 + 2 * config.residuals) * config.components +
                  SampleWindow<Real>::memory_size(config.residuals, kMatchedSamples - 1));
  }

  static constexpr std::size_t operations(const ShapeProductConfig<Real>& config) {
    return config.components * (config.residuals * (4 * kMatchedSamples + 20) + 20);
  }

  void attach(const ShapeProductConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    effects_ = memory;
    varied_ = effects_ + config.residuals * config.components;
    biases_ = config.steady;
    errors_ = varied_ + config.residuals * config.components;
    pulses_ = errors_ + config.components;
    steps_ = pulses_ + config.components;
    jumps_ = steps_ + config.components;
    products_ = jumps_ + config.components;
    recent_.attach(products_ + product_count(config.components, config.residuals), config.residuals,
                   kMatchedSamples - 1);
  }

  // Forgets the residuals so far, so that no matched filter spans a gap.
  void clear() { recent_.clear(); }

  // Works out each channel's effect g on each residual, and writes their sums. That is the FIR
  // step, so a large bank's taps pass through the cache only once. They are an argument, here and
  // below, so that calibration can change folds.
  void filter(const Real* taps, const Real* window, Real* sums) {
    const std::size_t size = config_.components;
    biases_ = config_.steady;
    predicted_ = false;
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      Real* __restrict effect = effects_ + index * size;
      fill(effect, size, Real(0));
      std::size_t lag = 0;
      for (; lag + 3 <= config_.lags; lag += 4, taps += 4 * size) {
        const Real* past = window + lag * size;
        for (std::size_t one = 0; one < size; ++one) {
          const auto term = [&](std::size_t step) {
            return taps[step * size + one] * past[step * size + one];
          };
          effect[one] += (term(0) + term(1)) + (term(2) + term(3));
        }
      }
      for (; lag <= config_.lags; ++lag, taps += size) {
        for (std::size_t one = 0; one < size; ++one) {
          effect[one] += taps[one] * window[lag * size + one];
        }
      }
      sums[index] = total_of(effect, size);
    }
  }

  // After `filter`: g and b, laid out [residual][component]. Terms and missing values change both.
  [[nodiscard]] Real* gains() const { return effects_; }
  [[nodiscard]] const Real* biases() const { return biases_; }

  Real* vary_biases() {
    copy(config_.steady, config_.residuals * config_.components, varied_);
    biases_ = varied_;
    return varied_;
  }

  // Replaces each present reading in g by its prediction, or its noise would correlate with itself.
  void predict_present(const Real* taps, const Real* residual) {
    const std::size_t size = config_.components;
    predicted_ = true;
    fill(errors_, size, Real(0));
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      add_scaled(residual[index], config_.innovations + index * size, size, errors_);
    }
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      Real* __restrict effect = effects_ + index * size;
      const Real* present = taps + index * (config_.lags + 1) * size;
      for (std::size_t component = 0; component < size; ++component) {
        effect[component] -= present[component] * errors_[component];
      }
    }
  }

  // Follows `filter`, and `predict_present` where the residual is whole.
  void step(const Real* taps, const Real* residual, const NoiseLevel<Real>& noise, Real inflation) {
    fill(products_, kProducts * config_.components, Real(0));
    fill(pulses_, 3 * config_.components, Real(0));
    correlate(residual, noise.weights());
    for (std::size_t component = 0; component < config_.components; ++component) {
      row(kDisturbance)[component] = noise.disturbance()[component] + kNeverDenormal<Real>;
    }
    const Real energy = dot(residual, residual, config_.residuals) / inflation;
    set_totals(Entries<Real>{row(kProducts) + 2 * config_.residuals, 1}, energy, inflation,
               config_.residuals, predicted_);
    recent_.push(residual);
    if (recent_.full()) {
      score_matches(match(taps), noise.divisors() + 1, inflation);
    }
  }

  [[nodiscard]] const Real* products() const { return products_; }

  // Per component: the energy of a jump kMatchedSamples ago, or 0 unless it explains all since.
  [[nodiscard]] const Real* jumps() const { return jumps_; }

  // The size of that jump, on the scaled channel.
  [[nodiscard]] const Real* jump_sizes() const { return steps_; }

  // Adds one residual's share of the first five products.
  template <typename Value>
  static void add_products(Entries<Value> products, Value residual, Value weight, Value effect,
                           Value steady) {
    const Value gain = weight * effect;
    const Value bias = weight * steady;
    products[kResidualGain] += gain * residual;
    products[kGainGain] += gain * effect;
    products[kGainBias] += gain * steady;
    products[kResidualBias] += bias * residual;
    products[kBiasBias] += bias * steady;
  }

  // A total that can stay at 0 gets a trace more, or its fading sums would become denormal.
  template <typename Value>
  static void set_totals(Entries<Value> totals, Value energy, Value inflation,
                         std::size_t residuals, bool predicted) {
    const auto healthy = static_cast<Real>(residuals);
    totals[kExcessEnergy] = smaller(energy, kLargestEnergy) - healthy;
    // No fit can explain more than the weighted residual, which is under 2 in each.
    totals[kNovelEnergy] =
        smaller((inflation - 1) * (1 / kInflationPerMisfit), 2 * healthy) + kNeverDenormal<Real>;
    totals[kUnpredicted] = predicted ? kNeverDenormal<Real> : Real(1);
  }

  // `matched` is the output of the pulse filter, and `scale` is 1 over its healthy energy.
  template <typename Value>
  static void score_pulse(Entries<Value> products, Value matched, Value scale, Value discount) {
    const Value pulse = discount * matched * (matched * scale);
    products[kPulseExcess] = pulse - 1;
    products[kClippedExcess] = smaller(pulse, kLargestPulse) - 1;
  }

  // The most energy that noise leaves in the residuals that a matched filter spans: a chi-square of
  // d degrees has the mean d and the variance 2 d.
  static Real chance_energy(std::size_t residuals) {
    const auto degrees = static_cast<Real>(kMatchedSamples * residuals);
    return degrees + kChanceDeviations * std::sqrt(2 * degrees);
  }

  // `energy` is what a step explains of the `total` in those residuals.
  template <typename Value>
  static Value jump_of(Value energy, Value total, Real chance) {
    return choose(total - energy <= chance + kJumpMisfit * energy, energy, Real(0));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    recent_.each_state(visit);
  }

 private:
  friend class HandOver;

  // Pulses are clipped at three standard deviations, so that a few spikes do not pass for noise.
  static constexpr Real kLargestPulse = 9;
  // The inflation holds the expected error times a safety factor, and half of that error is taken
  // to be tied to one shape.
  static constexpr Real kInflationPerMisfit = 2 * Novelty<Real>::kSafety;
  static constexpr Real kLargestEnergy = Real(1e12);  // keeps the sums within a float's range
  // A jump may leave over this many standard deviations of noise, besides its misfit.
  static constexpr Real kChanceDeviations = 4;

  [[nodiscard]] Real* row(Product product) const {
    return products_ + product * config_.components;
  }

  void correlate(const Real* residual, const Real* weights) {
    const std::size_t size = config_.components;
    Real* means = row(kProducts);
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      correlate_one(residual[index], weights[index], effects_ + index * size,
                    biases_ + index * size);
      means[index] = weights[index] * residual[index];
      means[config_.residuals + index] = weights[index];
    }
  }

  void correlate_one(Real residual, Real weight, const Real* __restrict effect,
                     const Real* __restrict steady) {
    const std::size_t size = config_.components;
    Real* __restrict products = products_;
    for (std::size_t component = 0; component < size; ++component) {
      add_products(entries(products, size, component), residual, weight, effect[component],
                   steady[component]);
    }
  }

  // Returns the energy of the recent residuals. A step at the oldest of them meets lag k in every
  // residual from the k-th on, so its filter takes their running sum.
  Real match(const Real* taps) {
    const std::size_t size = config_.components;
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      Real since = 0;
      for (std::size_t age = 0; age < kMatchedSamples; ++age) {
        const Real value = recent_.values()[age * config_.residuals + index];
        const std::size_t lag = kMatchedSamples - 1 - age;
        since += value;
        if (lag <= config_.lags) {
          const Real* own = taps + (index * (config_.lags + 1) + lag) * size;
          add_scaled(value, own, size, pulses_);
          add_scaled(since, own, size, steps_);
        }
      }
    }
    return dot(recent_.values(), recent_.values(), recent_.size());
  }

  void score_matches(Real total, const Real* divisors, Real inflation) {
    const Real chance = chance_energy(config_.residuals);
    for (std::size_t component = 0; component < config_.components; ++component) {
      const Real discount = 1 / (divisors[component] * inflation);
      score_pulse(entries(products_, config_.components, component), pulses_[component],
                  config_.pulse_scales[component], discount);
      const Real size = steps_[component] * config_.step_scales[component];
      jumps_[component] = jump_of(discount * steps_[component] * size, discount * total, chance);
      steps_[component] = size;
    }
  }

  ShapeProductConfig<Real> config_;
  SampleWindow<Real> recent_;
  Real* products_;
  Real* errors_;
  Real* effects_;
  Real* varied_;
  const Real* biases_;  // the constant ones, or those varied for this sample
  bool predicted_;
  Real* pulses_;
  Real* steps_;
  Real* jumps_;
};

}  // namespace fdikit

#endif  // FDIKIT_SHAPE_PRODUCTS_HPP
