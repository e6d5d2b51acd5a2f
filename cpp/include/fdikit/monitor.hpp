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
    visit.part("decision", decision, Evidence<Real>::value_count(evidence), inputs + outputs);
  }
};

template <typename Real>
class Monitor {
 public:
  static constexpr std::size_t memory_size(const MonitorConfig<Real>& config) {
    return Evidence<Real>::memory_size(config.evidence) +
           Decision<Real>::memory_size(config.decision);
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const MonitorConfig<Real>& config) {
    return Evidence<Real>::operations(config.evidence) +
           Decision<Real>::operations(config.decision);
  }

  void attach(const MonitorConfig<Real>& config, Real* memory) {
    evidence_.attach(config.evidence, memory);
    decision_.attach(config.decision, memory + Evidence<Real>::memory_size(config.evidence));
    no_data_ = true;
  }

  Status step(const Real* inputs, const Real* outputs) {
    const Supply supply = evidence_.step(inputs, outputs);
    Status status = supply == Supply::kReady
                        ? decision_.step(evidence_.values(), evidence_.unexplained())
                        : decision_.skip();
    if (supply != Supply::kBetween) {
      // A gross fault still shows under unfamiliar commands, but silence is then no sign of health.
      no_data_ = status.no_data || (evidence_.blinded() && !status.supported);
    }
    status.no_data = no_data_;
    return status;
  }

  [[nodiscard]] Real energy() const { return evidence_.values()[0]; }
  [[nodiscard]] const Decision<Real>& decision() const { return decision_; }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    evidence_.each_state(visit);
    decision_.each_state(visit);
    visit(no_data_);
  }

 private:
  Evidence<Real> evidence_;
  Decision<Real> decision_;
  bool no_data_;
};

}  // namespace fdikit

#endif  // FDIKIT_MONITOR_HPP
