// A complete monitor for a large structure, whose cost grows with its modes times its channels.
//
// It is used like `Monitor` in monitor.hpp. Here the watches share one fit: see modal_fit.hpp. That
// fit sets every named component aside, and so gives each one's own fault for the watch that
// follows it, and the residual without any of them for the watch that looks for the next.
#ifndef FDIKIT_MODAL_MONITOR_HPP
#define FDIKIT_MODAL_MONITOR_HPP

#include <cstddef>
#include <limits>

#include "fdikit/decision/decision.hpp"
#include "fdikit/decision/exclusion.hpp"
#include "fdikit/decision/watch_report.hpp"
#include "fdikit/modal/modal_clues.hpp"
#include "fdikit/modal/modal_diagnosis.hpp"
#include "fdikit/modal/modal_evidence.hpp"
#include "fdikit/numeric/seldom.hpp"

namespace fdikit {

template <typename Real>
struct ModalMonitorConfig {
  ModalEvidenceConfig<Real> evidence;
  ModalStatisticsConfig<Real> healthy;
  DecisionConfig<Real> decision;
  std::size_t spare_watches;
  std::size_t most_excluded;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t inputs = visit.extent("inputs", 0);
    const std::size_t outputs = visit.extent("outputs", 0);
    visit.part("evidence", evidence, inputs, outputs);
    visit.part("healthy", healthy, inputs, outputs, evidence.fit.rows);
    visit.part("decision", decision, 1 + inputs + 2 * outputs, inputs + outputs, inputs, outputs);
    visit.require(decision.shape_tests.components == 0, "can have no tests of fault shapes");
    visit.count("spare_watches", spare_watches);
    visit.require(spare_watches < kMostWatches, "has too many watches");
    visit.count("most_excluded", most_excluded);
  }
};

template <typename Real>
class ModalMonitor {
 public:
  // Follows one event at a time.
  class Watch {
   public:
    [[nodiscard]] const Decision<Real>& decision() const { return decision_; }
    [[nodiscard]] Diagnosis<Real> diagnosis() const { return diagnoser_.diagnosis(); }

   private:
    friend class ModalMonitor;

    Decision<Real> decision_;
    ModalDiagnoser<Real> diagnoser_;
    WatchReport report_;
  };

  static constexpr std::size_t memory_size(const ModalMonitorConfig<Real>& config) {
    return ModalEvidence<Real>::memory_size(config.evidence) +
           ModalStatistics<Real>::memory_size(config.healthy) +
           2 * config.evidence.fit.model.channels() +
           (1 + config.spare_watches) * (Decision<Real>::memory_size(config.decision) +
                                         ModalDiagnoser<Real>::memory_size(config.healthy.rows));
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const ModalMonitorConfig<Real>& config) {
    return ModalEvidence<Real>::operations(config.evidence) +
           ModalStatistics<Real>::operations(config.healthy) +
           (1 + config.spare_watches) * (Decision<Real>::operations(config.decision) +
                                         ModalDiagnoser<Real>::operations(config.healthy.rows));
  }

  FDIKIT_SELDOM void attach(const ModalMonitorConfig<Real>& config, Real* memory) {
    fill(memory, memory_size(config), Real(0));
    count_ = 1 + config.spare_watches;
    most_excluded_ = config.most_excluded;
    healthy_ = config.healthy.explained;
    memory = place(evidence_, config.evidence, memory);
    statistics_.attach(config.healthy, config.decision.detectors, memory);
    excluded_ = memory + ModalStatistics<Real>::memory_size(config.healthy);
    aside_ = excluded_ + channels();
    memory = aside_ + channels();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      memory = place(watches_[index].decision_, config.decision, memory);
      memory = place(watches_[index].diagnoser_, rows(), memory);
      watches_[index].report_.stop();
    }
    watches_[0].report_.start();
    state_ = {};
  }

  // While several events are open, the status is of the component that was named last.
  Status step(const Real* inputs, const Real* outputs) {
    if (state_.changed) {
      rearrange();
    }
    const auto step = evidence_.step(inputs, outputs, excluded_, aside_);
    const std::size_t free = free_watch();
    const bool fitted = step.fitted && statistics_.take(evidence_.fit(), free == watch_count() ||
                                                                             !status(free).alarm);
    state_.fresh = state_.fresh || fitted;
    state_.rows_left = step.lost || state_.rows_left == 0 ? 0 : state_.rows_left - 1;
    state_.rows_left = fitted ? rows() : state_.rows_left;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (is_running(index)) {
        diagnose(watches_[index], fitted);
        decide(watches_[index]);
      }
    }
    Status status = summary();
    status.repeated = step.repeated;
    return status;
  }

  // Says that rows were lost before the next one, so that no window spans the gap.
  void mark_gap() {
    evidence_.mark_gap();
    state_.rows_left = 0;
  }

  // These two are as in monitor.hpp.
  FDIKIT_SELDOM Exclusion exclude(const std::size_t* components, std::size_t count) {
    if (!are_components(components, count)) {
      return Exclusion::kNoSuchComponent;
    }
    // Marking with 2 counts a component once, however often it is listed, and can be undone.
    std::size_t added = 0;
    for (std::size_t index = 0; index < count; ++index) {
      added += excluded_[components[index]] == 0 ? 1 : 0;
      excluded_[components[index]] += excluded_[components[index]] == 0 ? Real(2) : Real(0);
    }
    const bool fits = state_.excluded + added <= most_excluded_;
    for (std::size_t index = 0; index < count; ++index) {
      Real& flag = excluded_[components[index]];
      flag = flag == 1 || fits ? Real(1) : Real(0);
    }
    if (fits && added > 0) {
      state_.excluded += added;
      state_.excluding = state_.changed = true;
    }
    return fits ? Exclusion::kDone : Exclusion::kTooMany;
  }

  FDIKIT_SELDOM Exclusion include(const std::size_t* components, std::size_t count) {
    if (!are_components(components, count)) {
      return Exclusion::kNoSuchComponent;
    }
    for (std::size_t index = 0; index < count; ++index) {
      if (is_excluded(components[index])) {
        excluded_[components[index]] = 0;
        state_.excluded -= 1;
        state_.changed = true;
      }
    }
    return Exclusion::kDone;
  }

  [[nodiscard]] bool is_excluded(std::size_t component) const {
    return component < channels() && excluded_[component] > 0;
  }

  [[nodiscard]] bool is_silent(std::size_t channel) const {
    return channel < channels() && evidence_.lacks(channel) && !is_excluded(channel);
  }

  // What a sensor that is excluded, named or silent should have read in the last step. NaN if the
  // others cannot tell, and for an actuator.
  [[nodiscard]] Real rebuilt(std::size_t component, std::size_t age = 0) const {
    const std::size_t inputs = evidence_.config().front_end.inputs;
    const bool wanted = age == 0 && component >= inputs && component < channels() &&
                        (aside_[component] > 0 || evidence_.lacks(component));
    return wanted && !statistics_.is_gross() && state_.rows_left > 0
               ? evidence_.rebuilt(component - inputs)
               : std::numeric_limits<Real>::quiet_NaN();
  }

  [[nodiscard]] static std::size_t rebuilding_age(std::size_t /*component*/) { return 0; }
  [[nodiscard]] static Real rows_per_sample() { return 1; }
  [[nodiscard]] static bool is_outside() { return false; }  // a model has no range
  [[nodiscard]] Real energy() const { return statistics_.energy(); }

  // The tests that speak of a component, and not of another's fault.
  [[nodiscard]] const Decision<Real>& decision_on(std::size_t component) const {
    std::size_t own = free_watch() < watch_count() ? free_watch() : state_.leader;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      own = status(index).component == static_cast<int>(component) ? index : own;
    }
    return watches_[own].decision_;
  }

  // These two are for the event that the last status was of.
  [[nodiscard]] const Decision<Real>& decision() const { return watch(state_.leader).decision(); }
  [[nodiscard]] Diagnosis<Real> diagnosis() const { return watch(state_.leader).diagnosis(); }

  [[nodiscard]] std::size_t watch_count() const { return smaller(count_, kMostWatches); }
  // NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): watch_count is at most their number
  [[nodiscard]] const Watch& watch(std::size_t index) const { return watches_[index]; }
  [[nodiscard]] bool is_running(std::size_t index) const {
    return watch(index).report_.is_running();
  }
  [[nodiscard]] const Status& status(std::size_t index) const {
    return watch(index).report_.status();
  }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    evidence_.each_state(visit);
    statistics_.each_state(visit);
    for (std::size_t index = 0; index < watch_count(); ++index) {
      watches_[index].decision_.each_state(visit);
      watches_[index].diagnoser_.each_state(visit);
      visit(watches_[index].report_);
    }
    visit(state_);
  }

 private:
  struct State {
    std::size_t leader;     // the watch whose status is given
    std::size_t rows_left;  // for which the last window's statistics stand
    std::size_t excluded;
    bool fresh;      // that window had aside all that is aside now
    bool changed;    // what should be aside
    bool excluding;  // a component has been excluded since the last step
  };

  [[nodiscard]] std::size_t rows() const { return evidence_.config().fit.rows; }
  [[nodiscard]] std::size_t channels() const { return evidence_.config().fit.model.channels(); }

  [[nodiscard]] bool are_components(const std::size_t* components, std::size_t count) const {
    bool all = true;
    for (std::size_t index = 0; index < count; ++index) {
      all = all && components[index] < channels();
    }
    return all;
  }

  // The one that has named nothing, and of two the one with an alarm. Their count if there is none.
  [[nodiscard]] std::size_t free_watch() const {
    std::size_t found = watch_count();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      const bool is_free = is_running(index) && status(index).component == kNoComponent;
      found = is_free && (found == watch_count() || status(index).alarm) ? index : found;
    }
    return found;
  }

  void diagnose(Watch& watch, bool fitted) {
    if (watch.report_.component() == kNoComponent) {
      return;
    }
    const auto component = static_cast<std::size_t>(watch.report_.component());
    watch.diagnoser_.count_row();
    if (fitted && !evidence_.lacks(component) && !statistics_.is_gross()) {
      watch.diagnoser_.add(evidence_, component, statistics_.noise() * healthy_[component]);
    }
  }

  void decide(Watch& watch) {
    const int named = watch.report_.component();
    const auto component = static_cast<std::size_t>(named);
    Decision<Real>& decision = watch.decision_;
    Status status{};
    if (state_.rows_left == 0 || (named == kNoComponent && !state_.fresh)) {
      status = decision.skip();
    } else if (named == kNoComponent) {
      status = decision.step(statistics_.of_all(evidence_, aside_));
      // A fault waits for its window to end, and then half a length for the fit.
      const bool by_window = decision.detectors().level(1 + statistics_.leader()) >= 1 ||
                             decision.detectors().level(0) >= 1;
      status.age += status.new_event && by_window ? (evidence_.config().stride + rows()) / 2 : 0;
    } else {
      if (evidence_.lacks(component)) {
        decision.keep_open();
      }
      const bool last = state_.fresh && free_watch() == watch_count();
      status = decision.step(statistics_.of_one(component, evidence_, last));
    }
    status.checked = !status.no_data;
    watch.report_.follow(status, false);
    if (status.component != named) {
      watch.diagnoser_.clear();
      state_.changed = true;
    }
  }

  // Sets aside what is excluded or named, and keeps one watch free if there is one to spare.
  FDIKIT_SELDOM void rearrange() {
    copy(excluded_, channels(), aside_);
    for (std::size_t index = 0; index < watch_count(); ++index) {
      const int named = status(index).component;
      if (state_.excluding && (named == kNoComponent || excluded_[named] > 0)) {
        stop(watches_[index]);
      } else if (named != kNoComponent) {
        aside_[named] = 1;
      }
    }
    std::size_t free = free_watch();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (status(index).component == kNoComponent && index != free) {
        stop(watches_[index]);
        if (free == watch_count()) {
          watches_[free = index].report_.start();
        }
      }
    }
    evidence_.start_again();
    state_.fresh = state_.changed = state_.excluding = false;
  }

  static void stop(Watch& watch) {
    watch.decision_.restart();
    watch.diagnoser_.clear();
    watch.report_.stop();
  }

  Status summary() {
    bool new_event = false;
    bool no_data = true;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      new_event = new_event || status(index).new_event;
      no_data = no_data && (status(index).no_data || !is_running(index));
      const bool leads = watches_[index].report_.outranks(watches_[state_.leader].report_);
      state_.leader = leads ? index : state_.leader;
    }
    for (std::size_t index = 0; index < watch_count() && new_event; ++index) {
      if (!status(index).new_event) {
        watches_[index].report_.note_further_fault();
      }
    }
    Status found = status(state_.leader);
    found.new_event = new_event;
    found.no_data = no_data;
    return found;
  }

  ModalEvidence<Real> evidence_;
  ModalStatistics<Real> statistics_;
  Watch watches_[kMostWatches];
  std::size_t count_;
  std::size_t most_excluded_;
  const Real* healthy_;
  Real* excluded_;  // per channel, 1 or 0
  Real* aside_;     // the same, with those that are named
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_MONITOR_HPP
