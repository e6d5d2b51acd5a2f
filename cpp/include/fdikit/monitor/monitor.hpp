// A complete parity monitor: samples in, a status out.
//
//     static double memory[fdikit::Monitor<double>::memory_size(kConfig)];
//     fdikit::Monitor<double> monitor;
//     monitor.attach(kConfig, memory);
//     const fdikit::Status status = monitor.step(commands, measurements);
//
// The caller owns the configuration's arrays and the memory, and keeps both in place while the
// monitor is used. Missing values are passed over, or give `no_data`; nothing asserts or throws.
//
// A watch is one copy of the tests, which judges the plant as if some components did not exist: see
// watch.hpp. One runs while the plant is healthy. When it names a component, a spare one branches
// off with that component set aside, and looks for the next fault. Each watch sets aside what the
// others have named, so each sees a single fault, and follows it to its end.
#ifndef FDIKIT_MONITOR_HPP
#define FDIKIT_MONITOR_HPP

#include <cstddef>
#include <limits>

#include "fdikit/decision/exclusion.hpp"
#include "fdikit/decision/watch_report.hpp"
#include "fdikit/monitor/watch.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/seldom.hpp"

namespace fdikit {

template <typename Real>
class Monitor {
 public:
  static constexpr std::size_t memory_size(const MonitorConfig<Real>& config) {
    return (1 + config.spare_watches) * Watch<Real>::memory_size(config) +
           2 * config.evidence.unknowns.sources;
  }

  // An upper bound on one step's arithmetic, and on the numbers that a new watch copies.
  static constexpr std::size_t operations(const MonitorConfig<Real>& config) {
    return (1 + config.spare_watches) * Watch<Real>::operations(config) +
           (config.spare_watches > 0 ? memory_size(config) : 0);
  }

  FDIKIT_SELDOM void attach(const MonitorConfig<Real>& config, Real* memory) {
    count_ = 1 + config.spare_watches;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      memory = place(watches_[index], config, memory);
      reports_[index].stop();
    }
    excluded_ = memory;
    flags_ = excluded_ + config.evidence.unknowns.sources;
    fill(excluded_, 2 * config.evidence.unknowns.sources, Real(0));
    reports_[0].start();
    state_ = {};
  }

  // While several events are open, the status is of the component that was named last.
  Status step(const Real* inputs, const Real* outputs) {
    if (state_.changed) {
      rearrange();
    }
    const NameChange name_change = state_.spare == state_.leader
                                       ? NameChange::kIfBetter
                                       : reports_[state_.spare].name_change_of_others();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (reports_[index].is_running()) {
        step_watch(index, inputs, outputs, name_change);
      }
    }
    return summary();
  }

  // Says that rows were lost before the next one, so that no window spans the gap.
  FDIKIT_SELDOM void mark_gap() {
    for (std::size_t index = 0; index < watch_count(); ++index) {
      watches_[index].mark_gap();
    }
  }

  // Switches components off from the next step: all of them, or none. An event that names one ends
  // then. So does one that names nothing, which comes back if something else was its cause.
  FDIKIT_SELDOM Exclusion exclude(const std::size_t* components, std::size_t count) {
    const Exclusion check = check_components(components, count);
    if (check != Exclusion::kDone) {
      return check;
    }
    copy(excluded_, channels(), flags_);
    bool any = false;
    for (std::size_t index = 0; index < count; ++index) {
      any = any || flags_[components[index]] == 0;
      flags_[components[index]] = 1;
    }
    if (any && !can_do_without(flags_)) {
      return Exclusion::kTooMany;
    }
    copy(flags_, channels(), excluded_);
    state_.excluding = state_.excluding || any;
    state_.changed = true;
    return Exclusion::kDone;
  }

  Exclusion include(const std::size_t* components, std::size_t count) {
    const Exclusion check = check_components(components, count);
    for (std::size_t index = 0; index < count && check == Exclusion::kDone; ++index) {
      excluded_[components[index]] = 0;
      state_.changed = true;
    }
    return check;
  }

  [[nodiscard]] bool is_excluded(std::size_t component) const {
    return check_components(&component, 1) == Exclusion::kDone && excluded_[component] > 0;
  }

  // How many samples old a rebuilt value is. What an actuator did shows only in later readings.
  [[nodiscard]] std::size_t rebuilding_age(std::size_t component) const {
    return component < config().front_end.inputs ? config().lags : 0;
  }

  // What a component that is excluded, named or silent should have read, or delivered, in its own
  // units. NaN if the other channels cannot tell.
  [[nodiscard]] Real rebuilt(std::size_t component) const {
    return rebuilt(component, rebuilding_age(component));
  }

  [[nodiscard]] FDIKIT_SELDOM Real rebuilt(std::size_t component, std::size_t age) const {
    Rebuilt<Real> best = Rebuilt<Real>::unknown();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (reports_[index].is_running() && component < channels() && age <= config().lags) {
        const Rebuilt<Real> one = watches_[index].rebuilt(component, age);
        best = one.deviation < best.deviation ? one : best;
      }
    }
    const FrontEndConfig<Real>& scaling = config().front_end;
    if (!best.is_usable()) {
      return std::numeric_limits<Real>::quiet_NaN();
    }
    const Real value = best.value / scaling.gains[component] + scaling.offsets[component];
    return wrapped(config().intake.angles, component, value);
  }

  [[nodiscard]] Real rows_per_sample() const { return config().rows_per_sample(); }
  [[nodiscard]] Real energy() const { return watches_[state_.leader].evidence().energy(); }

  [[nodiscard]] bool is_silent(std::size_t channel) const {
    return watches_[state_.leader].evidence().is_silent(channel);
  }

  [[nodiscard]] bool is_outside() const {
    return watches_[state_.spare].evidence().envelope().is_outside();
  }

  // The tests that speak of a component, and not of another's fault.
  [[nodiscard]] const Decision<Real>& decision_on(std::size_t component) const {
    std::size_t own = state_.spare;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      own = reports_[index].component() == static_cast<int>(component) ? index : own;
    }
    return watches_[own].decision();
  }

  // These two are for the event that the last status was of.
  [[nodiscard]] const Decision<Real>& decision() const {
    return watches_[state_.leader].decision();
  }

  // How the named component has failed, as far as is known yet.
  [[nodiscard]] Diagnosis<Real> diagnosis() const { return watches_[state_.leader].diagnosis(); }

  // Every open event belongs to one of these. A watch that is not running has no alarm.
  [[nodiscard]] std::size_t watch_count() const { return smaller(count_, kMostWatches); }
  [[nodiscard]] bool is_running(std::size_t index) const { return reports_[index].is_running(); }
  [[nodiscard]] const Watch<Real>& watch(std::size_t index) const { return watches_[index]; }
  [[nodiscard]] const Status& status(std::size_t index) const { return reports_[index].status(); }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    for (std::size_t index = 0; index < watch_count(); ++index) {
      watches_[index].each_state(visit);
      visit(reports_[index]);
    }
    visit(state_);
  }

 private:
  friend class HandOver;

  struct State {
    std::size_t leader;  // the watch whose status is given
    std::size_t spare;   // the one that has named nothing, or else the leader
    bool changed;        // what some watch should set aside
    bool excluding;      // a component has been excluded since the last step
  };

  [[nodiscard]] const EvidenceConfig<Real>& config() const {
    return watches_[0].evidence().config();
  }

  [[nodiscard]] std::size_t channels() const {
    return config().front_end.inputs + config().front_end.outputs;
  }

  [[nodiscard]] Exclusion check_components(const std::size_t* components, std::size_t count) const {
    for (std::size_t index = 0; index < count; ++index) {
      if (components[index] >= channels()) {
        return Exclusion::kNoSuchComponent;
      }
    }
    return config().intake.channels > 0 ? Exclusion::kDone : Exclusion::kUnsupported;
  }

  // A watch is free if it runs and answers for no component.
  [[nodiscard]] bool is_free(std::size_t index) const {
    return reports_[index].is_running() && reports_[index].component() == kNoComponent;
  }

  [[nodiscard]] bool has_others(std::size_t index) const {
    bool found = false;
    for (std::size_t other = 0; other < watch_count(); ++other) {
      found = found || (other != index && reports_[other].component() != kNoComponent);
    }
    return found;
  }

  [[nodiscard]] bool has_pair(std::size_t index) const {
    return watches_[index].pair().first != kNoComponent && reports_[index].status().alarm &&
           idle_watch() < watch_count();
  }

  // Returns their count if all are running.
  [[nodiscard]] std::size_t idle_watch() const {
    std::size_t index = 0;
    while (index < watch_count() && reports_[index].is_running()) {
      ++index;
    }
    return index;
  }

  // `flags` has an entry for each channel, and space for those of the terms.
  [[nodiscard]] FDIKIT_SELDOM bool can_do_without(Real* flags) const {
    flag_terms(config().terms, flags);
    const Real* decoupled = config().attribution.decoupled;
    const std::size_t residuals = config().postfilter.channels;
    bool any_left = decoupled == nullptr;
    for (std::size_t index = 0; index < residuals && !any_left; ++index) {
      any_left = true;
      for (std::size_t channel = 0; channel < channels(); ++channel) {
        any_left = any_left && (flags[channel] == 0 || decoupled[channel * residuals + index] > 0);
      }
    }
    return any_left && has_capacity(config().unknowns, flags);
  }

  // Flags what a watch should set aside, and returns whether it can.
  bool flag_for(std::size_t index) {
    copy(excluded_, channels(), flags_);
    for (std::size_t other = 0; other < watch_count(); ++other) {
      if (other != index && reports_[other].component() != kNoComponent) {
        flags_[reports_[other].component()] = 1;
      }
    }
    return can_do_without(flags_);
  }

  // `name_change` is stricter than kIfBetter while the spare watch has an alarm beside a named
  // fault.
  void step_watch(std::size_t index, const Real* inputs, const Real* outputs,
                  NameChange name_change) {
    WatchReport& report = reports_[index];
    const int before = report.component();
    const int named = report.status().component;
    const bool advised = name_change != NameChange::kIfBetter && index == state_.spare &&
                         watches_[state_.leader].rule_out_by_noisy_sensor(flags_);
    const Advice<Real> advice{has_others(index) && report.status().component == kNoComponent,
                              report.is_crowded() ? NameChange::kNever : name_change,
                              advised ? flags_ : nullptr};
    report.follow(watches_[index].step(inputs, outputs, advice), advice.beside_fault);
    if (report.component() != before || report.status().component != named ||
        (is_free(index) && has_pair(index))) {
      state_.changed = true;
    }
  }

  FDIKIT_SELDOM void rearrange() {
    state_.changed = false;
    if (config().intake.channels == 0) {
      return;
    }
    for (std::size_t index = 0; index < watch_count() && state_.excluding; ++index) {
      // NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): watch_count is at most their number
      const int named = reports_[index].status().component;
      if (reports_[index].is_running() && (named == kNoComponent || excluded_[named] > 0)) {
        watches_[index].end_event();
        reports_[index].start();
      }
    }
    state_.excluding = false;
    keep_one_free();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (reports_[index].is_running()) {
        const bool fits = flag_for(index);
        reports_[index].set_crowded(!fits);
        for (std::size_t channel = 0; channel < channels(); ++channel) {
          watches_[index].set_aside(channel, (fits ? flags_ : excluded_)[channel] > 0);
        }
      }
    }
  }

  // Ranks the free watches, of which only one is kept. An open event counts most, and then having
  // settled without what is excluded.
  [[nodiscard]] int worth(std::size_t index) const {
    bool settled = true;
    for (std::size_t channel = 0; channel < channels(); ++channel) {
      settled =
          settled && (excluded_[channel] == 0 || watches_[index].evidence().is_aside(channel));
    }
    return (reports_[index].status().alarm ? 2 : 0) + (settled ? 1 : 0);
  }

  // One watch should have named nothing, so that the rest of the plant stays monitored.
  void keep_one_free() {
    std::size_t kept = watch_count();
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (is_free(index) && (kept == watch_count() || worth(index) > worth(kept))) {
        kept = index;
      }
    }
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (is_free(index) && (index != kept || (has_others(index) && !flag_for(index)))) {
        reports_[index].stop();
      }
    }
    start_idle_watch(kept);
  }

  // Starts one for the second fault of a pair, or because none is free. `kept` is the watch that
  // was free, or their count.
  void start_idle_watch(std::size_t kept) {
    const std::size_t idle = idle_watch();
    if (kept < watch_count() && is_free(kept) && has_pair(kept)) {
      // Each gets a watch that sets the other aside, and must still earn its name there.
      const ComponentPair pair = watches_[kept].pair();
      watches_[idle].branch_from(watches_[kept]);
      reports_[idle].start();
      reports_[idle].expect(pair.second, reports_[kept]);
      reports_[kept].expect(pair.first, reports_[kept]);
    } else if (kept == watch_count() && idle < watch_count() && !expects_any() && flag_for(idle)) {
      watches_[idle].branch_from(watches_[state_.leader]);
      reports_[idle].start();
    }
  }

  [[nodiscard]] bool expects_any() const {
    bool found = false;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      found = found || reports_[index].component() != reports_[index].status().component;
    }
    return found;
  }

  Status summary() {
    bool new_event = false;
    bool no_data = true;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      if (reports_[index].is_running()) {
        new_event = new_event || reports_[index].status().new_event;
        no_data = no_data && reports_[index].status().no_data;
        state_.leader = reports_[index].outranks(reports_[state_.leader]) ? index : state_.leader;
      }
    }
    state_.spare = state_.leader;
    for (std::size_t index = 0; index < watch_count(); ++index) {
      state_.spare = is_free(index) && !is_free(state_.spare) ? index : state_.spare;
      if (new_event && !reports_[index].status().new_event) {
        reports_[index].note_further_fault();
      }
    }
    Status status = reports_[state_.leader].status();
    status.new_event = new_event;
    status.no_data = no_data;
    // A failed component's own channel does not take the plant out of its range.
    status.outside = reports_[state_.spare].status().outside;
    status.furthest = reports_[state_.spare].status().furthest;
    return status;
  }

  Watch<Real> watches_[kMostWatches];
  WatchReport reports_[kMostWatches];
  std::size_t count_;
  Real* excluded_;  // per channel, 1 or 0
  Real* flags_;     // per source
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_MONITOR_HPP
