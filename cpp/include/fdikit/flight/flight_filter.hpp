// The constrained Kalman filter as it is exported: with its parameters listed as a monitor's are.
#ifndef FDIKIT_FLIGHT_FILTER_HPP
#define FDIKIT_FLIGHT_FILTER_HPP

#include <cstddef>

#include "fdikit/kalman/health_filter.hpp"

namespace fdikit {

// See `HealthConfig`, and filter_settings.hpp.
template <typename Real>
struct FlightFilterConfig {
  std::size_t states;
  std::size_t inputs;
  std::size_t outputs;
  std::size_t constraints;
  const Real* a;
  const Real* b;
  const Real* c;
  const Real* d;
  const Real* process_root;
  const Real* noise;
  const Real* rows;
  const Real* mean;
  const Real* root;
  std::size_t method;
  std::size_t correlated;  // this and the rest are 1 or 0
  std::size_t violated_only;
  std::size_t feedback;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    visit.size("states", states, visit.extent("a", 0));
    visit.size("inputs", inputs, visit.extent("b", 1));
    visit.size("outputs", outputs, visit.extent("c", 0));
    visit.size("constraints", constraints, visit.extent("rows", 0));
    visit.array("a", a, {states, states});
    visit.array("b", b, {states, inputs});
    visit.array("c", c, {outputs, states});
    visit.array("d", d, {outputs, inputs});
    visit.array("process_root", process_root, {states, states});
    visit.array("noise", noise, {outputs, outputs});
    visit.array("rows", rows, {constraints, states});
    visit.array("mean", mean, {states});
    visit.array("root", root, {states, states});
    visit.count("method", method);
    visit.require(method <= static_cast<std::size_t>(Method::kPropagation), "has no such method");
    visit.count("correlated", correlated);
    visit.count("violated_only", violated_only);
    visit.count("feedback", feedback);
  }

  [[nodiscard]] constexpr HealthConfig<Real> health() const {
    return {{states, inputs, outputs, a, b, c, d, process_root, noise, correlated != 0},
            // NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): checked when read
            {static_cast<Method>(method), violated_only != 0},
            feedback != 0,
            constraints,
            rows,
            mean,
            root};
  }
};

template <typename Number>
class FlightFilter {
 public:
  using Real = Number;
  using Config = FlightFilterConfig<Real>;

  static constexpr std::size_t memory_size(const Config& config) {
    return HealthFilter<Real>::memory_size(config.health());
  }

  void attach(const Config& config, Real* memory) { filter_.attach(config.health(), memory); }

  [[nodiscard]] HealthFilter<Real>& filter() { return filter_; }
  [[nodiscard]] const HealthFilter<Real>& filter() const { return filter_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    filter_.each_state(visit);
  }

 private:
  HealthFilter<Real> filter_;
};

}  // namespace fdikit

#endif  // FDIKIT_FLIGHT_FILTER_HPP
