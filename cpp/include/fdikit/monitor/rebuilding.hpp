// Works out, from the other channels, the value of one that is missing or has been set aside.
//
// The least squares of unknowns.hpp give it directly, with its deviation. For a sensor that is the
// Kalman filter's estimate. An actuator's quick changes may hardly reach the sensors, so there is a
// second estimate for it: its command, less a gain error and a bias that are fitted to the last few
// dozen residuals. That serves for as long as the fit leaves those residuals healthy. The one with
// the smaller deviation is given.
#ifndef FDIKIT_REBUILDING_HPP
#define FDIKIT_REBUILDING_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/monitor/evidence_config.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// On the scaled channel, whose healthy values have a deviation of 1.
template <typename Real>
struct Rebuilt {
  Real value;
  Real deviation;

  // Below this, the other channels account for at least three quarters of the value's variance.
  static constexpr Real kLargestDeviation = Real(0.5);

  static constexpr Rebuilt unknown() { return {0, Unknowns<Real>::kPriorDeviation}; }

  [[nodiscard]] bool is_usable() const { return deviation < kLargestDeviation; }
};

template <typename Real>
class Rebuilding {
 public:
  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return kFitSize * config.intake.inputs;
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return (config.intake.inputs + 1) * (15 * config.postfilter.channels + 20);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    inputs_ = config.intake.inputs;
    fits_ = memory;
    clear();
  }

  void clear() {
    fill(fits_, kFitSize * inputs_, Real(0));
    misfit_ = 0;
  }

  // Follows MissingValues::fit, with the residual and the effects that it was given.
  void step(const EvidenceConfig<Real>& config, const MissingValues<Real>& missing,
            const Real* residual, const Real* gains, const Real* biases, Real discount) {
    const std::size_t residuals = config.postfilter.channels;
    const Real healthy = kUsualLevel * static_cast<Real>(residuals);
    misfit_ += (missing.left_over() - healthy - misfit_) / kMisfitSamples;
    for (std::size_t input = 0; input < inputs_; ++input) {
      Real* fit = fits_ + input * kFitSize;
      if (!missing.lacks(input)) {
        fill(fit, kFitSize, Real(0));
        continue;
      }
      Sums present{};
      for (std::size_t index = 0; index < residuals; ++index) {
        const std::size_t entry = index * config.products.components + input;
        present = present.plus(Sums::of(residual[index], gains[entry], biases[entry]));
      }
      // Judged by the sizes so far, which a new fault has had no say in.
      const Real left =
          dot(residual, residual, residuals) - present.explained(with_priors(fit).both());
      fit[kExcess] += (discount * left - healthy - fit[kExcess]) / kMisfitSamples;
      Sums::load(fit).plus(present, 1 - 1 / kFitSamples).store(fit);
      fit[kSamples] = (1 - 1 / kFitSamples) * fit[kSamples] + 1;
    }
  }

  // `window` holds the placeholders, lag 0 first.
  [[nodiscard]] Rebuilt<Real> value(const EvidenceConfig<Real>& config,
                                    const MissingValues<Real>& missing, const Real* window,
                                    std::size_t channel, std::size_t age) const {
    const Real placeholder = window[age * config.products.components + channel];
    const auto estimate = missing.estimate(channel, age);
    // A residual that is not healthy shows that something else is wrong too. All of its excess
    // may be in the one direction that the estimate rests on.
    const Real variance = estimate.deviation * estimate.deviation * (1 + larger(misfit_, Real(0)));
    if (channel >= inputs_) {
      return {placeholder - estimate.error, std::sqrt(variance + level_variance(config, channel))};
    }
    const Rebuilt<Real> direct{placeholder - estimate.error, std::sqrt(variance)};
    const Rebuilt<Real> fitted = from_command(fits_ + channel * kFitSize, placeholder);
    return fitted.deviation < direct.deviation ? fitted : direct;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(misfit_);
  }

 private:
  using Sums = GainBiasSums<Real>;

  // After each actuator's sums: their count, and the energy per sample that the fit leaves over.
  static constexpr std::size_t kSamples = Sums::kSize;
  static constexpr std::size_t kExcess = kSamples + 1;
  static constexpr std::size_t kFitSize = kExcess + 1;

  // The memory of an actuator's fit. A longer one is less noisy, but lags a fault that changes.
  static constexpr Real kFitSamples = 32;
  // The fit is not used until the effects of a unit gain error and a unit bias would be
  // significant.
  static constexpr Real kLeastInformation = kSignificantEnergy<Real>;
  // The memory of what a fit leaves over. It is shorter, so that a fit which fails is soon dropped.
  static constexpr Real kMisfitSamples = 16;
  static constexpr Real kUsualLevel = NoiseLevel<Real>::kUsualLevel;
  // A healthy residual's mean may move by this many standard deviations from one day to the next.
  static constexpr Real kSteadyError = Real(0.5);
  // The priors, as 1 / variance. A gain error is about 1, and a bias that the sensors cannot see is
  // about a third of a standard deviation.
  static constexpr Real kGainPrior = 1;
  static constexpr Real kBiasPrior = 10;

  // The filter takes the residual for white, so it would trust the faintest trace of a level.
  static Real level_variance(const EvidenceConfig<Real>& config, std::size_t sensor) {
    Real information = 1 / Unknowns<Real>::kPriorDeviation;
    for (std::size_t index = 0; index < config.products.residuals; ++index) {
      const Real effect = config.products.steady[index * config.products.components + sensor];
      information += effect * effect;
    }
    return kSteadyError * kSteadyError / information;
  }

  static Sums with_priors(const Real* fit) {
    return Sums::load(fit).plus({0, kGainPrior, 0, 0, kBiasPrior});
  }

  static Rebuilt<Real> from_command(const Real* fit, Real command) {
    if (Sums::load(fit).gain_gain + Sums::load(fit).bias_bias < kLeastInformation) {
      return Rebuilt<Real>::unknown();  // the priors alone would give back the command
    }
    const Sums sums = with_priors(fit);
    const auto sizes = sums.both();
    // A signal of unit variance adds about as much energy as the command's own effect has.
    const Real unfitted = larger(fit[kExcess], Real(0)) * fit[kSamples] / sums.gain_gain;
    const Real mean = sums.gain_bias / sums.bias_bias;
    const Real of_gain = (command - mean) * (command - mean) / sums.gain_information();
    return {command - sizes.gain * command - sizes.bias,
            std::sqrt(unfitted + of_gain + 1 / sums.bias_bias)};
  }

  Real* fits_;
  Real misfit_;  // the recent energy that the missing values leave, less a healthy one
  std::size_t inputs_;
};

}  // namespace fdikit

#endif  // FDIKIT_REBUILDING_HPP
