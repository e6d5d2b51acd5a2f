// A complete parity monitor: samples in, a status out.
//
//     static double memory[fdikit::Monitor<double>::memory_size(kConfig)];
//     fdikit::Monitor<double> monitor;
//     monitor.attach(kConfig, memory);
//     const fdikit::Status status = monitor.step(commands, measurements);
//
// The caller owns the configuration's arrays and the memory, and keeps both in place while the
// monitor is used. Bad sensor data is reported as `no_data`; nothing here asserts or throws.
#ifndef FDIKIT_MONITOR_HPP
#define FDIKIT_MONITOR_HPP

#include <cstddef>

#include "fdikit/decision.hpp"
#include "fdikit/diagnosis.hpp"
#include "fdikit/evidence.hpp"

namespace fdikit {

template <typename Real>
struct MonitorConfig {
  EvidenceConfig<Real> evidence;
  DecisionConfig<Real> decision;
  DiagnosisConfig<Real> diagnosis;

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
  }
};

template <typename Real>
class Monitor {
 public:
  static constexpr std::size_t memory_size(const MonitorConfig<Real>& config) {
    return Evidence<Real>::memory_size(config.evidence) +
           Decision<Real>::memory_size(config.decision) +
           Diagnoser<Real>::memory_size(config.evidence);
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const MonitorConfig<Real>& config) {
    return Evidence<Real>::operations(config.evidence) +
           Decision<Real>::operations(config.decision) +
           Diagnoser<Real>::operations(config.evidence);
  }

  void attach(const MonitorConfig<Real>& config, Real* memory) {
    memory = place(evidence_, config.evidence, memory);
    diagnoser_.attach(config.diagnosis, config.evidence, place(decision_, config.decision, memory));
    healthy_total_ = config.decision.isolation.healthy_total;
    healthy_unexplained_ = config.decision.isolation.healthy_unexplained;
    event_ = {kNoComponent, 0};
    no_data_ = true;
  }

  Status step(const Real* inputs, const Real* outputs) {
    const Supply supply = evidence_.step(inputs, outputs);
    Status status = supply == Supply::kReady ? decide() : decision_.skip();
    if (supply != Supply::kBetween) {
      // A gross fault still shows under unfamiliar commands, but silence is then no sign of health.
      no_data_ = status.no_data || (evidence_.blinded() && !status.supported);
    }
    status.no_data = no_data_;
    status.glitch = evidence_.glitch();
    status.age *= evidence_.config().front_end.decimation;
    return status;
  }

  [[nodiscard]] Real energy() const { return evidence_.energy(); }
  [[nodiscard]] const Decision<Real>& decision() const { return decision_; }

  // How the named component has failed, as far as is known yet.
  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    Diagnosis<Real> found = diagnoser_.diagnosis();
    found.earlier *= static_cast<Real>(evidence_.config().front_end.decimation);
    return found;
  }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    evidence_.each_state(visit);
    decision_.each_state(visit);
    diagnoser_.each_state(visit);
    visit(event_, no_data_);
  }

 private:
  struct Diagnosed {
    int component;
    std::size_t elapsed;  // samples since the estimated onset
  };

  static constexpr std::size_t kLongestCount = 1000000;

  Status decide() {
    if (evidence_.config().products.components == 0) {
      return decision_.step(
          {evidence_.values(), evidence_.energy(), evidence_.unexplained(), nullptr});
    }
    const ShapeClues<Real> shapes{evidence_.products().products(),
                                  evidence_.products().jumps(),
                                  evidence_.products().jump_sizes(),
                                  evidence_.noise().roughness(),
                                  evidence_.noise().overwhelmed(),
                                  evidence_.trim().shifts(),
                                  evidence_.overdrive()};
    const Status status =
        decision_.step({evidence_.values(), evidence_.energy(), evidence_.unexplained(), &shapes});
    diagnose(status);
    return status;
  }

  void diagnose(const Status& status) {
    const EvidenceConfig<Real>& config = evidence_.config();
    event_.elapsed = status.new_event ? status.age : smaller(event_.elapsed + 1, kLongestCount);
    const auto component = static_cast<std::size_t>(status.component);
    if (status.component != event_.component) {
      event_.component = status.component;
      diagnoser_.clear();
      if (status.component != kNoComponent) {
        start_diagnosis(component);
      }
    }
    // The onset is only an estimate, so this leaves a margin.
    const std::size_t settling = config.lags + kMatchedSamples +
                                 config.front_end.anti_alias.settling / config.front_end.decimation;
    if (status.component != kNoComponent && status.supported && event_.elapsed >= settling) {
      diagnoser_.add(config, evidence_, healthy_total_ - healthy_unexplained_[component],
                     decision_.is_still(component), static_cast<Real>(event_.elapsed));
    }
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
  Decision<Real> decision_;
  Diagnoser<Real> diagnoser_;
  const Real* healthy_unexplained_;
  Real healthy_total_;
  Diagnosed event_;
  bool no_data_;
};

}  // namespace fdikit

#endif  // FDIKIT_MONITOR_HPP
