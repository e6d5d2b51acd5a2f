// Follows the noise, so that turbulence or a plant driven harder is not taken for a fault.
//
// A fault raises only the energy that its own component explains. A disturbance, such as turbulence
// or vibration, also raises what that component leaves unexplained. So each component's tests are
// judged against its unexplained energy, which the fault that they look for cannot raise.
//
// A component's noise level is that energy over its healthy value. Its disturbance level ρ is the
// share by which the noise level has lastingly passed what chance would give, and is 0 in a calm.
#ifndef FDIKIT_NOISE_LEVEL_HPP
#define FDIKIT_NOISE_LEVEL_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// Noise of up to this many times the healthy energy, which is seven times the amplitude, only
// scales the tests. More raises an alarm, so that a gross change is never passed over as noise.
constexpr double kHighestNoiseLevel = 50;

template <typename Real>
struct NoiseLevelConfig {
  std::size_t components;  // none switches it off
  std::size_t residuals;
  // Per component: 1 / its healthy unexplained energy, or 0 if it explains every residual.
  const Real* scales;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count,
                                std::size_t residual_count) {
    visit.size("components", components, component_count);
    visit.size("residuals", residuals, residual_count);
    visit.array("scales", scales, {components});
  }
};

template <typename Real>
class NoiseLevel {
 public:
  static constexpr Real kHighestLevel = static_cast<Real>(kHighestNoiseLevel);
  // A held-out estimate of the healthy level is good to about this factor.
  static constexpr Real kUsualLevel = Real(1.2);
  // The samples in each residual's own mean and variance. Much fewer would make the weights noisy,
  // and much more would let a gust into the fits at full weight.
  static constexpr Real kVarianceSamples = 32;
  // The fast level must rise before a detector can fire, which takes four samples.
  static constexpr Real kFastSamples = 8;
  // The slow level says whether a rise has lasted.
  static constexpr Real kSlowSamples = 64;

  // The rows of the memory. Each holds fading means.
  enum ComponentRow : std::uint8_t { kFastLevel, kSlowLevel, kComponentRows };
  enum ResidualRow : std::uint8_t { kFastSquare, kSlowSquare, kFastMean, kSlowMean, kResidualRows };

  // One number for each of the two levels.
  template <typename Value>
  struct Levels {
    Value fast;
    Value slow;
  };

  template <typename Value>
  struct Judgement {
    Value divisor;
    Value disturbance;
  };

  static constexpr std::size_t memory_size(const NoiseLevelConfig<Real>& config) {
    return config.components == 0 ? 0
                                  : 1 + (kComponentRows + 2) * config.components +
                                        (kResidualRows + 1) * config.residuals;
  }

  static constexpr std::size_t operations(const NoiseLevelConfig<Real>& config) {
    return 30 * config.components + 40 * config.residuals;
  }

  void attach(const NoiseLevelConfig<Real>& config, Real* memory) {
    config_ = config;
    levels_ = memory;
    moments_ = levels_ + kComponentRows * config.components;
    weights_ = moments_ + kResidualRows * config.residuals;
    disturbances_ = weights_ + config.residuals;
    divisors_ = disturbances_ + config.components;
    usual_ = usual_levels(config.residuals);
    clear();
  }

  // Starts again from the healthy level.
  void clear() {
    fill(levels_, memory_size(config_), Real(1));
    fill(moments_ + kFastMean * config_.residuals, 2 * config_.residuals, Real(0));
    samples_ = kFastSamples;
  }

  // `unexplained` is null while it is not known. `inflation` is what the commands' novelty allows.
  void step(const Real* residual, const Real* unexplained, Real inflation) {
    samples_ = smaller(samples_ + 1, kSlowSamples);
    const Real weight = 1 / samples_;
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      follow_residual(of_residual(index), residual[index], weight);
    }
    for (std::size_t index = 0; index < config_.components && unexplained != nullptr; ++index) {
      follow_component(of_component(index), unexplained[index] * config_.scales[index], weight);
    }
    const Real least = least_variance(set_divisors(), inflation);
    if (unexplained == nullptr) {
      divisors_[0] = kHighestLevel;
    }
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      weights_[index] = 1 / larger(variance_of(of_residual(index), residual[index]), least);
    }
  }

  // Follows `step`, outside the healthy range: see envelope.hpp.
  void allow_for(const Real* errors, const Real* extra_noise) {
    Real least = errors[0] + extra_noise[0];
    for (std::size_t component = 0; component < config_.components; ++component) {
      divisors_[1 + component] += errors[component] + extra_noise[component];
      disturbances_[component] += disturbance_of_noise(extra_noise[component]);
      least = smaller(least, errors[component] + extra_noise[component]);
    }
    divisors_[0] += least;
  }

  // Follows `step` while values are missing. A disturbance is then more uneven, since it has fewer
  // directions to spread over, and local fits follow more of it than signatures do.
  void allow_for_missing() {
    for (std::size_t index = 0; index <= config_.components; ++index) {
      const Real widened = kMissingFactor * divisors_[index] - (kMissingFactor - 1);
      divisors_[index] = smaller(widened, larger(divisors_[index], kHighestLevel));
    }
    for (std::size_t component = 0; component < config_.components; ++component) {
      disturbances_[component] *= kMissingFactor;
    }
  }

  // Follows `step`, for the sensors that are flagged in `lone`, which may each add this much
  // energy.
  void allow_for_lone(const Real* lone, Real energy) {
    add_scaled(energy, lone, config_.components, divisors_ + 1);
    divisors_[0] += energy / static_cast<Real>(config_.residuals);
  }

  // What to divide the total energy by, then each component's explained energy. At least 1.
  [[nodiscard]] const Real* divisors() const { return divisors_; }

  // Per component: ρ.
  [[nodiscard]] const Real* disturbance() const { return disturbances_; }

  // Per residual: the weight of this sample in a least-squares fit. At most 1.
  [[nodiscard]] const Real* weights() const { return weights_; }

  // Per residual: its mean over about kVarianceSamples.
  [[nodiscard]] const Real* means() const { return moments_ + kSlowMean * config_.residuals; }

  // Whether even the likeliest component leaves more unexplained than any disturbance may.
  [[nodiscard]] bool overwhelmed() const {
    for (std::size_t component = 0; component < config_.components; ++component) {
      if (config_.scales[component] > 0 && of_component(component)[kFastLevel] < kHighestLevel) {
        return false;
      }
    }
    return true;
  }

  // Here and below, `weight` is that of the newest sample in a slow level.
  template <typename Value>
  static void follow_residual(Entries<Value> own, Value residual, Real weight) {
    const Real variance_weight = larger(weight, 1 / kVarianceSamples);
    const Value square = residual * residual;
    const Value value = smaller(larger(residual, -kLargestResidual), kLargestResidual);
    const Value most = kLargestRise * kLargestRise * larger(own[kSlowSquare], Real(1));
    own[kFastSquare] += (value * value - own[kFastSquare]) * (1 / kFastSamples);
    own[kSlowSquare] += (smaller(square, most) - own[kSlowSquare]) * variance_weight;
    own[kFastMean] += (value - own[kFastMean]) * (1 / kFastSamples);
    own[kSlowMean] += (value - own[kSlowMean]) * variance_weight;
  }

  // `ratio` is the component's unexplained energy over its healthy one.
  template <typename Value>
  static void follow_component(Entries<Value> own, Value ratio, Real weight) {
    const Value most = smaller(kLargestRise * larger(own[kSlowLevel], Real(1)), kHighestLevel);
    own[kFastLevel] +=
        (smaller(ratio, kLargestRise * kHighestLevel) - own[kFastLevel]) * (1 / kFastSamples);
    own[kSlowLevel] += (smaller(ratio, most) - own[kSlowLevel]) * weight;
  }

  // What a healthy level stays under. A fading mean over N samples, of a chi-square of d degrees
  // divided by d, has a standard deviation of about 1 / √(d N).
  static Levels<Real> usual_levels(std::size_t residuals) {
    const auto degrees = static_cast<Real>(residuals > 1 ? residuals - 1 : 1);
    return {kUsualLevel + kChanceDeviations / std::sqrt(degrees * kFastSamples),
            kUsualLevel + kChanceDeviations / std::sqrt(degrees * kSlowSamples)};
  }

  // A disturbance shakes most residuals. A process fault may shake a few, or shift them all. So
  // once a level is past this, none counts for more than `widespread_level`.
  static Real highest_unlimited(Real usual) { return larger(usual, kUnweightedRise); }

  // A little over the geometric mean of the residuals' variances about their own means.
  // `moment(index, row)` gives a residual's entry.
  template <typename Moment>
  static Real widespread_level(std::size_t residuals, bool fast, Moment moment) {
    Real logarithms = 0;
    for (std::size_t index = 0; index < residuals; ++index) {
      const Real mean = moment(index, fast ? kFastMean : kSlowMean);
      const Real square = moment(index, fast ? kFastSquare : kSlowSquare);
      logarithms += std::log(larger(square - mean * mean, Real(1)));
    }
    return kUnweightedRise * std::exp(logarithms / static_cast<Real>(residuals));
  }

  // The divisor is the slow level, plus a margin for a disturbance that favours this component's
  // signature. `inverse_usual` holds the reciprocals of the usual levels.
  template <typename Value>
  static Judgement<Value> judge(const Levels<Value>& levels, const Levels<Real>& inverse_usual) {
    const Value sudden = levels.fast * inverse_usual.fast - 1;
    const Value disturbance = larger(levels.slow * inverse_usual.slow - 1, Real(0));
    const Value uneven = larger(kFastUnevenness * sudden, kSlowUnevenness * disturbance);
    const Value steady = larger(levels.slow * (1 / kUsualLevel), Real(1));
    return {smaller(steady + uneven, kHighestLevel), disturbance};
  }

  // A weight is 1 over the larger of these two. `common` is the least of the slow levels.
  template <typename Value>
  static Value variance_of(Entries<Value> own, Value residual) {
    const Value spike = residual * residual * (1 / kLargestWeightedSquare);
    return larger(own[kSlowSquare] * (1 / kUnweightedRise), spike);
  }

  template <typename Value>
  static Value least_variance(Value common, Value inflation) {
    return larger(inflation, smaller(common, kUnweightedRise));
  }

  template <typename Value>
  static Value disturbance_of_noise(Value extra_noise) {
    return extra_noise * (1 / kFastUnevenness);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(samples_);
  }

 private:
  friend class HandOver;

  // A sample counts in a slow level for at most this many times that level, so that one burst does
  // not leave it high for long.
  static constexpr Real kLargestRise = 8;
  static constexpr Real kLargestResidual = 20;  // the root of kLargestRise × kHighestLevel
  // A mean counts as raised once it is this many standard deviations above the usual.
  static constexpr Real kChanceDeviations = 3;
  // While values are missing, each margin for a disturbance is this many times wider. That trades
  // false alarms in a gust against sensitivity, and costs nothing in a calm.
  static constexpr Real kMissingFactor = 2;
  // A disturbance is not alike in all directions: one signature can gain many times what the others
  // do. A sudden rise is multiplied by the first of these, and a lasting one by the second. Much
  // larger, they would hide faults in turbulence; much smaller, a gust would blame a component.
  static constexpr Real kFastUnevenness = 4;
  static constexpr Real kSlowUnevenness = 16;
  // Up to here a variance estimate is mostly chance, and weighting by it would lose information.
  static constexpr Real kUnweightedRise = Real(1.5);
  // A residual past three standard deviations is weighted down, as in a Huber fit.
  static constexpr Real kLargestWeightedSquare = 9;

  [[nodiscard]] Entries<Real> of_component(std::size_t component) const {
    return entries(levels_, config_.components, component);
  }

  [[nodiscard]] Entries<Real> of_residual(std::size_t index) const {
    return entries(moments_, config_.residuals, index);
  }

  [[nodiscard]] Real most_that_counts(ComponentRow row, Real usual) const {
    Real highest = 0;
    for (std::size_t component = 0; component < config_.components; ++component) {
      highest = larger(highest, of_component(component)[row]);
    }
    const auto moment = [&](std::size_t index, ResidualRow which) {
      return of_residual(index)[which];
    };
    return highest <= highest_unlimited(usual)
               ? highest
               : widespread_level(config_.residuals, row == kFastLevel, moment);
  }

  // Returns the level of the component that leaves least.
  Real set_divisors() {
    const Levels<Real> most{most_that_counts(kFastLevel, usual_.fast),
                            most_that_counts(kSlowLevel, usual_.slow)};
    const Levels<Real> inverse_usual{1 / usual_.fast, 1 / usual_.slow};
    Levels<Real> least{kHighestLevel, kHighestLevel};
    divisors_[0] = kHighestLevel;
    for (std::size_t component = 0; component < config_.components; ++component) {
      const Levels<Real> levels{smaller(of_component(component)[kFastLevel], most.fast),
                                smaller(of_component(component)[kSlowLevel], most.slow)};
      const Judgement<Real> judgement = judge(levels, inverse_usual);
      disturbances_[component] = judgement.disturbance;
      divisors_[1 + component] = judgement.divisor;
      divisors_[0] = smaller(divisors_[0], judgement.divisor);
      least = {smaller(least.fast, levels.fast), smaller(least.slow, levels.slow)};
    }
    // The total energy's CUSUM has the least margin above its mean, and a single fault does not
    // need it. So it is scaled by a sudden rise in full.
    divisors_[0] = larger(divisors_[0], least.fast);
    return least.slow;
  }

  NoiseLevelConfig<Real> config_;
  Levels<Real> usual_;
  Real* levels_;
  Real* moments_;
  Real* weights_;
  Real* disturbances_;
  Real* divisors_;
  Real samples_;
};

}  // namespace fdikit

#endif  // FDIKIT_NOISE_LEVEL_HPP
