// Works out how a named component has failed: the kind of fault, and its size.
//
// kind_regression.hpp gives a finding in each sample. The one that counts is from when the evidence
// was strongest, so that the healthy samples between a fault's end and its event's end do not
// dilute it. The end itself is a strong transient of another shape. So a finding replaces an
// earlier one only once the fault has outlasted it.
#ifndef FDIKIT_DIAGNOSIS_HPP
#define FDIKIT_DIAGNOSIS_HPP

#include <cmath>
#include <cstddef>
#include <limits>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/monitor/kind_regression.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
class Diagnoser {
 public:
  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return Regression::memory_size(config);
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return Regression::operations(config);
  }

  // The samples after a change until the window holds only later ones, with a margin.
  static constexpr std::size_t settling(const EvidenceConfig<Real>& config) {
    return config.lags + kMatchedSamples +
           config.front_end.anti_alias.settling / config.front_end.decimation;
  }

  void attach(const DiagnosisConfig<Real>& own, const EvidenceConfig<Real>& config, Real* memory) {
    own_ = own;
    regression_.attach(config, memory);
    clear();
  }

  void clear() {
    regression_.start(0);
    found_ = {FaultKind::kUnknown, 0};
    tally_ = {};
  }

  // Begins afresh, on this component. If only the shape of its fault could name it, the fault has a
  // shape for certain, and the plant is likely disturbed. Its samples are then weighted by their
  // noise.
  void start(std::size_t named, bool has_shape) {
    clear();
    regression_.start(named);
    tally_.earlier = own_.delays[named];
    tally_.has_shape = has_shape;
  }

  // Another component has failed too, and is set aside from now on. It may have spoilt the sums,
  // so they start again. What was found stands until they say better.
  void start_again() {
    regression_.start(component());
    const Tally before = tally_;
    tally_ = {};
    tally_.earlier = before.earlier;
    tally_.has_shape = before.has_shape;
    tally_.closed = before.best_fit >= kPrecise;
  }

  // A jump at the onset is a bias, unless later samples show more. `size` is on the scaled channel.
  void assume_step(const EvidenceConfig<Real>& config, Real size) {
    found_ = {FaultKind::kBias, regression_.in_units(config, size)};
  }

  // Call it once the window holds only faulty samples. `healthy` is the energy that the component's
  // signature explains in a healthy plant, and `still` whether its stillness detector has fired.
  // `elapsed` counts the samples since the estimated onset.
  void add(const EvidenceConfig<Real>& config, const Evidence<Real>& evidence, Real healthy,
           bool still, Real elapsed) {
    if (tally_.closed || samples() >= kMostSamples || evidence.unexplained() == nullptr ||
        evidence.lacks(component())) {
      return;
    }
    regression_.add(config, evidence, healthy, elapsed, tally_.has_shape);
    tally_.noise += evidence.noise().divisors()[1 + component()];
    const Real reading = evidence.window()[component()] - regression_.origin(config);
    const bool at_zero =
        std::abs(reading) <=
        kZeroReading + Regression::kRounding * std::abs(regression_.origin(config));
    tally_.zeros += at_zero ? Real(1) : Real(0);
    tally_.has_gone_negative = tally_.has_gone_negative || (reading < 0 && !at_zero);
    tally_.has_moved = tally_.has_moved || (samples() > 1 && reading != tally_.reading);
    tally_.reading = reading;
    tally_.stills += still ? Real(1) : Real(0);
    if (samples() >= kFewestSamples) {
      judge(config);
    }
  }

  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    return {found_.kind, found_.size, tally_.earlier};
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    regression_.each_state(visit);
    visit(found_, tally_);
  }

 private:
  using Regression = KindRegression<Real>;
  using Kind = typename Regression::Kind;
  using Fit = typename Regression::Fit;

  struct Finding {
    Kind found;
    Real earlier;  // as in Diagnosis
    Real misfit;   // the excess over what its fit explained, as a ratio
  };

  struct Tally {
    Real noise;        // the sum of the noise levels
    Real zeros;        // samples that read zero
    Real stills;       // samples in which the stillness detector had fired
    Real best_fit;     // the energy that the accepted fit explained
    Real best_excess;  // the highest excess so far, over the root of its samples
    Real fitting;      // samples for which some shape has fitted
    Real earlier;      // as in Diagnosis
    Real reading;      // the last one
    Real risen_to;     // the excess when it last showed that the fault goes on
    Finding latest;
    Finding pending;
    Real pending_since;  // in samples; 0 while no finding has been made
    bool has_shape;
    bool closed;  // what was found stands for good
    bool has_moved;
    bool has_gone_negative;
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
  // A reading within this many standard deviations of zero is zero. A settled filter leaves less.
  static constexpr Real kZeroReading = Real(1e-4);
  // A sensor that is never negative is rectified if it reads zero in this share of the samples.
  // About half is usual, but a signal with a positive mean gives fewer.
  static constexpr Real kRectifiedShare = Real(0.125);
  static constexpr Real kUnbounded = std::numeric_limits<Real>::max();

  [[nodiscard]] std::size_t component() const { return regression_.component(); }
  [[nodiscard]] Real samples() const { return regression_.samples(); }

  FDIKIT_SELDOM void judge(const EvidenceConfig<Real>& config) {
    if (regression_.is_sensor(config) && judge_readings()) {
      return;
    }
    const Real noise = tally_.has_shape ? Real(1) : tally_.noise / samples();
    const Fit fit = regression_.best_shape(config, kSignificant * noise);
    const Real strength = larger(regression_.excess(), Real(0)) / std::sqrt(samples());
    const Real allowed = tally_.noise / 2 + Regression::kMisfitShare * fit.explained;
    const bool fits = tally_.has_shape || regression_.excess() - fit.explained <= allowed;
    const bool settled =
        tally_.fitting >= larger(kSettledSamples, static_cast<Real>(kSettledWindows * config.lags));
    if (fits && fit.explained >= kSignificant * noise) {
      accept(fit, settled && !tally_.has_shape);
    } else if (!tally_.has_shape && !settled && !regression_.is_partial()) {
      tally_.fitting = 0;
      // A sum of n squares has a standard deviation of √(2 n).
      const bool significant = strength >= std::sqrt(2 * kSignificant) * noise;
      if (significant && strength >= tally_.best_excess &&
          regression_.excess() > tally_.noise / 2) {
        propose({regression_.shapeless(config, own_), own_.delays[component()], kUnbounded});
        tally_.best_fit = 0;
      }
    }
    tally_.best_excess = larger(tally_.best_excess, strength);
    confirm(config, kSignificant * noise);
  }

  // A fit that has settled, and is precise, gives way only to one that fits as well. A fault may
  // take the plant where its relations do not hold.
  void accept(const Fit& fit, bool settled) {
    const Real misfit =
        larger(regression_.excess() - tally_.noise / 2, fit.explained) / fit.explained;
    const bool as_good = misfit - Regression::kNegligibleShare <= tally_.pending.misfit;
    const bool stronger = fit.explained >= tally_.best_fit;
    if (stronger && (!settled || as_good || tally_.best_fit < kPrecise)) {
      const bool drifts = fit.found.kind == FaultKind::kDrift;
      propose({fit.found, drifts ? fit.earlier : own_.delays[component()], misfit});
      tally_.best_fit = fit.explained;
    }
    tally_.fitting += 1;
  }

  // For a finding whose evidence is the strongest so far. The very first one stands at once.
  void propose(const Finding& finding) {
    tally_.latest = finding;
    if (tally_.pending_since == 0) {
      tally_.pending = finding;
      tally_.pending_since = samples();
      if (found_.kind == FaultKind::kUnknown) {
        adopt(finding);
      }
    }
  }

  // A fault's end adds to the excess only while it is in the window. So if the excess is still
  // rising, a finding that has been pending for longer than that is free of the end.
  void confirm(const EvidenceConfig<Real>& config, Real significant) {
    if (regression_.excess() < tally_.risen_to + significant) {
      return;
    }
    tally_.risen_to = regression_.excess();
    const Real waited = samples() - tally_.pending_since;
    if (tally_.pending_since > 0 && waited > static_cast<Real>(settling(config))) {
      adopt(tally_.pending);
      tally_.pending = tally_.latest;
      tally_.pending_since = samples();
    }
  }

  void adopt(const Finding& finding) {
    found_ = finding.found;
    tally_.earlier = finding.earlier;
  }

  // Returns whether the readings speak for themselves.
  bool judge_readings() {
    FaultKind kind = FaultKind::kUnknown;
    if (tally_.zeros == samples()) {
      kind = FaultKind::kZero;
    } else if (!tally_.has_gone_negative && tally_.zeros > kRectifiedShare * samples()) {
      kind = FaultKind::kRectified;
    } else if (!tally_.has_moved || 2 * tally_.stills > samples()) {
      kind = FaultKind::kStuck;
    } else {
      return false;
    }
    // A dead sensor that comes back looks rectified for a while, but goes negative in the end.
    const bool was_dead = found_.kind == FaultKind::kZero && kind != FaultKind::kZero;
    const bool often_moves = 3 * tally_.zeros < 2 * samples();
    if (!was_dead || (kind == FaultKind::kRectified && often_moves)) {
      found_ = {kind, 0};
    }
    // A coarse sensor can rest for a while, so only a longer spell closes the case.
    if (samples() >= kSettledSamples || tally_.stills > 0) {
      tally_.best_fit = kUnbounded;
      tally_.best_excess = kUnbounded;
      tally_.risen_to = kUnbounded;
    }
    return true;
  }

  DiagnosisConfig<Real> own_;
  Regression regression_;
  Kind found_;
  Tally tally_;
};

}  // namespace fdikit

#endif  // FDIKIT_DIAGNOSIS_HPP
