// The decision stage: from per-sample evidence to events with a start, a component and an end.
//
// It knows nothing of how the evidence was made. Detector values come in this order: the total
// residual energy, the part of it that each component explains, then one stillness score for each
// of the last components, which are the sensors.
#ifndef FDIKIT_DECISION_HPP
#define FDIKIT_DECISION_HPP

#include <cstddef>

#include "fdikit/detectors.hpp"
#include "fdikit/isolation.hpp"

namespace fdikit {

struct Status {
  bool alarm;
  bool no_data;     // nothing could be checked in this step
  bool new_event;   // an event starts here, and ends the one before if that was still open
  bool supported;   // this step's evidence holds the alarm up, and not just its persistence
  bool incomplete;  // the named component has stopped explaining all of the alarm
  Verdict verdict;
  int component;  // counts inputs, then outputs; kNoComponent if none is named
};

template <typename Real>
struct DecisionConfig {
  DetectorConfig<Real> detectors;
  IsolationConfig<Real> isolation;
  const Real* holds;  // per component: the fewest quiet samples that end an event that names it

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t detector_count, std::size_t components) {
    visit.part("detectors", detectors, detector_count);
    visit.part("isolation", isolation, components);
    visit.array("holds", holds, {components});
  }
};

template <typename Real>
class Decision {
 public:
  static constexpr std::size_t memory_size(const DecisionConfig<Real>& config) {
    return Detectors<Real>::memory_size(config.detectors) +
           Isolation<Real>::memory_size(config.isolation);
  }

  static constexpr std::size_t operations(const DecisionConfig<Real>& config) {
    return Detectors<Real>::operations(config.detectors) +
           Isolation<Real>::operations(config.isolation);
  }

  void attach(const DecisionConfig<Real>& config, Real* memory) {
    detectors_.attach(config.detectors, memory);
    isolation_.attach(config.isolation, memory + Detectors<Real>::memory_size(config.detectors));
    detector_count_ = config.detectors.count;
    components_ = config.isolation.components;
    holds_ = config.holds;
    close_event();
  }

  // `unexplained` is null while it cannot be trusted, which delays isolation but not detection.
  Status step(const Real* values, const Real* unexplained) {
    const std::size_t fired = detectors_.step(values);
    if (unexplained != nullptr) {
      isolation_.add(values[0], unexplained, status_.alarm);
    }
    status_.no_data = false;
    status_.new_event = false;
    if (!status_.alarm && fired < detector_count_) {
      open_event(fired);
    }
    if (status_.alarm) {
      sustain(fired < detector_count_);
    }
    if (status_.supported && unexplained != nullptr) {
      isolate();
    }
    return status_;
  }

  // For a step with no evidence. An open event stays open, since nothing shows that it has cleared.
  Status skip() {
    status_.no_data = true;
    status_.new_event = false;
    status_.supported = false;
    return status_;
  }

  // Keeps old evidence, such as a large fault's, from drowning what comes next.
  void forget_evidence() {
    isolation_.clear();
    streak_ = 0;
  }

  [[nodiscard]] const Detectors<Real>& detectors() const { return detectors_; }
  [[nodiscard]] const Isolation<Real>& isolation() const { return isolation_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    isolation_.each_state(visit);
    visit(status_, pending_, hold_, quiet_, watched_, streak_);
  }

 private:
  static constexpr Real kReleaseLevel = Real(0.5);
  static constexpr std::size_t kHoldPerGap = 4;
  static constexpr std::size_t kLeastHold = 32;
  static constexpr std::size_t kLongestHold = 1000;
  static constexpr std::size_t kSamplesToName = 8;
  static constexpr std::size_t kSamplesToDoubt = 64;

  [[nodiscard]] std::size_t first_stillness() const { return 1 + components_; }

  void open_event(std::size_t fired) {
    status_.alarm = true;
    status_.new_event = true;
    watched_ = fired;
    // A detector that was slow to fire shows a weak fault, which will drop out of sight at times.
    if (fired < first_stillness()) {
      hold_at_least(kHoldPerGap * detectors_.age(fired));
    }
  }

  void close_event() {
    status_ = {false, false, false, false, false, Verdict::kUndecided, kNoComponent};
    isolation_.clear();
    hold_ = kLeastHold;
    quiet_ = 0;
    watched_ = 0;
    pending_ = {Verdict::kUndecided, kNoComponent};
    streak_ = 0;
  }

  void hold_at_least(std::size_t samples) {
    const std::size_t wanted = samples < kLongestHold ? samples : kLongestHold;
    hold_ = wanted > hold_ ? wanted : hold_;
  }

  // Only detectors tied to this event may hold it up from below their thresholds. Among hundreds,
  // some other one would be half-way up by chance too often.
  void sustain(bool fired) {
    status_.supported =
        fired || detectors_.level(watched_) >= kReleaseLevel ||
        (status_.component != kNoComponent &&
         detectors_.level(1 + static_cast<std::size_t>(status_.component)) >= kReleaseLevel);
    if (status_.supported) {
      hold_at_least(kHoldPerGap * quiet_);
      quiet_ = 0;
    } else if (++quiet_ >= hold_) {
      close_event();
    }
  }

  [[nodiscard]] int only_still_sensor() const {
    int still = kNoComponent;
    for (std::size_t index = first_stillness(); index < detector_count_; ++index) {
      if (detectors_.level(index) >= 1) {
        if (still != kNoComponent) {
          return kNoComponent;
        }
        still = static_cast<int>(components_ - (detector_count_ - index));
      }
    }
    return still;
  }

  void isolate() {
    const Finding finding = isolation_.weigh(only_still_sensor());
    const bool same =
        finding.verdict == pending_.verdict && finding.component == pending_.component;
    streak_ = same ? streak_ + (streak_ < kSamplesToDoubt ? 1 : 0) : 1;
    pending_ = finding;
    if (finding.verdict == Verdict::kIsolated) {
      if (streak_ >= kSamplesToName) {
        name(finding.component);
      }
    } else if (status_.component == kNoComponent) {
      status_.verdict = finding.verdict == Verdict::kUndecided ? status_.verdict : finding.verdict;
    } else if (finding.verdict == Verdict::kUnexplained && streak_ >= kSamplesToDoubt) {
      status_.incomplete = true;
      forget_evidence();
    }
  }

  void name(int component) {
    if (component == status_.component) {
      forget_evidence();
      return;
    }
    if (status_.component != kNoComponent) {
      if (isolation_.is_suspect(static_cast<std::size_t>(status_.component), isolation_.best())) {
        return;
      }
      status_.new_event = true;
      status_.incomplete = false;
      hold_ = kLeastHold;
    }
    hold_at_least(static_cast<std::size_t>(holds_[component]));
    status_.verdict = Verdict::kIsolated;
    status_.component = component;
  }

  Detectors<Real> detectors_;
  Isolation<Real> isolation_;
  const Real* holds_;
  Status status_;
  Finding pending_;
  std::size_t detector_count_;
  std::size_t components_;
  std::size_t hold_;
  std::size_t quiet_;
  std::size_t watched_;
  std::size_t streak_;
};

}  // namespace fdikit

#endif  // FDIKIT_DECISION_HPP
