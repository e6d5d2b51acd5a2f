// The decision stage: from per-sample evidence to events with a start, a component and an end.
//
// It knows nothing of how the evidence was made. Detector values come in this order: the total
// residual energy, the part of it that each component explains, then one stillness score for each
// of the last components, which are the sensors. The tests of fault shapes may be switched off.
//
// A sample supports an event if some test is up, and is quiet otherwise. The event ends after a run
// of quiet samples, whose length is the off-delay.
#ifndef FDIKIT_DECISION_HPP
#define FDIKIT_DECISION_HPP

#include <cstddef>

#include "fdikit/decision/clues.hpp"
#include "fdikit/decision/isolation.hpp"
#include "fdikit/decision/naming.hpp"
#include "fdikit/decision/shape_isolation.hpp"
#include "fdikit/decision/status.hpp"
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
    memory = place(detectors_, config.detectors, memory);
    memory = place(shapes_, config.shape_tests, memory);
    naming_.attach(config.isolation, config.shape_isolation, config.shape_tests, memory);
    detector_count_ = config.detectors.count;
    components_ = config.isolation.components;
    off_delays_ = config.off_delays;
    patience_ = smaller(config.patience, kLongestOffDelay);
    restart();
  }

  // Ends any event, and forgets all evidence.
  void restart() {
    detectors_.clear();
    residual_fires_ = false;
    calm_ = 0;
    close_event();
  }

  // Forgets what a component's fault has added to the evidence. An open event goes on.
  void disregard(std::size_t component) {
    detectors_.clear(1 + component);
    if (is_sensor(component)) {
      detectors_.clear(stillness_of(component));
    }
    shapes_.clear();
    forget_evidence();
  }

  Status step(const StepEvidence<Real>& evidence) {
    const std::size_t fired = detectors_.step(evidence.values);
    naming_.signatures().restrict_to(evidence.ruled_out, evidence.whole);
    if (evidence.unexplained != nullptr) {
      naming_.signatures().add(evidence.total, evidence.unexplained, status_.alarm);
    }
    ShapeFiring shape{components_, nullptr, 0};
    if (evidence.shapes != nullptr) {
      shape = shapes_.step(*evidence.shapes);
      naming_.shapes().add(shapes_.config(), *evidence.shapes, event_.age);
    }
    if (evidence.levels != nullptr) {
      shape = join_levels(evidence.levels, shape);
    }
    status_.no_data = false;
    status_.new_event = false;
    status_.revised = false;
    residual_fires_ = fired < detector_count_ || shape.component < components_;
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
  void forget_evidence() {
    naming_.clear();
    event_.streak = 0;
  }

  [[nodiscard]] std::size_t age() const { return event_.age; }  // of the alarm, in samples
  [[nodiscard]] const Detectors<Real>& detectors() const { return detectors_; }
  [[nodiscard]] const ShapeTests<Real>& shapes() const { return shapes_; }
  [[nodiscard]] const Naming<Real>& naming() const { return naming_; }

  // From 0 at rest to 1 at an alarm.
  [[nodiscard]] Real highest_level() const {
    Real highest = detectors_.highest_level();
    for (std::size_t component = 0; component < components_; ++component) {
      highest = larger(highest, ShapeTests<Real>::counted(shape_level(component)));
    }
    return smaller(highest, Real(1));
  }

  // Whether the component is a sensor whose stillness detector has fired.
  [[nodiscard]] bool is_still(std::size_t component) const {
    return is_sensor(component) && detectors_.level(stillness_of(component)) >= 1;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    naming_.each_state(visit);
    visit(status_, event_, calm_, residual_fires_);
  }

 private:
  friend class HandOver;

  using ShapeFiring = typename ShapeTests<Real>::Firing;

  struct EventState {
    Finding pending;        // the latest finding
    std::size_t age;        // samples of the alarm, up to kLongestOffDelay
    std::size_t off_delay;  // the quiet samples that end it
    std::size_t quiet;      // those so far
    // The test that opened the event: a detector, or their count plus a component for its shapes.
    std::size_t first_test;
    std::size_t streak;      // samples for which `pending` has been the finding
    std::size_t listed;      // the length of the list of suspects
    std::size_t listed_for;  // samples for which it has had that length
    std::size_t shortest;    // of the short lists that have lasted, or 0
    Real least_strength;     // the most that was asked during the event
    bool named_while_disturbed;
    bool by_residual;  // or else only a slow sensor's tests have fired
  };

  static constexpr Real kReleaseLevel = Detectors<Real>::kReleaseLevel;
  // The bounds of the off-delay. A short one splits a fault into several events, and a long one
  // hides that it has cleared.
  static constexpr std::size_t kLeastOffDelay = 32;
  static constexpr std::size_t kLongestOffDelay = 1000;
  // A finding must hold for this many samples in a row to give a name. That trades delay against
  // names that a fault's first transient suggests. Shapes are less sure, and wait longer.
  static constexpr std::size_t kSamplesToName = 8;
  static constexpr std::size_t kSamplesToNameByShape = 16;
  // A named event must be unexplained for this long to suggest a second fault. Much less would
  // report the transient at the first fault's end.
  static constexpr std::size_t kSamplesToDoubt = 64;
  // An alarm is sudden if its CUSUM rose within the first of these, after the second without an
  // alarm. A fault may do that, and a change of load or of operating point seldom does.
  static constexpr std::size_t kSuddenSamples = 16;
  static constexpr std::size_t kLongCalm = 128;
  // A list of up to this many suspects is worth keeping against later, longer ones.
  static constexpr std::size_t kShortList = 3;

  [[nodiscard]] std::size_t first_stillness() const { return 1 + components_; }
  [[nodiscard]] std::size_t stillness_of(std::size_t sensor) const {
    return detector_count_ + sensor - components_;
  }
  [[nodiscard]] bool is_sensor(std::size_t component) const {
    return detector_count_ + component >= components_ + first_stillness();
  }
  [[nodiscard]] bool has_shapes() const { return shapes_.config().components > 0; }

  [[nodiscard]] Real shape_level(std::size_t component) const {
    return has_shapes() ? shapes_.levels()[component] : Real(0);
  }

  [[nodiscard]] Real own_level(std::size_t component) const {
    return larger(detectors_.level(1 + component), shape_level(component));
  }

  // Returns the test of shape that has fired, or else the first of these levels that has.
  ShapeFiring join_levels(const Real* levels, ShapeFiring fired) {
    shapes_.raise_to(levels);
    for (std::size_t component = 0; component < components_; ++component) {
      if (fired.component == components_ && levels[component] >= 1) {
        fired = {component, nullptr, 0};
      }
    }
    return fired;
  }

  // The named component, if its own tests still see its fault.
  [[nodiscard]] int incumbent() const {
    const bool seen = status_.component != kNoComponent &&
                      own_level(static_cast<std::size_t>(status_.component)) >= kReleaseLevel;
    return seen ? status_.component : kNoComponent;
  }

  // Returns whether any test has fired. If no other has, `shape` becomes the leading slow sensor's.
  bool join_slow_sensors(const SlowFinding<Real>* slow, ShapeFiring& shape) {
    if (!kWithRates || slow == nullptr) {
      return residual_fires_;
    }
    shapes_.raise_to(slow->levels);
    if (residual_fires_ || slow->leader == kNoComponent) {
      return residual_fires_;
    }
    shape = {static_cast<std::size_t>(slow->leader), nullptr, slow->age};
    return slow->levels[shape.component] >= 1;
  }

  FDIKIT_SELDOM void open_event(std::size_t fired, const ShapeFiring& shape) {
    status_.alarm = true;
    status_.new_event = true;
    const bool rose_quickly = fired < detector_count_ && detectors_.age(fired) <= kSuddenSamples;
    naming_.begin_event(calm_ >= kLongCalm && rose_quickly);
    if (fired < detector_count_) {
      event_.first_test = fired;
      status_.age = detectors_.age(fired) - 1;
      if (fired < first_stillness()) {
        wait_at_least(patience_ * detectors_.age(fired));
      }
      return;
    }
    event_.first_test = detector_count_ + shape.component;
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
    event_.pending.component = kNoComponent;
    event_.off_delay = kLeastOffDelay;
    naming_.clear();
    shapes_.clear();
  }

  void wait_at_least(std::size_t samples) {
    event_.off_delay = larger(event_.off_delay, smaller(samples, kLongestOffDelay));
  }

  // Only tests tied to this event may hold it up from below their thresholds. Among hundreds, some
  // other one would be half-way up by chance too often.
  void sustain(bool fired) {
    event_.age += event_.age < kLongestOffDelay ? 1 : 0;
    status_.supported = fired || first_test_is_up() || incumbent() != kNoComponent;
    if (status_.supported) {
      wait_at_least(patience_ * event_.quiet);
      event_.quiet = 0;
    } else if (++event_.quiet >= event_.off_delay) {
      close_event();
    }
  }

  [[nodiscard]] bool first_test_is_up() const {
    if (event_.first_test < detector_count_) {
      return detectors_.level(event_.first_test) >= kReleaseLevel;
    }
    // A jump is over in a few samples, but its event must last long enough to be weighed.
    const std::size_t component = event_.first_test - detector_count_;
    return shape_level(component) >= kReleaseLevel ||
           (event_.age < kLeastOffDelay &&
            naming_.shapes().has_jumped(shapes_.config(), component));
  }

  [[nodiscard]] int only_still_sensor() const {
    int still = kNoComponent;
    for (std::size_t component = 0; component < components_; ++component) {
      if (is_still(component)) {
        if (still != kNoComponent) {
          return kNoComponent;
        }
        still = static_cast<int>(component);
      }
    }
    return still;
  }

  // Whether the slow sensors' tests decide the name. They do not while a fast test that has fired
  // in this event is still up, since its fault may be what upsets the slow sensor's relation.
  [[nodiscard]] bool is_for_slow_sensors(const StepEvidence<Real>& evidence) const {
    if (!kWithRates || evidence.slow == nullptr || evidence.slow->leader == kNoComponent ||
        residual_fires_) {
      return false;
    }
    for (std::size_t component = 0; component < components_ && event_.by_residual; ++component) {
      if (own_level(component) >= larger(kReleaseLevel, evidence.slow->levels[component])) {
        return false;
      }
    }
    return true;
  }

  FDIKIT_SELDOM void isolate(const StepEvidence<Real>& evidence) {
    for (std::size_t component = 0; component < components_; ++component) {
      if (own_level(component) >= 1) {
        naming_.note_firing(component);
      }
    }
    if (evidence.unexplained == nullptr) {
      naming_.list_by_signature();
      status_.revised = event_.shortest == 0;
      return;
    }
    const bool adopts = is_for_slow_sensors(evidence);
    if (!adopts && !event_.by_residual) {
      return;
    }
    const Finding finding = adopts
                                ? naming_.adopt(*evidence.slow)
                                : naming_.weigh(only_still_sensor(), incumbent(), shapes_.config(),
                                                evidence.shapes, evidence.slow);
    event_.least_strength = larger(event_.least_strength, evidence.least_strength);
    status_.strong =
        event_.least_strength == 0 || (adopts ? evidence.slow->strong : is_strong_enough());
    const bool same =
        finding.verdict == event_.pending.verdict && finding.component == event_.pending.component;
    event_.streak = same ? smaller(event_.streak + 1, kSamplesToDoubt) : 1;
    event_.pending = finding;
    status_.revised = improves_the_list(finding);
    act_on(finding, adopts, evidence);
  }

  // Gives a name, a verdict without one, or the sign of a second fault. `adopted` says that the
  // finding is that of the slow sensors.
  void act_on(const Finding& finding, bool adopted, const StepEvidence<Real>& evidence) {
    if (finding.verdict == Verdict::kIsolated) {
      const bool ready =
          may_name_yet(static_cast<std::size_t>(finding.component), adopted, evidence);
      if (ready && event_.streak >= (naming_.by_shape() ? kSamplesToNameByShape : kSamplesToName)) {
        name(finding.component, evidence);
      }
    } else if (status_.component == kNoComponent) {
      const bool kept = finding.verdict == Verdict::kUndecided || !status_.revised;
      status_.verdict = kept ? status_.verdict : finding.verdict;
    } else if (finding.verdict == Verdict::kUnexplained && event_.streak >= kSamplesToDoubt) {
      doubt_the_name(evidence);
    }
  }

  [[nodiscard]] bool may_name_yet(std::size_t component, bool adopted,
                                  const StepEvidence<Real>& evidence) const {
    const bool early =
        event_.age < evidence.least_age || (evidence.awaits_search && !is_sensor(component));
    return (status_.strong && (adopted || !early)) || is_still(component);
  }

  [[nodiscard]] bool is_strong_enough() const {
    const Isolation<Real>& signatures = naming_.signatures();
    const Real rise = detectors_.reference(1 + signatures.best()) - 1;
    return signatures.total_excess() >= event_.least_strength * rise * signatures.samples();
  }

  // Under a disturbance no signature ever explained all of the residual, so that is no sign of a
  // second fault. The sums are still cleared, or they could drown one.
  void doubt_the_name(const StepEvidence<Real>& evidence) {
    if (event_.named_while_disturbed && !evidence.shapes->overwhelmed) {
      naming_.signatures().clear();
      event_.streak = 0;
      return;
    }
    status_.incomplete = true;
    forget_evidence();
  }

  // The evidence of shapes comes and goes with the commands. So a short list that has lasted gives
  // way only to one that is as short, and not to whatever the event's last samples say.
  bool improves_the_list(const Finding& finding) {
    const std::size_t length =
        finding.verdict == Verdict::kUnexplained ? 0 : naming_.suspect_count();
    event_.listed_for =
        length == event_.listed ? smaller(event_.listed_for + 1, kSamplesToNameByShape) : 1;
    event_.listed = length;
    const std::size_t longest = event_.shortest > 0 ? event_.shortest : kShortList;
    const bool specific = naming_.by_shape() || naming_.is_adopted();
    if (specific && event_.listed_for >= kSamplesToNameByShape && length <= longest) {
      event_.shortest = length;
      status_.verdict = status_.component == kNoComponent ? Verdict::kAmbiguous : status_.verdict;
      return true;
    }
    return event_.shortest == 0;
  }

  // A rival that fits only a little better does not take the name. A frozen sensor is in no doubt,
  // whatever the plant goes on to do.
  [[nodiscard]] bool keeps_the_name(std::size_t named, const SlowFinding<Real>* slow) const {
    if (kWithRates && slow != nullptr && slow->frozen && slow->leader == static_cast<int>(named)) {
      return true;
    }
    return naming_.is_suspect(named) || (has_shapes() && is_still(named));
  }

  [[nodiscard]] bool may_pass_name_to(std::size_t rival, const StepEvidence<Real>& evidence) const {
    const NameChange rule = evidence.name_change;
    const bool first_cleared = naming_.signatures().leaves_nothing(rival);
    if (rule == NameChange::kNever || (rule == NameChange::kIfFirstCleared && !first_cleared)) {
      return false;
    }
    return !keeps_the_name(static_cast<std::size_t>(status_.component), evidence.slow);
  }

  void name(int component, const StepEvidence<Real>& evidence) {
    if (component == status_.component) {
      forget_evidence();
      if (detectors_.level(1 + static_cast<std::size_t>(component)) >= 1) {
        shapes_.clear();  // they would hold a strong fault's event open long after it had cleared
      }
      return;
    }
    if (status_.component != kNoComponent) {
      if (!may_pass_name_to(static_cast<std::size_t>(component), evidence)) {
        return;
      }
      status_.new_event = true;
      status_.incomplete = false;
      status_.age = event_.streak;
      event_.off_delay = kLeastOffDelay;
    }
    wait_at_least(static_cast<std::size_t>(off_delays_[component]));
    status_.verdict = Verdict::kIsolated;
    status_.component = component;
    status_.revised = true;
    event_.named_while_disturbed =
        evidence.shapes != nullptr && evidence.shapes->disturbance[component] > 0;
  }

  Detectors<Real> detectors_;
  ShapeTests<Real> shapes_;
  Naming<Real> naming_;
  const Real* off_delays_;
  Status status_;
  EventState event_;
  std::size_t detector_count_;
  std::size_t components_;
  std::size_t patience_;
  std::size_t calm_;  // samples since the last alarm, up to kLongCalm
  bool residual_fires_;
};

}  // namespace fdikit

#endif  // FDIKIT_DECISION_HPP
