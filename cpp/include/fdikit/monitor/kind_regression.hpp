// Regresses the residual on what each kind of fault in one channel would add to it, and says which
// kind fits best. diagnosis.hpp decides when to believe that.
#ifndef FDIKIT_KIND_REGRESSION_HPP
#define FDIKIT_KIND_REGRESSION_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// Each array has one entry per component.
template <typename Real>
struct DiagnosisConfig {
  std::size_t components;  // none switches it off
  const Real* delays;      // the samples that a fault takes to show
  // The residual's energy, and its correlation from one sample to the next, under added white noise
  // of unit variance.
  const Real* noise_energies;
  const Real* noise_correlations;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count) {
    visit.size("components", components, component_count);
    visit.array("delays", delays, {components});
    visit.array("noise_energies", noise_energies, {components});
    visit.array("noise_correlations", noise_correlations, {components});
  }
};

template <typename Real>
class KindRegression {
 public:
  struct Kind {
    FaultKind kind;
    Real size;
  };

  struct Fit {
    Kind found;
    Real explained;
    Real earlier = 0;
  };

  // A shape fits if it leaves no more than this share of its energy, besides half of the noise. A
  // real fault is not quite its shape, and the relations are not quite the plant.
  static constexpr Real kMisfitShare = Real(0.15);
  // A shape with more free numbers must explain this share more, or model error would choose it.
  static constexpr Real kNegligibleShare = Real(0.02);
  static constexpr Real kRounding = 16 * std::numeric_limits<Real>::epsilon();

  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return kSignals * kSignals + config.products.residuals;
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return config.products.residuals * (14 * (config.lags + 1) + 2 * kSignals * kSignals) + 200;
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    fill(memory, memory_size(config), Real(0));
    gram_ = memory;
    previous_ = memory + kSignals * kSignals;
  }

  void start(std::size_t component) {
    fill(gram_, kSignals * kSignals, Real(0));
    component_ = component;
    tally_ = {};
  }

  // `healthy` and `elapsed` are as for Diagnoser::add. If `weighted`, noisy samples count for less.
  void add(const EvidenceConfig<Real>& config, const Evidence<Real>& evidence, Real healthy,
           Real elapsed, bool weighted) {
    tally_.samples += 1;
    tally_.elapsed = elapsed;
    tally_.partial = evidence.is_partial();
    tally_.excess += evidence.explained(component_) - healthy;
    add_to_gram(config, evidence, weighted);
  }

  [[nodiscard]] std::size_t component() const { return component_; }
  [[nodiscard]] Real samples() const { return tally_.samples; }
  [[nodiscard]] Real excess() const { return tally_.excess; }
  [[nodiscard]] bool is_partial() const { return tally_.partial; }

  [[nodiscard]] bool is_sensor(const EvidenceConfig<Real>& config) const {
    return component_ >= config.front_end.inputs;
  }

  // The scaled value of a raw zero.
  [[nodiscard]] Real origin(const EvidenceConfig<Real>& config) const {
    return -config.front_end.offsets[component_] * config.front_end.gains[component_];
  }

  // What a sensor adds is in the window. What an actuator adds is missing from it.
  [[nodiscard]] Real in_units(const EvidenceConfig<Real>& config, Real scaled) const {
    return (is_sensor(config) ? scaled : -scaled) / config.front_end.gains[component_];
  }

  // Starts from a bias, which any other shape must beat by a significant energy.
  [[nodiscard]] Fit best_shape(const EvidenceConfig<Real>& config, Real significant) const {
    const Real offset = coefficient(kResidual, kBias);
    const Real biased = offset * product(kResidual, kBias);
    Fit best{{FaultKind::kBias, in_units(config, offset)}, biased};
    Real to_beat = biased + significant + kNegligibleShare * biased;

    const Real slope = beside_bias(kResidual, kRamp) / beside_bias(kRamp, kRamp);
    const Real drifting = biased + slope * beside_bias(kResidual, kRamp);
    if (drifting > to_beat) {
      best = drift_of(config, offset, slope, drifting);
      to_beat = drifting;
    }

    const GainFit gain = fit_gain(config, offset, biased, significant);
    if (gain.is_significant && (gain.explained > to_beat ||
                                (gain.accounts_for_offset && gain.explained > best.explained))) {
      best = {scaled_by(config, gain.share, gain.offset), gain.explained};
    }

    // A rectified actuator has lost all of its command's negative part.
    const Real lost = coefficient(kResidual, kNegativePart);
    const Real rectified = lost * product(kResidual, kNegativePart);
    if (!is_sensor(config) && std::abs(lost - 1) < 2 * kDeadShare &&
        rectified > best.explained * (1 + kNegligibleShare) + significant) {
      best = {{FaultKind::kRectified, 0}, rectified};
    }
    return best;
  }

  // What fits no shape is added noise if it is as white as noise would be.
  [[nodiscard]] Kind shapeless(const EvidenceConfig<Real>& config,
                               const DiagnosisConfig<Real>& own) const {
    const Real expected = own.noise_correlations[component_];
    const Real found = product(kResidual, kPrevious) / tally_.excess;
    const Real chance = kCorrelationDeviations * product(kResidual, kResidual) / tally_.excess /
                        std::sqrt(tally_.samples);
    if (std::abs(found - expected) > kMisfitShare + chance) {
      return {FaultKind::kUnknown, 0};
    }
    const Real variance =
        tally_.excess / (tally_.samples * (own.noise_energies[component_] + kTiny));
    return {FaultKind::kNoise, std::abs(in_units(config, std::sqrt(variance)))};
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(component_, tally_);
  }

 private:
  // The residual, its previous value, and what a fault of each shape would add to it. The gain is
  // fitted with an instrumental variable: its effect without the present sample's noise, which
  // would otherwise correlate with itself.
  enum Signal : std::uint8_t {
    kResidual,
    kPrevious,
    kBias,
    kGain,
    kInstrument,
    kRamp,
    kNegativePart,
    kSignals,
  };

  struct Tally {
    Real samples;
    Real excess;   // of the signature's energy
    Real elapsed;  // samples since the estimated onset
    bool partial;  // other channels lack values
  };

  struct GainFit {
    Real share;      // of the channel's effect that is in the residual
    Real offset;     // the bias beside it
    Real explained;  // by both
    bool is_significant;
    bool accounts_for_offset;  // so it need not beat a bias by much
  };

  static constexpr Real kSignificant = kSignificantEnergy<Real>;
  // An actuator's taps are estimates, so this much of its effect counts as none.
  static constexpr Real kDeadShare = Real(0.1);
  // The residual's correlation may be this many standard deviations from that of white noise.
  static constexpr Real kCorrelationDeviations = 3;
  static constexpr Real kTiny = Real(1e-9);

  void add_to_gram(const EvidenceConfig<Real>& config, const Evidence<Real>& evidence,
                   bool weighted) {
    const std::size_t channels = config.products.components;
    const Real* window = evidence.window() + component_;
    const Real* residual = evidence.residual();
    Real error = 0;
    for (std::size_t index = 0; index < config.products.residuals && !tally_.partial; ++index) {
      error += config.products.innovations[index * channels + component_] * residual[index];
    }
    for (std::size_t index = 0; index < config.products.residuals; ++index) {
      const Real* taps = config.taps + index * (config.lags + 1) * channels + component_;
      Real signals[kSignals] = {residual[index], tally_.samples > 1 ? previous_[index] : Real(0)};
      for (std::size_t lag = 0; lag <= config.lags; ++lag) {
        const Real tap = taps[lag * channels];
        signals[kBias] += tap;
        signals[kGain] += tap * window[lag * channels];
        signals[kRamp] -= tap * static_cast<Real>(lag);
        signals[kNegativePart] += tap * smaller(window[lag * channels] - origin(config), Real(0));
      }
      const std::size_t entry = index * channels + component_;
      if (tally_.partial) {
        // Only these two effects are known for what the missing values leave of the residual.
        signals[kBias] = evidence.products().biases()[entry];
        signals[kGain] = evidence.products().gains()[entry];
        signals[kRamp] = signals[kNegativePart] = 0;
      } else if (kWithTerms && evidence.is_in_term(component_)) {
        signals[kBias] = evidence.products().biases()[entry];
        signals[kGain] = evidence.products().gains()[entry] + taps[0] * error;
      }
      signals[kRamp] += tally_.elapsed * signals[kBias];
      signals[kInstrument] = signals[kGain] - taps[0] * error;
      const Real weight = weighted ? evidence.noise().weights()[index] : Real(1);
      for (std::size_t row = 0; row < kSignals; ++row) {
        add_scaled(weight * signals[row], signals, kSignals, gram_ + row * kSignals);
      }
      previous_[index] = residual[index];
    }
  }

  [[nodiscard]] Real product(Signal left, Signal right) const {
    return gram_[left * kSignals + right];
  }

  [[nodiscard]] Real coefficient(Signal target, Signal regressor) const {
    return product(target, regressor) / (product(regressor, regressor) + kTiny);
  }

  // The product of two signals once a bias has been fitted to each.
  [[nodiscard]] Real beside_bias(Signal left, Signal right) const {
    const Real rounding = left == right ? 16 * kRounding * product(left, left) + kTiny : Real(0);
    return product(left, right) - coefficient(left, kBias) * product(kBias, right) + rounding;
  }

  // The ramp is followed back to zero, but not much further than it has been seen.
  [[nodiscard]] Fit drift_of(const EvidenceConfig<Real>& config, Real offset, Real slope,
                             Real explained) const {
    const Real earlier = offset / slope - coefficient(kRamp, kBias);
    return {{FaultKind::kDrift, in_units(config, slope) / config.rows_per_sample()},
            explained,
            smaller(larger(earlier, Real(0)), 2 * tally_.elapsed)};
  }

  // The instrument of a sensor with reversed polarity runs against its effect, so the sign counts.
  static Real ratio(Real above, Real below) {
    return std::abs(below) > kTiny ? above / below : Real(0);
  }

  // Fits a gain error beside a bias. The bias alone has the size `offset`, and explains `biased`.
  [[nodiscard]] GainFit fit_gain(const EvidenceConfig<Real>& config, Real offset, Real biased,
                                 Real significant) const {
    const Real with_instrument = beside_bias(kResidual, kInstrument);
    const Real share = ratio(with_instrument, beside_bias(kGain, kInstrument));
    // The energy that the instrument explains, and that which the gain's own effect does.
    const Real shown = with_instrument * (with_instrument / beside_bias(kInstrument, kInstrument));
    const Real by_effect =
        share * (2 * beside_bias(kResidual, kGain) - share * beside_bias(kGain, kGain));
    const Real left = offset - share * coefficient(kGain, kBias);
    // A gain error on a large, steady signal is mostly an offset, but one of just the right size.
    // So is an actuator that sticks far out, but it has lost all of its swing.
    const bool about_zero = std::abs(left + share * origin(config)) < std::abs(offset) / 2;
    // A sensor's added noise is in its gain's effect too, and correlates with the instrument by
    // chance far more than a healthy residual does.
    const Real unshown =
        is_sensor(config) ? larger(tally_.excess - biased - shown, Real(0)) : Real(0);
    const bool by_level = is_sensor(config) && about_zero;
    return {by_level ? share_about_zero(config) : share, left, biased + larger(shown, by_effect),
            shown > significant + kSignificant * unshown / tally_.samples,
            about_zero || (!is_sensor(config) && share > 1 - kDeadShare)};
  }

  // Fits a gain error with no bias beside it. The level then gives its size far better than the
  // swing does.
  [[nodiscard]] Real share_about_zero(const EvidenceConfig<Real>& config) const {
    const Real zero = origin(config);
    const auto with_instrument = [&](Signal signal) {
      return product(signal, kInstrument) - zero * product(signal, kBias);
    };
    return ratio(with_instrument(kResidual),
                 with_instrument(kGain) - zero * with_instrument(kBias));
  }

  // For a residual of `share` times the channel's effect, and `offset` times a bias's.
  [[nodiscard]] Kind scaled_by(const EvidenceConfig<Real>& config, Real share, Real offset) const {
    if (is_sensor(config)) {
      return share < 1 ? Kind{FaultKind::kGain, 1 / (1 - share)}
                       : Kind{FaultKind::kGain, 1 / smaller(1 - share, -kTiny)};
    }
    if (std::abs(1 - share) > kDeadShare) {
      return {FaultKind::kGain, 1 - share};
    }
    const Real delivered = (1 - share) * coefficient(kGain, kBias) - offset;
    const bool delivers_nothing = std::abs(delivered - origin(config)) < kDeadShare;
    return {delivers_nothing ? FaultKind::kZero : FaultKind::kStuck, 0};
  }

  Real* gram_;
  Real* previous_;
  std::size_t component_;
  Tally tally_;
};

}  // namespace fdikit

#endif  // FDIKIT_KIND_REGRESSION_HPP
