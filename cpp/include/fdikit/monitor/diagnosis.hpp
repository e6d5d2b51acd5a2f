// Works out how a named component has failed: the kind of fault, and its size.
//
// The residual is regressed on what each shape of fault in that one channel would add to it. The
// finding that counts is the one from when the evidence was strongest, so that the healthy samples
// between a fault's end and its event's end do not dilute it. The end itself is a strong transient
// of another shape. So a finding replaces an earlier one only once the fault has outlasted it.
#ifndef FDIKIT_DIAGNOSIS_HPP
#define FDIKIT_DIAGNOSIS_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/seldom.hpp"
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
class Diagnoser {
 public:
  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return kSignals * kSignals + config.products.residuals;
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return config.products.residuals * (14 * (config.lags + 1) + 2 * kSignals * kSignals) + 200;
  }

  // The samples after a change until the window holds only later ones, with a margin.
  static constexpr std::size_t settling(const EvidenceConfig<Real>& config) {
    return config.lags + kMatchedSamples +
           config.front_end.anti_alias.settling / config.front_end.decimation;
  }

  void attach(const DiagnosisConfig<Real>& own, const EvidenceConfig<Real>& config, Real* memory) {
    own_ = own;
    fill(memory, memory_size(config), Real(0));
    gram_ = memory;
    previous_ = memory + kSignals * kSignals;
    clear();
  }

  void clear() {
    fill(gram_, kSignals * kSignals, Real(0));
    component_ = 0;
    found_ = {FaultKind::kUnknown, 0};
    tally_ = {};
  }

  // Begins afresh, on this component. If only the shape of its fault could name it, the fault has a
  // shape for certain, and the plant is likely disturbed. Its samples are then weighted by their
  // noise.
  void start(std::size_t component, bool has_shape) {
    clear();
    component_ = component;
    tally_.earlier = own_.delays[component];
    tally_.has_shape = has_shape;
  }

  // Another component has failed too, and is set aside from now on. It may have spoilt the sums,
  // so they start again. What was found stands until they say better.
  void start_again() {
    fill(gram_, kSignals * kSignals, Real(0));
    const Tally before = tally_;
    tally_ = {};
    tally_.earlier = before.earlier;
    tally_.has_shape = before.has_shape;
    tally_.samples = before.best_fit >= kPrecise ? kMostSamples : Real(0);
  }

  // A jump at the onset is a bias, unless later samples show more. `size` is on the scaled channel.
  void assume_step(const EvidenceConfig<Real>& config, Real size) {
    found_ = {FaultKind::kBias, in_units(config, size)};
  }

  // Call it once the window holds only faulty samples. `healthy` is the energy that the component's
  // signature explains in a healthy plant, and `still` whether its stillness detector has fired.
  // `elapsed` counts the samples since the estimated onset.
  void add(const EvidenceConfig<Real>& config, const Evidence<Real>& evidence, Real healthy,
           bool still, Real elapsed) {
    if (tally_.samples >= kMostSamples || evidence.unexplained() == nullptr ||
        evidence.lacks(component_)) {
      return;
    }
    tally_.samples += 1;
    tally_.elapsed = elapsed;
    tally_.partial = evidence.is_partial();
    add_to_gram(config, evidence);
    tally_.excess += evidence.explained(component_) - healthy;
    tally_.noise += evidence.noise().divisors()[1 + component_];
    const Real reading = evidence.window()[component_] - origin(config);
    const bool at_zero = std::abs(reading) <= kZeroReading + kRounding * std::abs(origin(config));
    tally_.zeros += at_zero ? Real(1) : Real(0);
    tally_.has_gone_negative = tally_.has_gone_negative || (reading < 0 && !at_zero);
    tally_.has_moved = tally_.has_moved || (tally_.samples > 1 && reading != tally_.reading);
    tally_.reading = reading;
    tally_.stills += still ? Real(1) : Real(0);
    if (tally_.samples >= kFewestSamples) {
      judge(config);
    }
  }

  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    return {found_.kind, found_.size, tally_.earlier};
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(component_, found_, tally_);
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

  struct Kind {
    FaultKind kind;
    Real size;
  };

  struct Finding {
    Kind found;
    Real earlier;  // as in Diagnosis
    Real misfit;   // the excess over what its fit explained, as a ratio
  };

  struct Tally {
    Real samples;
    Real excess;       // of the signature's energy
    Real noise;        // the sum of the noise levels
    Real zeros;        // samples that read zero
    Real stills;       // samples in which the stillness detector had fired
    Real best_fit;     // the energy that the accepted fit explained
    Real best_excess;  // the highest excess so far, over the root of its samples
    Real fitting;      // samples for which some shape has fitted
    Real elapsed;      // samples since the estimated onset
    Real earlier;      // as in Diagnosis
    Real reading;      // the last one
    Finding pending;
    Real pending_since;  // in samples; 0 while no finding has been made
    bool has_shape;
    bool partial;  // other channels lack values
    bool has_moved;
    bool has_gone_negative;
  };

  struct Fit {
    Kind found;
    Real explained;
    Real earlier = 0;
  };

  struct GainFit {
    Real share;      // of the channel's effect that is in the residual
    Real offset;     // the bias beside it
    Real explained;  // by both
    bool is_significant;
    bool accounts_for_offset;  // so it need not beat a bias by much
  };

  // Nothing is said on fewer samples than this, since any shape fits a few.
  static constexpr Real kFewestSamples = 16;
  // A fit has settled once it has held for this many samples, and for so many windows. Noise
  // through a narrow band looks like any shape for about as long as the taps are.
  static constexpr Real kSettledSamples = 64;
  static constexpr std::size_t kSettledWindows = 3;
  // A size that explains an energy E has a relative error of 1 / √E, which here is 2%.
  static constexpr Real kPrecise = 2500;
  // The diagnosis is final after this many samples, which also bounds the sums.
  static constexpr Real kMostSamples = 4096;
  static constexpr Real kSignificant = kSignificantEnergy<Real>;
  // A shape fits if it leaves no more than this share of its energy, besides half of the noise. A
  // real fault is not quite its shape, and the relations are not quite the plant.
  static constexpr Real kMisfitShare = Real(0.15);
  // A shape with more free numbers must explain this share more, or model error would choose it.
  static constexpr Real kNegligibleShare = Real(0.02);
  // An actuator's taps are estimates, so this much of its effect counts as none.
  static constexpr Real kDeadShare = Real(0.1);
  // The residual's correlation may be this many standard deviations from that of white noise.
  static constexpr Real kCorrelationDeviations = 3;
  // A reading within this many standard deviations of zero is zero. A settled filter leaves less.
  static constexpr Real kZeroReading = Real(1e-4);
  // A sensor that is never negative is rectified if it reads zero in this share of the samples.
  // About half is usual, but a signal with a positive mean gives fewer.
  static constexpr Real kRectifiedShare = Real(0.125);
  static constexpr Real kRounding = 16 * std::numeric_limits<Real>::epsilon();
  static constexpr Real kTiny = Real(1e-9);
  static constexpr Real kUnbounded = std::numeric_limits<Real>::max();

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

  void add_to_gram(const EvidenceConfig<Real>& config, const Evidence<Real>& evidence) {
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
      const Real weight = tally_.has_shape ? evidence.noise().weights()[index] : Real(1);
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

  FDIKIT_SELDOM void judge(const EvidenceConfig<Real>& config) {
    if (is_sensor(config) && judge_readings()) {
      return;
    }
    const Real noise = tally_.has_shape ? Real(1) : tally_.noise / tally_.samples;
    const Fit fit = best_shape(config, kSignificant * noise);
    const Real strength = larger(tally_.excess, Real(0)) / std::sqrt(tally_.samples);
    const Real allowed = tally_.noise / 2 + kMisfitShare * fit.explained;
    const bool fits = tally_.has_shape || tally_.excess - fit.explained <= allowed;
    const bool settled =
        tally_.fitting >= larger(kSettledSamples, static_cast<Real>(kSettledWindows * config.lags));
    if (fits && fit.explained >= kSignificant * noise) {
      accept(config, fit, kSignificant * noise, settled && !tally_.has_shape);
    } else if (!tally_.has_shape && !settled && !tally_.partial) {
      tally_.fitting = 0;
      // A sum of n squares has a standard deviation of √(2 n).
      const bool significant = strength >= std::sqrt(2 * kSignificant) * noise;
      if (significant && strength >= tally_.best_excess && tally_.excess > tally_.noise / 2) {
        propose(config, {shapeless(config), own_.delays[component_], kUnbounded});
      }
    }
    tally_.best_excess = larger(tally_.best_excess, strength);
  }

  // A fit that has settled, and is precise, gives way only to one that fits as well. A fault may
  // take the plant where its relations do not hold.
  void accept(const EvidenceConfig<Real>& config, const Fit& fit, Real significant, bool settled) {
    const Real misfit = larger(tally_.excess - tally_.noise / 2, fit.explained) / fit.explained;
    const bool as_good = misfit - kNegligibleShare <= tally_.pending.misfit;
    const bool stronger = fit.explained - significant >= tally_.best_fit;
    if (stronger && (!settled || as_good || tally_.best_fit < kPrecise)) {
      const bool drifts = fit.found.kind == FaultKind::kDrift;
      propose(config, {fit.found, drifts ? fit.earlier : own_.delays[component_], misfit});
      tally_.best_fit = fit.explained;
    }
    tally_.fitting += 1;
  }

  // For a finding whose evidence is the strongest so far. A fault's end can add to the evidence
  // only while it is in the window, so one that has been pending for longer is free of it.
  void propose(const EvidenceConfig<Real>& config, const Finding& finding) {
    if (tally_.pending_since > 0) {
      if (tally_.samples <= tally_.pending_since + static_cast<Real>(settling(config))) {
        return;
      }
      adopt(tally_.pending);
    } else if (found_.kind == FaultKind::kUnknown) {
      adopt(finding);
    }
    tally_.pending = finding;
    tally_.pending_since = tally_.samples;
  }

  void adopt(const Finding& finding) {
    found_ = finding.found;
    tally_.earlier = finding.earlier;
    if (found_.kind == FaultKind::kNoise || found_.kind == FaultKind::kUnknown) {
      tally_.best_fit = 0;
    }
  }

  // Returns whether the readings speak for themselves.
  bool judge_readings() {
    FaultKind kind = FaultKind::kUnknown;
    if (tally_.zeros == tally_.samples) {
      kind = FaultKind::kZero;
    } else if (!tally_.has_gone_negative && tally_.zeros > kRectifiedShare * tally_.samples) {
      kind = FaultKind::kRectified;
    } else if (!tally_.has_moved || 2 * tally_.stills > tally_.samples) {
      kind = FaultKind::kStuck;
    } else {
      return false;
    }
    // A dead sensor that comes back looks rectified for a while, but goes negative in the end.
    const bool was_dead = found_.kind == FaultKind::kZero && kind != FaultKind::kZero;
    const bool often_moves = 3 * tally_.zeros < 2 * tally_.samples;
    if (!was_dead || (kind == FaultKind::kRectified && often_moves)) {
      found_ = {kind, 0};
    }
    // A coarse sensor can rest for a while, so only a longer spell closes the case.
    if (tally_.samples >= kSettledSamples || tally_.stills > 0) {
      tally_.best_fit = kUnbounded;
      tally_.best_excess = kUnbounded;
    }
    return true;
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

  // What fits no shape is added noise if it is as white as noise would be.
  [[nodiscard]] Kind shapeless(const EvidenceConfig<Real>& config) const {
    const Real expected = own_.noise_correlations[component_];
    const Real found = product(kResidual, kPrevious) / tally_.excess;
    const Real chance = kCorrelationDeviations * product(kResidual, kResidual) / tally_.excess /
                        std::sqrt(tally_.samples);
    if (std::abs(found - expected) > kMisfitShare + chance) {
      return {FaultKind::kUnknown, 0};
    }
    const Real variance =
        tally_.excess / (tally_.samples * (own_.noise_energies[component_] + kTiny));
    return {FaultKind::kNoise, std::abs(in_units(config, std::sqrt(variance)))};
  }

  DiagnosisConfig<Real> own_;
  Real* gram_;
  Real* previous_;
  std::size_t component_;
  Kind found_;
  Tally tally_;
};

}  // namespace fdikit

#endif  // FDIKIT_DIAGNOSIS_HPP
