// Any kind of monitor as it is exported: with its latest events, and each component's margin.
//
//     using Exported = fdikit::FlightMonitor<float, fdikit::Monitor, fdikit::MonitorConfig>;
#ifndef FDIKIT_FLIGHT_MONITOR_HPP
#define FDIKIT_FLIGHT_MONITOR_HPP

#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/decision/decision.hpp"
#include "fdikit/decision/each_watch.hpp"
#include "fdikit/decision/exclusion.hpp"
#include "fdikit/flight/last_event.hpp"

namespace fdikit {

template <typename Number, template <typename> class Kind, template <typename> class KindConfig>
class FlightMonitor {
 public:
  using Real = Number;
  using Config = KindConfig<Real>;

  static constexpr std::size_t memory_size(const Config& config) {
    return Kind<Real>::memory_size(config) +
           kEvents * LastEvent<Real>::memory_size(config.decision.isolation.components);
  }

  static constexpr std::size_t operations(const Config& config) {
    return Kind<Real>::operations(config) +
           kEvents * LastEvent<Real>::operations(config.decision.isolation.components);
  }

  void attach(const Config& config, Real* memory) {
    components_ = config.decision.isolation.components;
    memory = place(monitor_, config, memory);
    for (LastEvent<Real>& event : events_) {
      memory = place(event, components_, memory);
    }
    count_ = 0;
  }

  Status step(const Real* inputs, const Real* outputs) {
    const Status status = monitor_.step(inputs, outputs);
    each_watch(monitor_, status, [&](std::size_t index, const Status& own, const auto& watch) {
      events_[index].record(own, watch, count_);
    });
    return status;
  }

  [[nodiscard]] Kind<Real>& monitor() { return monitor_; }
  [[nodiscard]] const Kind<Real>& monitor() const { return monitor_; }
  [[nodiscard]] std::size_t components() const { return components_; }

  // The event that started last.
  [[nodiscard]] const LastEvent<Real>& event() const {
    const LastEvent<Real>* last = events_;
    for (const LastEvent<Real>& one : events_) {
      last = one.summary().number == count_ ? &one : last;
    }
    return *last;
  }

  // The latest event that names a component, of those that are still kept. Every open one is.
  [[nodiscard]] EventSummary<Real> event_of(int component) const {
    EventSummary<Real> found = EventSummary<Real>::none();
    for (const LastEvent<Real>& one : events_) {
      const EventSummary<Real>& event = one.summary();
      if (component != kNoComponent && event.component == component &&
          event.number > found.number) {
        found = event;
      }
    }
    return found;
  }

  [[nodiscard]] bool has_failed(int component) const {
    const EventSummary<Real> event = event_of(component);
    return event.number > 0 && event.end == kNoRow;
  }

  Exclusion set_excluded(std::size_t component, bool excluded) {
    if constexpr (kHasWatches<Kind<Real>>) {
      return excluded ? monitor_.exclude(&component, 1) : monitor_.include(&component, 1);
    } else {
      return component < components_ ? Exclusion::kUnsupported : Exclusion::kNoSuchComponent;
    }
  }

  [[nodiscard]] bool is_excluded([[maybe_unused]] std::size_t component) const {
    if constexpr (kHasWatches<Kind<Real>>) {
      return monitor_.is_excluded(component);
    } else {
      return false;
    }
  }

  [[nodiscard]] Real rebuilt([[maybe_unused]] std::size_t component) const {
    if constexpr (kHasWatches<Kind<Real>>) {
      return monitor_.rebuilt(component);
    } else {
      return std::numeric_limits<Real>::quiet_NaN();
    }
  }

  // How many rows old that value is.
  [[nodiscard]] Real rebuilding_delay([[maybe_unused]] std::size_t component) const {
    if constexpr (kHasWatches<Kind<Real>>) {
      return static_cast<Real>(monitor_.rebuilding_age(component)) * monitor_.rows_per_sample();
    } else {
      return 0;
    }
  }

  // How far the nearest of a component's tests is from its threshold: 1 at rest, and 0 when it
  // fires.
  [[nodiscard]] Real margin(std::size_t component) const {
    const ComponentTests<Real>& tests = decision_on(component).tests();
    // With no stillness tests the components are classes of fault, which share the energy's test.
    const bool classes = tests.detector_count == tests.first_stillness();
    Real level = classes ? tests.detectors.level(0) : tests.own_level(component);
    if (tests.is_sensor(component)) {
      level = larger(level, tests.detectors.level(tests.stillness_of(component)));
    }
    return 1 - smaller(level, Real(1));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    monitor_.each_state(visit);
    for (LastEvent<Real>& event : events_) {
      event.each_state(visit);
    }
    visit(count_);
  }

 private:
  static constexpr std::size_t kEvents = kHasWatches<Kind<Real>> ? kMostWatches : 1;

  [[nodiscard]] const Decision<Real>& decision_on([[maybe_unused]] std::size_t component) const {
    if constexpr (kHasWatches<Kind<Real>>) {
      return monitor_.decision_on(component);
    } else {
      return monitor_.decision();
    }
  }

  Kind<Real> monitor_;
  LastEvent<Real> events_[kEvents];
  std::int64_t count_;  // of the events so far
  std::size_t components_;
};

}  // namespace fdikit

#endif  // FDIKIT_FLIGHT_MONITOR_HPP
