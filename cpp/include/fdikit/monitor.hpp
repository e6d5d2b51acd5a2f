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

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t inputs = visit.extent("inputs", 0);
    const std::size_t outputs = visit.extent("outputs", 0);
    visit.part("evidence", evidence, inputs, outputs);
    visit.part("decision", decision, Evidence<Real>::value_count(evidence), inputs + outputs,
               inputs, evidence.postfilter.channels);
    visit.require(decision.shape_tests.components == evidence.products.components,
                  "needs both the products and the tests of fault shapes, or neither");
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
    diagnoser_.attach(config.evidence, place(decision_, config.decision, memory));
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
  [[nodiscard]] Diagnosis<Real> diagnosis() const { return diagnoser_.diagnosis(); }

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
    std::size_t wait;  // samples until the window holds only faulty ones
  };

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
    if (status.new_event) {
      const std::size_t settling =
          config.lags + config.front_end.anti_alias.settling / config.front_end.decimation;
      // The onset is only an estimate, so this leaves a margin.
      event_.wait = settling + kMatchedSamples - smaller(status.age, settling);
    }
    event_.wait -= event_.wait > 0 ? 1 : 0;
    const auto component = static_cast<std::size_t>(status.component);
    if (status.component != event_.component) {
      event_.component = status.component;
      diagnoser_.start(status.component == kNoComponent ? 0 : component,
                       decision_.naming().by_shape());
      if (status.component != kNoComponent &&
          decision_.naming().shapes().has_jumped(decision_.shapes().config(), component)) {
        diagnoser_.assume_step(config, decision_.naming().shapes().jump_size(component));
      }
    }
    if (status.component != kNoComponent && status.supported && event_.wait == 0) {
      diagnoser_.add(config, evidence_, healthy_total_ - healthy_unexplained_[component],
                     decision_.is_still(component));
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
