// Joins the case from signatures and the case from fault shapes into one list of suspects.
//
// Signatures speak first, since they assume nothing of the fault. Shapes then narrow what they
// leave open, and never bring back a component that the signatures have ruled out.
#ifndef FDIKIT_NAMING_HPP
#define FDIKIT_NAMING_HPP

#include <cstddef>

#include "fdikit/decision/isolation.hpp"
#include "fdikit/decision/shape_isolation.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// What the slow sensors' tests have found. Those stand outside the residual: see slow_sensors.hpp.
template <typename Real>
struct SlowFinding {
  const Real* levels;    // per component; a test fires at 1
  const Real* suspects;  // per component, 1 or 0
  // Per component: 1 for one that acts on the residual through a term, until its tests clear it.
  const Real* uncleared;
  int leader;       // kNoComponent if no level is up
  bool certain;     // the leader has no rival
  std::size_t age;  // samples since its level began to rise
  bool strong;  // it has frozen, or its fault is far past its threshold while the plant is in range
  bool frozen;
};

template <typename Real>
class Naming {
 public:
  static constexpr std::size_t memory_size(const IsolationConfig<Real>& signatures,
                                           const ShapeTestConfig<Real>& tests) {
    return Isolation<Real>::memory_size(signatures) + ShapeIsolation<Real>::memory_size(tests) +
           2 * signatures.components;
  }

  static constexpr std::size_t operations(const IsolationConfig<Real>& signatures,
                                          const ShapeTestConfig<Real>& tests) {
    return 2 * Isolation<Real>::operations(signatures) + ShapeIsolation<Real>::operations(tests);
  }

  void attach(const IsolationConfig<Real>& signatures, const ShapeIsolationConfig<Real>& shapes,
              const ShapeTestConfig<Real>& tests, Real* memory) {
    components_ = signatures.components;
    suspects_ = memory;
    fired_ = suspects_ + components_;
    shapes_.attach(shapes, tests, place(signatures_, signatures, fired_ + components_));
    fill(suspects_, 2 * components_, Real(0));
    sudden_ = commands_shifted_ = false;
    count_ = 0;
    by_shape_ = false;
    slow_leader_ = kNoComponent;
  }

  // Forgets the evidence so far.
  void clear() {
    signatures_.clear();
    shapes_.clear();
  }

  [[nodiscard]] Isolation<Real>& signatures() { return signatures_; }
  [[nodiscard]] const Isolation<Real>& signatures() const { return signatures_; }
  [[nodiscard]] ShapeIsolation<Real>& shapes() { return shapes_; }
  [[nodiscard]] const ShapeIsolation<Real>& shapes() const { return shapes_; }

  // A name also needs one of the component's own tests to have fired during the event. Their
  // thresholds know what bursts a healthy plant has, and the comparisons here do not. `sudden` says
  // that the alarm came within a few samples, after a long quiet.
  void begin_event(bool sudden) {
    fill(fired_, components_, Real(0));
    sudden_ = sudden;
    commands_shifted_ = false;
  }
  void note_firing(std::size_t component) { fired_[component] = 1; }

  // Lists the components whose signatures fit.
  void list_by_signature() {
    const std::size_t leader = signatures_.best();
    count_ = 0;
    by_shape_ = false;
    slow_leader_ = kNoComponent;
    for (std::size_t component = 0; component < components_; ++component) {
      set_suspect(component, signatures_.is_suspect(component, leader));
    }
  }

  // Takes over the slow sensors' list, for an alarm in which the residual has no part.
  Finding adopt(const SlowFinding<Real>& slow) {
    count_ = 0;
    by_shape_ = false;
    slow_leader_ = slow.leader;
    for (std::size_t component = 0; component < components_; ++component) {
      set_suspect(component, slow.suspects[component] > 0);
    }
    return slow.certain ? Finding{Verdict::kIsolated, slow_leader_}
                        : Finding{Verdict::kAmbiguous, kNoComponent};
  }

  // `still` is as for Isolation::weigh. `incumbent` is a component that has been named and whose
  // own tests still see its fault: only signatures may displace it. `evidence` may be null.
  Finding weigh(int still, int incumbent, const ShapeTestConfig<Real>& tests,
                const ShapeEvidence<Real>* evidence, const SlowFinding<Real>* slow = nullptr) {
    commands_shifted_ = commands_shifted_ || (evidence != nullptr && evidence->commands_shifted);
    const Finding finding = find(still, incumbent, tests, evidence);
    const bool open = finding.verdict == Verdict::kAmbiguous ||
                      (finding.verdict == Verdict::kIsolated && finding.component != still);
    const std::size_t listed = count_;
    if (open && evidence != nullptr) {
      keep_in_doubt(evidence->flat, kApproximateMiss);
      keep_in_doubt(evidence->fitted, kApproximateMiss);
    }
    if (open && slow != nullptr) {
      keep_in_doubt(slow->uncleared, kSlowSensorsMiss);
    }
    const bool doubted = open && evidence != nullptr && finding.component != kNoComponent &&
                         is_doubted(static_cast<std::size_t>(finding.component), tests, *evidence);
    return count_ > listed || doubted ? Finding{Verdict::kAmbiguous, kNoComponent} : finding;
  }

  [[nodiscard]] bool is_suspect(std::size_t component) const { return suspects_[component] > 0; }
  [[nodiscard]] std::size_t suspect_count() const { return count_; }
  [[nodiscard]] bool is_adopted() const { return slow_leader_ != kNoComponent; }
  [[nodiscard]] bool by_shape() const { return by_shape_; }

  // The energy that the list rests on, and the part of it that a component leaves unexplained.
  [[nodiscard]] Real total_excess() const {
    if (slow_leader_ != kNoComponent) {
      return 1;
    }
    return by_shape_ ? shapes_.most_explained() : signatures_.total_excess();
  }

  [[nodiscard]] Real excess(std::size_t component) const {
    if (slow_leader_ != kNoComponent) {
      const Real as_rival = is_suspect(component) ? kRivalExcess : Real(1);
      return static_cast<int>(component) == slow_leader_ ? Real(0) : as_rival;
    }
    return by_shape_ ? shapes_.most_explained() - shapes_.explained(component)
                     : signatures_.excess(component);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    signatures_.each_state(visit);
    shapes_.each_state(visit);
    visit(count_, by_shape_, sudden_, commands_shifted_, slow_leader_);
  }

 private:
  friend class HandOver;

  // A signature is only approximate for a flat sensor, for a channel that acts through a term, and
  // while values are missing. Such a component stays a suspect while it misses less than this share
  // of the excess. A larger share gives more lists in place of names, and a smaller one wrong
  // names.
  static constexpr Real kApproximateMiss = Real(0.25);
  // The same for a slow sensor in a term, whose fit lags.
  static constexpr Real kSlowSensorsMiss = Real(0.75);
  // The excess that is reported for a slow sensor's rival. It only ranks that one second.
  static constexpr Real kRivalExcess = Real(1e-3);

  Finding find(int still, int incumbent, const ShapeTestConfig<Real>& tests,
               const ShapeEvidence<Real>* evidence) {
    list_by_signature();
    Finding finding = signatures_.weigh(still);
    if (evidence == nullptr || (finding.component != kNoComponent && finding.component == still)) {
      return finding;
    }
    if (evidence->partial && finding.component != kNoComponent) {
      keep_close_rivals();
      finding = count_ > 1 ? Finding{Verdict::kAmbiguous, kNoComponent} : finding;
    }
    const bool alone = finding.component != kNoComponent;
    if (alone) {
      const auto leader = static_cast<std::size_t>(finding.component);
      const Real explained = signatures_.total_excess() - signatures_.excess(leader);
      if (may_name(leader, tests) && shapes_.is_no_disturbance(leader, explained)) {
        return finding;
      }
      finding = {Verdict::kAmbiguous, kNoComponent};
    }
    if (!list_by_shape(tests, *evidence)) {
      return finding;
    }
    if (evidence->partial) {
      keep_close_rivals();
    }
    const std::size_t leader = shapes_.leader();
    const bool unrivalled = count_ == 1 && (alone || !shapes_.is_tentative());
    return unrivalled && may_name_by_shape(leader, incumbent, tests)
               ? Finding{Verdict::kIsolated, static_cast<int>(leader)}
               : Finding{Verdict::kAmbiguous, kNoComponent};
  }

  [[nodiscard]] bool may_name_by_shape(std::size_t leader, int incumbent,
                                       const ShapeTestConfig<Real>& tests) const {
    const bool seen_enough =
        shapes_.has_seen_enough(leader) || shapes_.has_large_jump(tests, leader);
    const bool vacant = incumbent == kNoComponent || incumbent == static_cast<int>(leader);
    return may_name(leader, tests) && seen_enough && vacant;
  }

  // Whether a change of the process could look just like this component's fault.
  [[nodiscard]] bool is_doubted(std::size_t component, const ShapeTestConfig<Real>& tests,
                                const ShapeEvidence<Real>& evidence) const {
    // A heavier vehicle is heavier from the start, or grows so slowly.
    const bool as_load = commands_shifted_ && shapes_.shows_load(component) && !sudden_ &&
                         !shapes_.has_large_jump(tests, component);
    return as_load || is_too_slight(component, tests, evidence) ||
           (evidence.lone != nullptr && evidence.lone[component] > 0);
  }

  // At a new operating point the relations may simply not hold. A name there needs a large jump, or
  // the least excess of envelope.hpp. A sensor's fault must also be sudden, unless it is outvoted.
  [[nodiscard]] bool is_too_slight(std::size_t component, const ShapeTestConfig<Real>& tests,
                                   const ShapeEvidence<Real>& evidence) const {
    const Real least =
        evidence.least_excess != nullptr ? evidence.least_excess[component] : Real(0);
    if (!(least > 0) || shapes_.has_large_jump(tests, component)) {
      return false;
    }
    const bool creeping = !sudden_ && component >= tests.inputs && !shapes_.is_voted(component);
    return creeping || signatures_.total_excess() < least * signatures_.samples();
  }

  // While values are missing, a narrow lead means little: the rivals' fits are rough, and the
  // channels that told them apart may be gone. signature_search.hpp may rule them out later.
  void keep_close_rivals() {
    for (std::size_t component = 0; component < components_; ++component) {
      if (!is_suspect(component) && excess(component) < kApproximateMiss * total_excess()) {
        set_suspect(component, true);
      }
    }
  }

  // Lists each of the `chosen` components that misses less than this share of the excess.
  void keep_in_doubt(const Real* chosen, Real share) {
    for (std::size_t component = 0; component < components_ && chosen != nullptr; ++component) {
      if (chosen[component] > 0 && !is_suspect(component) &&
          signatures_.excess(component) < share * signatures_.total_excess()) {
        set_suspect(component, true);
      }
    }
  }

  void set_suspect(std::size_t component, bool fits) {
    const bool suspect = fits && !signatures_.is_ruled_out(component);
    suspects_[component] = suspect ? Real(1) : Real(0);
    count_ += suspect ? 1 : 0;
  }

  [[nodiscard]] bool may_name(std::size_t component, const ShapeTestConfig<Real>& tests) const {
    return shapes_.is_vouched_for(component) &&
           (fired_[component] > 0 || shapes_.has_jumped(tests, component));
  }

  // Returns false, and leaves the list alone, if the shapes have nothing to add.
  bool list_by_shape(const ShapeTestConfig<Real>& tests, const ShapeEvidence<Real>& evidence) {
    // Under a strong disturbance no signature explains the excess, so they rule nobody out. A
    // change that is too large for a disturbance, such as two faults at once, is left unexplained.
    const bool vetoes = signatures_.explains(signatures_.best());
    if ((!vetoes && evidence.overwhelmed) || !shapes_.rank(tests, evidence) ||
        (vetoes && !is_suspect(shapes_.leader())) || signatures_.is_ruled_out(shapes_.leader())) {
      return false;
    }
    count_ = 0;
    by_shape_ = true;
    for (std::size_t component = 0; component < components_; ++component) {
      set_suspect(component,
                  (!vetoes || is_suspect(component)) && shapes_.rivals_leader(component));
    }
    return true;
  }

  Isolation<Real> signatures_;
  ShapeIsolation<Real> shapes_;
  Real* suspects_;
  Real* fired_;
  std::size_t components_;
  std::size_t count_;
  int slow_leader_;
  bool by_shape_;
  bool sudden_;
  bool commands_shifted_;  // as in ShapeEvidence, at any time during the event
};

}  // namespace fdikit

#endif  // FDIKIT_NAMING_HPP
