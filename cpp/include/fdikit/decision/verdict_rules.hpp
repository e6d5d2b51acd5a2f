// The rules by which the findings of single samples become an event's verdict: how long one must
// hold to give a name, when the name may pass to a rival, and which list of suspects is kept.
#ifndef FDIKIT_VERDICT_RULES_HPP
#define FDIKIT_VERDICT_RULES_HPP

#include <cstddef>

#include "fdikit/decision/clues.hpp"
#include "fdikit/decision/component_tests.hpp"
#include "fdikit/decision/naming.hpp"
#include "fdikit/decision/status.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// What the rules remember during an event.
template <typename Real>
struct VerdictMemory {
  Finding pending;         // the latest finding
  std::size_t streak;      // samples for which it has been the finding
  std::size_t listed;      // the length of the list of suspects
  std::size_t listed_for;  // samples for which it has had that length
  std::size_t shortest;    // of the short lists that have lasted, or 0
  Real least_strength;     // the most that was asked during the event
  bool named_while_disturbed;

  void forget_evidence(Naming<Real>& naming) {
    naming.clear();
    streak = 0;
  }
};

// What the rules are told of the open alarm.
struct AlarmSoFar {
  std::size_t age;      // in samples
  bool by_residual;     // or else only a slow sensor's tests have fired
  bool residual_fires;  // in this very sample
};

// It lives for one sample of an alarm, and writes the verdict into the status.
template <typename Real>
class VerdictRules {
 public:
  VerdictRules(const StepEvidence<Real>& evidence, const AlarmSoFar& alarm,
               ComponentTests<Real>& tests, Naming<Real>& naming, VerdictMemory<Real>& memory,
               Status& status)
      : evidence_(evidence),
        alarm_(alarm),
        tests_(tests),
        naming_(naming),
        memory_(memory),
        status_(status) {}

  void apply() {
    for (std::size_t component = 0; component < tests_.components; ++component) {
      if (tests_.own_level(component) >= 1) {
        naming_.note_firing(component);
      }
    }
    if (evidence_.unexplained == nullptr) {
      naming_.list_by_signature();
      status_.revised = memory_.shortest == 0;
      return;
    }
    const bool adopts = is_for_slow_sensors();
    if (!adopts && !alarm_.by_residual) {
      return;
    }
    const int incumbent = tests_.is_up(status_.component) ? status_.component : kNoComponent;
    const Finding finding =
        adopts ? naming_.adopt(*evidence_.slow)
               : naming_.weigh(tests_.only_still_sensor(), incumbent, tests_.shapes.config(),
                               evidence_.shapes, evidence_.slow);
    memory_.least_strength = larger(memory_.least_strength, evidence_.least_strength);
    status_.strong =
        memory_.least_strength == 0 || (adopts ? evidence_.slow->strong : is_strong_enough());
    const bool same = finding.verdict == memory_.pending.verdict &&
                      finding.component == memory_.pending.component;
    memory_.streak = same ? smaller(memory_.streak + 1, kSamplesToDoubt) : 1;
    memory_.pending = finding;
    status_.revised = improves_the_list(finding);
    act_on(finding, adopts);
  }

 private:
  // A finding must hold for this many samples in a row to give a name. That trades delay against
  // names that a fault's first transient suggests. Shapes are less sure, and wait longer.
  static constexpr std::size_t kSamplesToName = 8;
  static constexpr std::size_t kSamplesToNameByShape = 16;
  // A named event must be unexplained for this long to suggest a second fault. Much less would
  // report the transient at the first fault's end.
  static constexpr std::size_t kSamplesToDoubt = 64;
  // A list of up to this many suspects is worth keeping against later, longer ones.
  static constexpr std::size_t kShortList = 3;

  // Whether the slow sensors' tests decide the name. They do not while a fast test that has fired
  // in this event is still up, since its fault may be what upsets the slow sensor's relation.
  [[nodiscard]] bool is_for_slow_sensors() const {
    if (!kWithRates || evidence_.slow == nullptr || evidence_.slow->leader == kNoComponent ||
        alarm_.residual_fires) {
      return false;
    }
    for (std::size_t component = 0; component < tests_.components && alarm_.by_residual;
         ++component) {
      if (tests_.own_level(component) >=
          larger(Detectors<Real>::kReleaseLevel, evidence_.slow->levels[component])) {
        return false;
      }
    }
    return true;
  }

  // Gives a name, a verdict without one, or the sign of a second fault. `adopted` says that the
  // finding is that of the slow sensors.
  void act_on(const Finding& finding, bool adopted) {
    if (finding.verdict == Verdict::kIsolated) {
      const bool ready = may_name_yet(static_cast<std::size_t>(finding.component), adopted);
      if (ready &&
          memory_.streak >= (naming_.by_shape() ? kSamplesToNameByShape : kSamplesToName)) {
        name(finding.component);
      }
    } else if (status_.component == kNoComponent) {
      const bool kept = finding.verdict == Verdict::kUndecided || !status_.revised;
      status_.verdict = kept ? status_.verdict : finding.verdict;
    } else if (finding.verdict == Verdict::kUnexplained && memory_.streak >= kSamplesToDoubt) {
      doubt_the_name();
    }
  }

  [[nodiscard]] bool may_name_yet(std::size_t component, bool adopted) const {
    const bool early = alarm_.age < evidence_.least_age ||
                       (evidence_.awaits_search && !tests_.is_sensor(component));
    return (status_.strong && (adopted || !early)) || tests_.is_still(component);
  }

  [[nodiscard]] bool is_strong_enough() const {
    const Isolation<Real>& signatures = naming_.signatures();
    const Real rise = tests_.detectors.reference(1 + signatures.best()) - 1;
    return signatures.total_excess() >= memory_.least_strength * rise * signatures.samples();
  }

  // Under a disturbance no signature ever explained all of the residual, so that is no sign of a
  // second fault. The sums are still cleared, or they could drown one.
  void doubt_the_name() {
    if (memory_.named_while_disturbed && !evidence_.shapes->overwhelmed) {
      naming_.signatures().clear();
      memory_.streak = 0;
      return;
    }
    status_.incomplete = true;
    memory_.forget_evidence(naming_);
  }

  // The evidence of shapes comes and goes with the commands. So a short list that has lasted gives
  // way only to one that is as short, and not to whatever the event's last samples say.
  bool improves_the_list(const Finding& finding) {
    const std::size_t length =
        finding.verdict == Verdict::kUnexplained ? 0 : naming_.suspect_count();
    memory_.listed_for =
        length == memory_.listed ? smaller(memory_.listed_for + 1, kSamplesToNameByShape) : 1;
    memory_.listed = length;
    const std::size_t longest = memory_.shortest > 0 ? memory_.shortest : kShortList;
    const bool specific = naming_.by_shape() || naming_.is_adopted();
    if (specific && memory_.listed_for >= kSamplesToNameByShape && length <= longest) {
      memory_.shortest = length;
      status_.verdict = status_.component == kNoComponent ? Verdict::kAmbiguous : status_.verdict;
      return true;
    }
    return memory_.shortest == 0;
  }

  // A rival that fits only a little better does not take the name. A frozen sensor is in no doubt,
  // whatever the plant goes on to do.
  [[nodiscard]] bool keeps_the_name(std::size_t named) const {
    const SlowFinding<Real>* slow = evidence_.slow;
    if (kWithRates && slow != nullptr && slow->frozen && slow->leader == static_cast<int>(named)) {
      return true;
    }
    return naming_.is_suspect(named) || (tests_.has_shapes() && tests_.is_still(named));
  }

  [[nodiscard]] bool may_pass_name_to(std::size_t rival) const {
    const NameChange rule = evidence_.name_change;
    const bool first_cleared = naming_.signatures().leaves_nothing(rival);
    if (rule == NameChange::kNever || (rule == NameChange::kIfFirstCleared && !first_cleared)) {
      return false;
    }
    return !keeps_the_name(static_cast<std::size_t>(status_.component));
  }

  void name(int component) {
    if (component == status_.component) {
      memory_.forget_evidence(naming_);
      if (tests_.detectors.level(1 + static_cast<std::size_t>(component)) >= 1) {
        // They would hold a strong fault's event open long after it had cleared.
        tests_.shapes.clear();
      }
      return;
    }
    if (status_.component != kNoComponent) {
      if (!may_pass_name_to(static_cast<std::size_t>(component))) {
        return;
      }
      status_.new_event = true;
      status_.incomplete = false;
      status_.age = memory_.streak;
    }
    status_.verdict = Verdict::kIsolated;
    status_.component = component;
    status_.revised = true;
    memory_.named_while_disturbed =
        evidence_.shapes != nullptr && evidence_.shapes->disturbance[component] > 0;
  }

  const StepEvidence<Real>& evidence_;
  AlarmSoFar alarm_;
  ComponentTests<Real>& tests_;
  Naming<Real>& naming_;
  VerdictMemory<Real>& memory_;
  Status& status_;
};

}  // namespace fdikit

#endif  // FDIKIT_VERDICT_RULES_HPP
