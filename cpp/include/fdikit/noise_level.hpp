// Follows the noise, so that turbulence or a plant driven harder is not taken for a fault.
//
// A fault raises only the energy that its own component explains. Weather also raises what that
// component leaves unexplained. So each component's tests are judged against its unexplained
// energy, which the fault that they look for cannot raise.
#ifndef FDIKIT_NOISE_LEVEL_HPP
#define FDIKIT_NOISE_LEVEL_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/vectors.hpp"

namespace fdikit {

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
  // Seven times the amplitude. No weather is allowed more, so that a gross change still alarms.
  static constexpr Real kRoughest = 50;
  static constexpr Real kVarianceSamples = 32;

  static constexpr std::size_t memory_size(const NoiseLevelConfig<Real>& config) {
    return config.components == 0 ? 0 : 1 + 4 * config.components + 5 * config.residuals;
  }

  static constexpr std::size_t operations(const NoiseLevelConfig<Real>& config) {
    return 30 * config.components + 40 * config.residuals;
  }

  void attach(const NoiseLevelConfig<Real>& config, Real* memory) {
    config_ = config;
    fast_ = memory;
    slow_ = fast_ + config.components;
    fast_variances_ = slow_ + config.components;
    variances_ = fast_variances_ + config.residuals;
    weights_ = variances_ + config.residuals;
    means_ = weights_ + config.residuals;
    roughness_ = means_ + 2 * config.residuals;
    divisors_ = roughness_ + config.components;
    clear();
  }

  // Starts again from the healthy level.
  void clear() {
    fill(fast_, memory_size(config_), Real(1));
    fill(means_, 2 * config_.residuals, Real(0));
    samples_ = kFastSamples;
  }

  // `unexplained` is null while it is not known. `inflation` is what the commands' novelty allows.
  void step(const Real* residual, const Real* unexplained, Real inflation) {
    samples_ = smaller(samples_ + 1, kSlowSamples);
    follow_residuals(residual);
    if (unexplained != nullptr) {
      follow_components(unexplained);
    }
    const Real common = set_divisors();
    if (unexplained == nullptr) {
      divisors_[0] = kRoughest;
    }
    const Real least = larger(inflation, smaller(common, kUnweightedRise));
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      const Real spike = residual[index] * residual[index] / kLargestWeightedSquare;
      weights_[index] = 1 / larger(larger(variances_[index] / kUnweightedRise, spike), least);
    }
  }

  // Follows `step`, outside the healthy range: see envelope.hpp.
  void allow_for(const Real* errors, const Real* rises) {
    Real least = errors[0] + rises[0];
    for (std::size_t component = 0; component < config_.components; ++component) {
      divisors_[1 + component] += errors[component] + rises[component];
      roughness_[component] += rises[component] / kFastUnevenness;
      least = smaller(least, errors[component] + rises[component]);
    }
    divisors_[0] += least;
  }

  // Follows `step` while values are missing. Weather is then more uneven, since it has fewer
  // directions to spread over, and local fits follow more of it than signatures do.
  void allow_for_missing() {
    for (std::size_t index = 0; index <= config_.components; ++index) {
      divisors_[index] = smaller(2 * divisors_[index] - 1, larger(divisors_[index], kRoughest));
    }
    for (std::size_t component = 0; component < config_.components; ++component) {
      roughness_[component] *= 2;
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

  // Per component: by how many times its healthy level the noise has clearly risen. 0 when calm.
  [[nodiscard]] const Real* roughness() const { return roughness_; }

  // Per residual: the weight of this sample in a least-squares fit. At most 1.
  [[nodiscard]] const Real* weights() const { return weights_; }

  // Per residual: its mean over about kVarianceSamples.
  [[nodiscard]] const Real* means() const { return means_ + config_.residuals; }

  // No weather accounts for what even the likeliest component leaves unexplained.
  [[nodiscard]] bool overwhelmed() const {
    for (std::size_t component = 0; component < config_.components; ++component) {
      if (config_.scales[component] > 0 && fast_[component] < kRoughest) {
        return false;
      }
    }
    return true;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(samples_);
  }

 private:
  // The fast mean must rise before a detector can fire, which takes four samples.
  static constexpr Real kFastSamples = 8;
  static constexpr Real kSlowSamples = 64;
  // So that one burst does not leave the slow means high for long.
  static constexpr Real kLargestRise = 8;
  // A held-out estimate of the healthy level is good to about this.
  static constexpr Real kUsualLevel = Real(1.2);
  // Weather is not alike in all directions: one signature can gain many times what the others do.
  // That is allowed for in full only once the rise has lasted, so that sudden faults fire at once.
  static constexpr Real kFastUnevenness = 4;
  static constexpr Real kSlowUnevenness = 16;
  // Up to here a variance estimate is mostly chance, and weighting by it would lose information.
  static constexpr Real kUnweightedRise = Real(1.5);
  static constexpr Real kLargestWeightedSquare = 9;  // three deviations, as in a Huber fit

  void follow_residuals(const Real* residual) {
    const Real span = smaller(samples_, kVarianceSamples);
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      const Real square = residual[index] * residual[index];
      fast_variances_[index] +=
          (smaller(square, kLargestRise * kRoughest) - fast_variances_[index]) / kFastSamples;
      Real& fast_mean = means_[index];
      Real& mean = means_[config_.residuals + index];
      const Real limit = std::sqrt(kLargestRise * kRoughest);
      const Real value = smaller(larger(residual[index], -limit), limit);
      fast_mean += (value - fast_mean) / kFastSamples;
      mean += (value - mean) / span;
      const Real most = kLargestRise * kLargestRise * larger(variances_[index], Real(1));
      variances_[index] += (smaller(square, most) - variances_[index]) / span;
    }
  }

  void follow_components(const Real* unexplained) {
    for (std::size_t component = 0; component < config_.components; ++component) {
      const Real ratio = unexplained[component] * config_.scales[component];
      fast_[component] +=
          (smaller(ratio, kLargestRise * kRoughest) - fast_[component]) / kFastSamples;
      const Real most = smaller(kLargestRise * larger(slow_[component], Real(1)), kRoughest);
      slow_[component] += (smaller(ratio, most) - slow_[component]) / samples_;
    }
  }

  // Returns the level of the component that leaves least.
  Real set_divisors() {
    const Real fast_usual = usual(kFastSamples);
    const Real slow_usual = usual(kSlowSamples);
    const Real fast_most = widespread(fast_, fast_usual, fast_variances_, means_);
    const Real slow_most = widespread(slow_, slow_usual, variances_, means_ + config_.residuals);
    Real common = kRoughest;
    Real recent = kRoughest;
    divisors_[0] = kRoughest;
    for (std::size_t component = 0; component < config_.components; ++component) {
      const Real level = smaller(slow_[component], slow_most);
      const Real sudden = smaller(fast_[component], fast_most) / fast_usual - 1;
      roughness_[component] = larger(level / slow_usual - 1, Real(0));
      const Real uneven = larger(kFastUnevenness * sudden, kSlowUnevenness * roughness_[component]);
      divisors_[1 + component] = smaller(larger(level / kUsualLevel, Real(1)) + uneven, kRoughest);
      divisors_[0] = smaller(divisors_[0], divisors_[1 + component]);
      common = smaller(common, level);
      recent = smaller(recent, smaller(fast_[component], fast_most));
    }
    // The total has the least room above its mean, and is not needed for a single fault.
    divisors_[0] = larger(divisors_[0], recent);
    return common;
  }

  // What a healthy running mean stays under: three deviations of a chi-square above the usual.
  [[nodiscard]] Real usual(Real samples) const {
    const auto degrees = static_cast<Real>(config_.residuals > 1 ? config_.residuals - 1 : 1);
    return kUsualLevel + 3 / std::sqrt(degrees * samples);
  }

  // Weather shakes most residuals. A process fault may shake a few, or shift them all. So a level
  // counts only up to a little over the geometric mean of their variances about their own means.
  // That is worked out only if it could matter.
  [[nodiscard]] Real widespread(const Real* levels, Real usual_level, const Real* variances,
                                const Real* means) const {
    Real highest = 0;
    for (std::size_t component = 0; component < config_.components; ++component) {
      highest = larger(highest, levels[component]);
    }
    if (highest <= larger(usual_level, kUnweightedRise)) {
      return highest;
    }
    Real logarithms = 0;
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      logarithms += std::log(larger(variances[index] - means[index] * means[index], Real(1)));
    }
    return kUnweightedRise * std::exp(logarithms / static_cast<Real>(config_.residuals));
  }

  NoiseLevelConfig<Real> config_;
  Real* fast_;
  Real* slow_;
  Real* fast_variances_;
  Real* variances_;
  Real* weights_;
  Real* means_;  // the fast ones, then the slow
  Real* roughness_;
  Real* divisors_;
  Real samples_;
};

}  // namespace fdikit

#endif  // FDIKIT_NOISE_LEVEL_HPP
