// Either kind of monitor as it is exported: with its latest event, and each component's margin.
//
//     using Flying = fdikit::FlightMonitor<float, fdikit::Monitor, fdikit::MonitorConfig>;
#ifndef FDIKIT_FLIGHT_MONITOR_HPP
#define FDIKIT_FLIGHT_MONITOR_HPP

#include <cstddef>

#include "fdikit/decision.hpp"
#include "fdikit/last_event.hpp"

namespace fdikit {

template <typename Number, template <typename> class Kind, template <typename> class KindConfig>
class FlightMonitor {
 public:
  using Real = Number;
  using Config = KindConfig<Real>;

  static constexpr std::size_t memory_size(const Config& config) {
    return Kind<Real>::memory_size(config) +
           LastEvent<Real>::memory_size(config.decision.isolation.components);
  }

  static constexpr std::size_t operations(const Config& config) {
    return Kind<Real>::operations(config) +
           LastEvent<Real>::operations(config.decision.isolation.components);
  }

  void attach(const Config& config, Real* memory) {
    components_ = config.decision.isolation.components;
    detectors_ = config.decision.detectors.count;
    event_.attach(components_, place(monitor_, config, memory));
  }

  Status step(const Real* inputs, const Real* outputs) {
    const Status status = monitor_.step(inputs, outputs);
    event_.record(status, monitor_);
    return status;
  }

  [[nodiscard]] Kind<Real>& monitor() { return monitor_; }
  [[nodiscard]] const Kind<Real>& monitor() const { return monitor_; }
  [[nodiscard]] const LastEvent<Real>& event() const { return event_; }
  [[nodiscard]] std::size_t components() const { return components_; }

  // How far the nearest of a component's tests is from its threshold: 1 at rest, and 0 when it
  // fires. decision.hpp gives the order of the detectors.
  [[nodiscard]] Real margin(std::size_t component) const {
    const Decision<Real>& decision = monitor_.decision();
    // With no stillness tests the components are classes of fault, which share the energy's test.
    const bool classes = detectors_ == 1 + components_;
    Real level = decision.detectors().level(classes ? 0 : 1 + component);
    if (detectors_ + component > 2 * components_) {
      level = larger(level, decision.detectors().level(detectors_ + component - components_));
    }
    if (decision.shapes().config().components > 0) {
      level = larger(level, decision.shapes().levels()[component]);
    }
    return 1 - smaller(level, Real(1));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    monitor_.each_state(visit);
    event_.each_state(visit);
  }

 private:
  Kind<Real> monitor_;
  LastEvent<Real> event_;
  std::size_t components_;
  std::size_t detectors_;
};

}  // namespace fdikit

#endif  // FDIKIT_FLIGHT_MONITOR_HPP
