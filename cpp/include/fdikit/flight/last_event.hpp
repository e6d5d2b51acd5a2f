// Keeps the latest event as Python reports it, in a fixed amount of memory. It decides nothing. A
// monitor that can follow several faults at once has one of these for each.
#ifndef FDIKIT_LAST_EVENT_HPP
#define FDIKIT_LAST_EVENT_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/decision/decision.hpp"
#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::int64_t kNoRow = -1;

template <typename Real>
struct EventSummary {
  std::int64_t number;  // counted from 1, and 0 before the first
  std::int64_t start;
  std::int64_t end;
  std::int64_t onset;
  std::int64_t isolated_at;
  std::int64_t incomplete_at;
  Verdict verdict;
  int component;
  FaultKind kind;
  Real size;

  static constexpr EventSummary none() {
    return {0,
            kNoRow,
            kNoRow,
            kNoRow,
            kNoRow,
            kNoRow,
            Verdict::kUndecided,
            kNoComponent,
            FaultKind::kUnknown,
            0};
  }
};

template <typename Real>
class LastEvent {
 public:
  static constexpr std::size_t memory_size(std::size_t components) { return 2 * components; }
  static constexpr std::size_t operations(std::size_t components) { return 8 * components + 8; }

  void attach(std::size_t components, Real* memory) {
    components_ = components;
    suspects_ = memory;
    explained_ = memory + components;
    row_ = 0;
    reset(0, kNoRow, 0);
  }

  // Follows each step. `count` is of the events of all watches, and a new one adds to it.
  template <typename Core>
  void record(const Status& status, const Core& core, std::int64_t& count) {
    if (event_.number > 0 && event_.end == kNoRow && !status.alarm) {
      event_.end = row_;
    }
    if (status.new_event) {
      reset(++count, row_, status.age);
    }
    if (status.supported) {
      if (status.incomplete && event_.incomplete_at == kNoRow) {
        event_.incomplete_at = row_;
      }
      if (status.revised && event_.isolated_at == kNoRow) {
        revise(status, core.decision().naming());
      }
      diagnose(core.diagnosis());
    }
    ++row_;
  }

  [[nodiscard]] const EventSummary<Real>& summary() const { return event_; }
  [[nodiscard]] bool is_suspect(std::size_t component) const { return suspects_[component] > 0; }

  // The share of the excess energy, from 0 to 1.
  [[nodiscard]] Real explained(std::size_t component) const { return explained_[component]; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(event_, row_, age_);
  }

 private:
  static constexpr Real kOldest = 1000000000;  // rows before the alarm; it fits in 32 bits

  void reset(std::int64_t number, std::int64_t start, std::size_t age) {
    event_ = EventSummary<Real>::none();
    event_.number = number;
    event_.start = event_.onset = start;
    age_ = age;
    fill(suspects_, memory_size(components_), Real(0));
    date_onset(0);
  }

  void revise(const Status& status, const Naming<Real>& naming) {
    const bool named = status.component != kNoComponent;
    event_.verdict = status.verdict;
    event_.component = status.component;
    event_.isolated_at = named ? row_ : kNoRow;
    const Real total = naming.total_excess();
    for (std::size_t component = 0; component < components_; ++component) {
      const bool suspect =
          named ? static_cast<int>(component) == status.component
                : naming.is_suspect(component) && status.verdict != Verdict::kUnexplained;
      suspects_[component] = suspect ? Real(1) : Real(0);
      const Real share = total > 0 ? 1 - naming.excess(component) / total : Real(0);
      explained_[component] = smaller(larger(share, Real(0)), Real(1));
    }
  }

  void diagnose(const Diagnosis<Real>& diagnosis) {
    const bool sized = diagnosis.kind == FaultKind::kGain || diagnosis.kind == FaultKind::kBias ||
                       diagnosis.kind == FaultKind::kDrift || diagnosis.kind == FaultKind::kNoise;
    event_.kind = diagnosis.kind;
    event_.size = sized ? diagnosis.size : Real(0);
    date_onset(diagnosis.earlier);
  }

  void date_onset(Real earlier) {
    const Real rows = static_cast<Real>(age_) + earlier;
    // By way of 32 bits, which a small processor converts without a library.
    const std::int64_t age = static_cast<std::int32_t>(rows > 0 ? smaller(rows, kOldest) : 0);
    event_.onset = event_.start - smaller(age, larger(event_.start, std::int64_t{0}));
  }

  EventSummary<Real> event_;
  std::int64_t row_;
  std::size_t age_;  // at the start, by the estimate of the test that fired
  std::size_t components_;
  Real* suspects_;
  Real* explained_;
};

}  // namespace fdikit

#endif  // FDIKIT_LAST_EVENT_HPP
