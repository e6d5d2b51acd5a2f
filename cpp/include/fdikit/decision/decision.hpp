// The decision stage: from per-sample evidence to events with a start, a component and an end.
//
// It knows nothing of how the evidence was made. This file opens and closes an event. The tests are
// in component_tests.hpp, and the rules for giving a name are in verdict_rules.hpp.
//
// A sample supports an event if some test is up, and is quiet otherwise. The event ends after a run
// of quiet samples, whose length is the off-delay.
#ifndef FDIKIT_DECISION_HPP
#define FDIKIT_DECISION_HPP

#include <cstddef>

#include "fdikit/decision/clues.hpp"
#include "fdikit/decision/component_tests.hpp"
#include "fdikit/decision/isolation.hpp"
#include "fdikit/decision/naming.hpp"
#include "fdikit/decision/shape_isolation.hpp"
#include "fdikit/decision/status.hpp"
#include "fdikit/decision/verdict_rules.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct DecisionConfig {
  DetectorConfig<Real> detectors;
  IsolationConfig<Real> isolation;
  const Real* off_delays;  // per component: the least off-delay of an event that names it
  // The patience is a factor on two times: that which the detector took to fire, and the event's
  // longest quiet spell. The off-delay grows to both, since a weak fault drops out of sight at
  // times.
  std::size_t patience;
  ShapeTestConfig<Real> shape_tests;
  ShapeIsolationConfig<Real> shape_isolation;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t detector_count, std::size_t components,
                                std::size_t inputs, std::size_t residuals) {
    visit.part("detectors", detectors, detector_count);
    visit.part("isolation", isolation, components);
    visit.array("off_delays", off_delays, {components});
    visit.count("patience", patience);
    visit.optional_part("shape_tests", shape_tests, components, inputs, residuals);
    visit.optional_part("shape_isolation", shape_isolation, components, inputs);
    visit.require(shape_tests.components == shape_isolation.components,
                  "needs both parts for fault shapes, or neither");
  }
};

template <typename Real>
class Decision {
 public:
  static constexpr std::size_t memory_size(const DecisionConfig<Real>& config) {
    return Detectors<Real>::memory_size(config.detectors) +
           ShapeTests<Real>::memory_size(config.shape_tests) +
           Naming<Real>::memory_size(config.isolation, config.shape_tests);
  }

  static constexpr std::size_t operations(const DecisionConfig<Real>& config) {
    return Detectors<Real>::operations(config.detectors) +
           ShapeTests<Real>::operations(config.shape_tests) +
           Naming<Real>::operations(config.isolation, config.shape_tests);
  }

  void attach(const DecisionConfig<Real>& config, Real* memory) {
    memory = place(tests_.detectors, config.detectors, memory);
    memory = place(tests_.shapes, config.shape_tests, memory);
    naming_.attach(config.isolation, config.shape_isolation, config.shape_tests, memory);
    tests_.detector_count = config.detectors.count;
    tests_.components = config.isolation.components;
    off_delays_ = config.off_delays;
    patience_ = smaller(config.patience, kLongestOffDelay);
    restart();
  }

  // Ends any event, and forgets all evidence.
  void restart() {
    tests_.detectors.clear();
    residual_fires_ = false;
    calm_ = 0;
    close_event();
  }

  // Forgets what a component's fault has added to the evidence. An open event goes on.
  void disregard(std::size_t component) {
    tests_.detectors.clear(1 + component);
    if (tests_.is_sensor(component)) {
      tests_.detectors.clear(tests_.stillness_of(component));
    }
    tests_.shapes.clear();
    forget_evidence();
  }

  Status step(const StepEvidence<Real>& evidence) {
    const std::size_t fired = tests_.detectors.step(evidence.values);
    naming_.signatures().restrict_to(evidence.ruled_out, evidence.whole);
    if (evidence.unexplained != nullptr) {
      naming_.signatures().add(evidence.total, evidence.unexplained, status_.alarm);
    }
    ShapeFiring shape{tests_.components, nullptr, 0};
    if (evidence.shapes != nullptr) {
      shape = tests_.shapes.step(*evidence.shapes);
      naming_.shapes().add(tests_.shapes.config(), *evidence.shapes, event_.age);
    }
    if (evidence.levels != nullptr) {
      shape = join_levels(evidence.levels, shape);
    }
    status_.no_data = false;
    status_.new_event = false;
    status_.revised = false;
    residual_fires_ = fired < tests_.detector_count || shape.component < tests_.components;
    const bool any = join_slow_sensors(evidence.slow, shape);
    if (!status_.alarm && any) {
      open_event(fired, shape);
    }
    calm_ = status_.alarm ? 0 : smaller(calm_ + 1, kLongCalm);
    if (status_.alarm) {
      event_.by_residual = event_.by_residual || residual_fires_;
      sustain(any);
    }
    if (status_.supported) {
      isolate(evidence);
    }
    return status_;
  }

  // For a step with no evidence. An open event stays open, since nothing shows that it has cleared.
  Status skip() {
    status_.no_data = true;
    status_.new_event = false;
    status_.supported = false;
    status_.revised = false;
    return status_;
  }

  // For a step in which quiet tests do not show that the fault has cleared.
  void keep_open() { event_.quiet = 0; }

  // Whether a test on the residual, or on stillness, fired in the last step.
  [[nodiscard]] bool residual_fires() const { return residual_fires_; }

  // Keeps old evidence, such as a large fault's, from drowning what comes next.
  void forget_evidence() { verdict_.forget_evidence(naming_); }

  [[nodiscard]] std::size_t age() const { return event_.age; }  // of the alarm, in samples
  [[nodiscard]] const ComponentTests<Real>& tests() const { return tests_; }
  [[nodiscard]] const Detectors<Real>& detectors() const { return tests_.detectors; }
  [[nodiscard]] const ShapeTests<Real>& shapes() const { return tests_.shapes; }
  [[nodiscard]] const Naming<Real>& naming() const { return naming_; }
  [[nodiscard]] Real highest_level() const { return tests_.highest_level(); }
  [[nodiscard]] bool is_still(std::size_t component) const { return tests_.is_still(component); }

  template <typename Visit>
  void each_state(Visit& visit) {
    naming_.each_state(visit);
    visit(status_, event_, verdict_, calm_, residual_fires_);
  }

 private:
  friend class HandOver;

  using ShapeFiring = typename ShapeTests<Real>::Firing;

  struct EventState {
    std::size_t age;        // samples of the alarm, up to kLongestOffDelay
    std::size_t off_delay;  // the quiet samples that end it
    std::size_t quiet;      // those so far
    // The test that opened the event: a detector, or their count plus a component for its shapes.
    std::size_t first_test;
    bool by_residual;  // or else only a slow sensor's tests have fired
  };

  static constexpr Real kReleaseLevel = Detectors<Real>::kReleaseLevel;
  // The bounds of the off-delay. A short one splits a fault into several events, and a long one
  // hides that it has cleared.
  static constexpr std::size_t kLeastOffDelay = 32;
  static constexpr std::size_t kLongestOffDelay = 1000;
  // An alarm is sudden if its CUSUM rose within the first of these, after the second without an
  // alarm. A fault may do that, and a change of load or of operating point seldom does.
  static constexpr std::size_t kSuddenSamples = 16;
  static constexpr std::size_t kLongCalm = 128;

  // Returns the test of shape that has fired, or else the first of these levels that has.
  ShapeFiring join_levels(const Real* levels, ShapeFiring fired) {
    tests_.shapes.raise_to(levels);
    for (std::size_t component = 0; component < tests_.components; ++component) {
      if (fired.component == tests_.components && levels[component] >= 1) {
        fired = {component, nullptr, 0};
      }
    }
    return fired;
  }

  // Returns whether any test has fired. If no other has, `shape` becomes the leading slow sensor's.
  bool join_slow_sensors(const SlowFinding<Real>* slow, ShapeFiring& shape) {
    if (!kWithRates || slow == nullptr) {
      return residual_fires_;
    }
    tests_.shapes.raise_to(slow->levels);
    if (residual_fires_ || slow->leader == kNoComponent) {
      return residual_fires_;
    }
    shape = {static_cast<std::size_t>(slow->leader), nullptr, slow->age};
    return slow->levels[shape.component] >= 1;
  }

  FDIKIT_SELDOM void open_event(std::size_t fired, const ShapeFiring& shape) {
    status_.alarm = true;
    status_.new_event = true;
    const bool rose_quickly =
        fired < tests_.detector_count && tests_.detectors.age(fired) <= kSuddenSamples;
    naming_.begin_event(calm_ >= kLongCalm && rose_quickly);
    if (fired < tests_.detector_count) {
      event_.first_test = fired;
      status_.age = tests_.detectors.age(fired) - 1;
      if (fired < tests_.first_stillness()) {
        wait_at_least(patience_ * tests_.detectors.age(fired));
      }
      return;
    }
    event_.first_test = tests_.detector_count + shape.component;
    status_.age = shape.age > 0 ? shape.age - 1 : 0;
    if (shape.window != nullptr) {
      naming_.shapes().start_from(*shape.window);
      // A fault that takes a whole window to show may drop out of sight for half of one.
      wait_at_least(static_cast<std::size_t>(shape.window->samples() / 2));
    }
  }

  FDIKIT_SELDOM void close_event() {
    status_ = {};
    status_.component = kNoComponent;
    event_ = {};
    event_.off_delay = kLeastOffDelay;
    verdict_ = {};
    verdict_.pending.component = kNoComponent;
    naming_.clear();
    tests_.shapes.clear();
  }

  void wait_at_least(std::size_t samples) {
    event_.off_delay = larger(event_.off_delay, smaller(samples, kLongestOffDelay));
  }

  // Only tests tied to this event may hold it up from below their thresholds. Among hundreds, some
  // other one would be half-way up by chance too often.
  void sustain(bool fired) {
    event_.age += event_.age < kLongestOffDelay ? 1 : 0;
    status_.supported = fired || first_test_is_up() || tests_.is_up(status_.component);
    if (status_.supported) {
      wait_at_least(patience_ * event_.quiet);
      event_.quiet = 0;
    } else if (++event_.quiet >= event_.off_delay) {
      close_event();
    }
  }

  [[nodiscard]] bool first_test_is_up() const {
    if (event_.first_test < tests_.detector_count) {
      return tests_.detectors.level(event_.first_test) >= kReleaseLevel;
    }
    // A jump is over in a few samples, but its event must last long enough to be weighed.
    const std::size_t component = event_.first_test - tests_.detector_count;
    return tests_.shape_level(component) >= kReleaseLevel ||
           (event_.age < kLeastOffDelay &&
            naming_.shapes().has_jumped(tests_.shapes.config(), component));
  }

  FDIKIT_SELDOM void isolate(const StepEvidence<Real>& evidence) {
    const int before = status_.component;
    const AlarmSoFar alarm{event_.age, event_.by_residual, residual_fires_};
    VerdictRules<Real>(evidence, alarm, tests_, naming_, verdict_, status_).apply();
    if (status_.component == before) {
      return;
    }
    if (before != kNoComponent) {
      event_.off_delay = kLeastOffDelay;  // the name has passed on, and that starts a new event
    }
    wait_at_least(static_cast<std::size_t>(off_delays_[status_.component]));
  }

  ComponentTests<Real> tests_;
  Naming<Real> naming_;
  const Real* off_delays_;
  Status status_;
  EventState event_;
  VerdictMemory<Real> verdict_;
  std::size_t patience_;
  std::size_t calm_;  // samples since the last alarm, up to kLongCalm
  bool residual_fires_;
};

}  // namespace fdikit

#endif  // FDIKIT_DECISION_HPP
