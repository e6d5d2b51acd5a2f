// A complete parity monitor: samples in, a status out.
//
//     static double memory[fdikit::Monitor<double>::memory_size(kConfig)];
//     fdikit::Monitor<double> monitor;
//     monitor.attach(kConfig, memory);
//     const fdikit::Status status = monitor.step(commands, measurements);
//
// The caller owns the configuration's arrays and the memory, and keeps both in place while the
// monitor is used. Missing values are passed over, or give `no_data`; nothing asserts or throws.
#ifndef FDIKIT_MONITOR_HPP
#define FDIKIT_MONITOR_HPP

#include <cstddef>

#include "fdikit/decision.hpp"
#include "fdikit/diagnosis.hpp"
#include "fdikit/evidence.hpp"
#include "fdikit/slow_sensors.hpp"

namespace fdikit {

template <typename Real>
struct MonitorConfig {
  EvidenceConfig<Real> evidence;
  DecisionConfig<Real> decision;
  DiagnosisConfig<Real> diagnosis;
  SlowSensorsConfig<Real> slow;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t inputs = visit.extent("inputs", 0);
    const std::size_t outputs = visit.extent("outputs", 0);
    visit.part("evidence", evidence, inputs, outputs);
    visit.part("decision", decision, Evidence<Real>::value_count(evidence), inputs + outputs,
               inputs, evidence.postfilter.channels);
    visit.optional_part("diagnosis", diagnosis, inputs + outputs);
    visit.require(decision.shape_tests.components == evidence.products.components &&
                      diagnosis.components == evidence.products.components,
                  "needs all of the parts for fault shapes, or none");
    visit.optional_part("slow", slow, inputs + outputs, evidence.lags);
    visit.require(slow.channels <= evidence.intake.channels, "has slow sensors but no intake");
  }
};

template <typename Real>
class Monitor {
 public:
  static constexpr std::size_t memory_size(const MonitorConfig<Real>& config) {
    return Evidence<Real>::memory_size(config.evidence) +
           Decision<Real>::memory_size(config.decision) +
           Diagnoser<Real>::memory_size(config.evidence) +
           SlowSensors<Real>::memory_size(config.slow);
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const MonitorConfig<Real>& config) {
    return Evidence<Real>::operations(config.evidence) +
           Decision<Real>::operations(config.decision) +
           Diagnoser<Real>::operations(config.evidence) +
           SlowSensors<Real>::operations(config.slow);
  }

  void attach(const MonitorConfig<Real>& config, Real* memory) {
    memory = place(evidence_, config.evidence, memory);
    memory = place(slow_, config.slow, memory);
    diagnoser_.attach(config.diagnosis, config.evidence, place(decision_, config.decision, memory));
    gross_energy_ = kGrossReferences * config.decision.detectors.references[0];
    healthy_total_ = config.decision.isolation.healthy_total;
    healthy_unexplained_ = config.decision.isolation.healthy_unexplained;
    event_ = {kNoComponent, 0, {}};
    no_data_ = true;
  }

  Status step(const Real* inputs, const Real* outputs) {
    const Supply supply = evidence_.step(inputs, outputs);
    if (supply == Supply::kMissing) {
      slow_.clear();
    }
    Status status = supply == Supply::kReady ? decide() : decision_.skip();
    if (supply != Supply::kBetween) {
      // A gross fault still shows under unfamiliar commands, but silence is then no sign of health.
      no_data_ = status.no_data || (evidence_.blinded() && !status.supported);
    }
    status.no_data = no_data_;
    status.glitch = evidence_.glitch();
    status.repeated = evidence_.repeated();
    status.undefined = evidence_.undefined();
    status.outside = evidence_.envelope().is_outside();
    status.furthest = evidence_.envelope().furthest();
    status.age = static_cast<std::size_t>(static_cast<Real>(status.age) *
                                          evidence_.config().rows_per_sample());
    return status;
  }

  // Says that rows were lost before the next one, so that no window spans the gap.
  void mark_gap() {
    evidence_.mark_gap();
    slow_.clear();
    no_data_ = true;
  }

  [[nodiscard]] Real energy() const { return evidence_.energy(); }
  [[nodiscard]] bool is_silent(std::size_t channel) const { return evidence_.is_silent(channel); }
  [[nodiscard]] bool is_outside() const { return evidence_.envelope().is_outside(); }
  [[nodiscard]] const Decision<Real>& decision() const { return decision_; }

  // How the named component has failed, as far as is known yet.
  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    const auto component = static_cast<std::size_t>(event_.component);
    if (event_.component != kNoComponent && slow_.has(component)) {
      return event_.slow;
    }
    Diagnosis<Real> found = diagnoser_.diagnosis();
    found.earlier *= evidence_.config().rows_per_sample();
    return found;
  }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    evidence_.each_state(visit);
    decision_.each_state(visit);
    slow_.each_state(visit);
    diagnoser_.each_state(visit);
    visit(event_, no_data_);
  }

 private:
  struct Diagnosed {
    int component;
    std::size_t elapsed;   // samples since the estimated onset
    Diagnosis<Real> slow;  // if the component is a slow sensor
  };

  static constexpr Real kGrossReferences = 4;  // which a healthy energy all but never reaches
  static constexpr std::size_t kLongestCount = 1000000;

  Status decide() {
    if (evidence_.config().products.components == 0) {
      return decision_.step(
          {evidence_.values(), evidence_.energy(), evidence_.unexplained(), nullptr});
    }
    const Envelope<Real>& envelope = evidence_.envelope();
    const ShapeClues<Real> shapes{evidence_.products().products(),
                                  evidence_.products().jumps(),
                                  evidence_.products().jump_sizes(),
                                  evidence_.noise().roughness(),
                                  evidence_.noise().overwhelmed(),
                                  evidence_.trim().shifts(),
                                  evidence_.overdrive(),
                                  evidence_.flat(),
                                  envelope.is_cautious() ? envelope.errors() : nullptr,
                                  envelope.is_cautious() ? envelope.bars() : nullptr,
                                  evidence_.fitted()};
    const Accusation<Real> slow =
        slow_.any() ? slow_.step(evidence_, decision_.age()) : Accusation<Real>{};
    if (cannot_show_recovery()) {
      decision_.keep_open();
    }
    const Status status =
        decision_.step({evidence_.values(), evidence_.energy(), evidence_.unexplained(), &shapes,
                        slow_.any() ? &slow : nullptr});
    if (slow_.any() && decision_.residual_fires()) {
      slow_.forget(evidence_);
    }
    evidence_.note_alarm(status.alarm);
    diagnose(status);
    return status;
  }

  // The named component has no value. Or the plant is so far out that the tests excuse a residual
  // which is still gross, as happens after a fault has taken it there.
  [[nodiscard]] bool cannot_show_recovery() const {
    const bool silent = event_.component != kNoComponent &&
                        evidence_.lacks(static_cast<std::size_t>(event_.component));
    return silent || (evidence_.envelope().is_far_outside() &&
                      evidence_.energy() * evidence_.inflation() > gross_energy_);
  }

  void diagnose(const Status& status) {
    const EvidenceConfig<Real>& config = evidence_.config();
    event_.elapsed = status.new_event ? status.age : smaller(event_.elapsed + 1, kLongestCount);
    const auto component = static_cast<std::size_t>(status.component);
    if (status.component != event_.component) {
      event_.component = status.component;
      event_.slow = {};
      diagnoser_.clear();
      if (status.component != kNoComponent) {
        start_diagnosis(component);
      }
    }
    if (status.component != kNoComponent && slow_.has(component)) {
      diagnose_slow(component);
      return;
    }
    // The onset is only an estimate, so this leaves a margin.
    const std::size_t settling = config.lags + kMatchedSamples +
                                 config.front_end.anti_alias.settling / config.front_end.decimation;
    if (status.component != kNoComponent && status.supported && event_.elapsed >= settling) {
      diagnoser_.add(config, evidence_, healthy_total_ - healthy_unexplained_[component],
                     decision_.is_still(component), static_cast<Real>(event_.elapsed));
    }
  }

  // What was found stands once the fault has cleared, and a frozen reading closes the case.
  void diagnose_slow(std::size_t component) {
    Diagnosis<Real> found = slow_.diagnosis(component);
    found.size /=
        found.kind == FaultKind::kBias ? evidence_.config().front_end.gains[component] : Real(1);
    const bool frozen =
        event_.slow.kind == FaultKind::kZero || event_.slow.kind == FaultKind::kStuck;
    event_.slow = found.kind == FaultKind::kUnknown || frozen ? event_.slow : found;
  }

  void start_diagnosis(std::size_t component) {
    const Naming<Real>& naming = decision_.naming();
    const bool plain = naming.signatures().explains(component) &&
                       decision_.detectors().level(1 + component) >= Real(0.5);
    diagnoser_.start(component, naming.by_shape() && !plain);
    if (naming.shapes().has_jumped(decision_.shapes().config(), component)) {
      diagnoser_.assume_step(evidence_.config(), naming.shapes().jump_size(component));
    }
  }

  Evidence<Real> evidence_;
  SlowSensors<Real> slow_;
  Decision<Real> decision_;
  Diagnoser<Real> diagnoser_;
  const Real* healthy_unexplained_;
  Real healthy_total_;
  Real gross_energy_;
  Diagnosed event_;
  bool no_data_;
};

}  // namespace fdikit

#endif  // FDIKIT_MONITOR_HPP
