// Weighs which component, if any, accounts for the residual's excess energy.
//
// Each sample brings the total energy and, per component, the energy that no fault in that
// component could have caused. The failed component's stays at its healthy level. A component is
// named when it explains the excess and every rival does clearly worse.
//
// An excess is an energy less its healthy mean, summed over the recent samples. The leader is the
// component with the least unexplained excess, and every other one is its rival.
#ifndef FDIKIT_ISOLATION_HPP
#define FDIKIT_ISOLATION_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/numeric/entries.hpp"

namespace fdikit {

constexpr int kNoComponent = -1;

enum class Verdict : std::uint8_t {
  kUndecided,    // too little evidence so far
  kIsolated,     // one component explains the alarm
  kAmbiguous,    // several do
  kUnexplained,  // none does
};

struct Finding {
  Verdict verdict;
  int component;  // kNoComponent unless isolated
};

// All arrays have one entry per component. Spreads are standard deviations of healthy sums,
// divided by the square root of their length.
template <typename Real>
struct IsolationConfig {
  std::size_t components;
  Real healthy_total;
  const Real* healthy_unexplained;
  const Real* unexplained_spreads;
  const Real* explained_spreads;
  // The share of its own fault that a component may miss, through model error.
  const Real* mismatches;
  // For structured banks, else null. [rival][leader]: the least share of a fault in the rival that
  // must show in relations that are decoupled from the leader, where the leader's signature is the
  // smaller.
  const Real* veto_shares;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count) {
    visit.size("components", components, component_count);
    visit.number("healthy_total", healthy_total);
    visit.array("healthy_unexplained", healthy_unexplained, {components});
    visit.array("unexplained_spreads", unexplained_spreads, {components});
    visit.array("explained_spreads", explained_spreads, {components});
    visit.array("mismatches", mismatches, {components});
    visit.optional_array("veto_shares", veto_shares, {components, components});
  }
};

template <typename Real>
class Isolation {
 public:
  // A healthy sum may lie this many standard deviations out. Fewer would give wrong names by
  // chance, and more would need a stronger fault or a longer wait.
  static constexpr Real kDeviations = 4;
  // The memory of the sums during an alarm. A longer one separates closer rivals, but is slower to
  // notice a second fault.
  static constexpr Real kMemorySamples = kSlowWindow;
  // A component may leave this share of the excess besides chance and its mismatch, since a fault
  // moves a real plant off the conditions that it was modelled in.
  static constexpr Real kModelShare = Real(0.05);
  // It is not named if it leaves more than this share, even within chance. A weak excess is within
  // chance for every component.
  static constexpr Real kLargestMissedShare = Real(0.35);

  static constexpr std::size_t memory_size(const IsolationConfig<Real>& config) {
    return config.components;
  }

  static constexpr std::size_t operations(const IsolationConfig<Real>& config) {
    return 40 * config.components;
  }

  void attach(const IsolationConfig<Real>& config, Real* memory) {
    config_ = config;
    excess_ = memory;
    restrict_to(nullptr, true);
    clear();
  }

  void clear() {
    samples_ = 0;
    total_excess_ = 0;
    for (std::size_t component = 0; component < config_.components; ++component) {
      excess_[component] = 0;
    }
  }

  // Holds for the present sample. `ruled_out` has 1 for each component that is known not to be the
  // cause, and may be null. A structured bank that is not `whole` may lack the relations that could
  // veto.
  void restrict_to(const Real* ruled_out, bool whole) {
    ruled_out_ = ruled_out;
    whole_ = whole;
  }

  [[nodiscard]] bool is_ruled_out(std::size_t component) const {
    return ruled_out_ != nullptr && ruled_out_[component] > 0;
  }

  // Outside an alarm only a short past is kept: the samples in which a new fault began.
  void add(Real total, const Real* unexplained, bool alarm) {
    samples_ = faded(samples_, Real(1), alarm);
    total_excess_ = faded(total_excess_, total - config_.healthy_total, alarm);
    for (std::size_t component = 0; component < config_.components; ++component) {
      const Real excess = unexplained[component] - config_.healthy_unexplained[component];
      excess_[component] = faded(excess_[component], excess, alarm);
    }
  }

  template <typename Value>
  static Value faded(Value sum, Value newest, bool alarm) {
    return (alarm ? 1 - 1 / kMemorySamples : 1 - 1 / kPreludeSamples) * sum + newest;
  }

  // `still` is the only sensor that has stopped moving, or kNoComponent. Such a sensor is named
  // unless the residual speaks against it: a dead actuator can bring a healthy sensor to rest.
  [[nodiscard]] Finding weigh(int still) const {
    if (samples_ < kFewestSamples) {
      return {Verdict::kUndecided, kNoComponent};
    }
    const std::size_t leader = best();
    if (still != kNoComponent && is_suspect(static_cast<std::size_t>(still), leader)) {
      return {Verdict::kIsolated, still};
    }
    if (!explains(leader)) {
      return {Verdict::kUnexplained, kNoComponent};
    }
    for (std::size_t rival = 0; rival < config_.components; ++rival) {
      if (rival != leader && !is_beaten(rival, leader)) {
        return {Verdict::kAmbiguous, kNoComponent};
      }
    }
    if (excess_[leader] > kLargestMissedShare * total_excess_) {
      return {Verdict::kUndecided, kNoComponent};
    }
    return {Verdict::kIsolated, static_cast<int>(leader)};
  }

  [[nodiscard]] std::size_t best() const {
    std::size_t leader = 0;
    for (std::size_t component = 1; component < config_.components; ++component) {
      if (is_dismissed(leader, component) ||
          (excess_[component] < excess_[leader] && !is_dismissed(component, leader))) {
        leader = component;
      }
    }
    return leader;
  }

  [[nodiscard]] bool is_suspect(std::size_t component, std::size_t leader) const {
    return explains(component) && !is_beaten(component, leader);
  }

  // Whether what the component leaves over is within chance and model error.
  [[nodiscard]] bool explains(std::size_t component) const {
    return excess_[component] <=
           chance_left_over(component) + (kModelShare + config_.mismatches[component]) * surplus();
  }

  // Whether it is within chance alone.
  [[nodiscard]] bool leaves_nothing(std::size_t component) const {
    return excess_[component] <= chance_left_over(component);
  }

  [[nodiscard]] const IsolationConfig<Real>& config() const { return config_; }
  [[nodiscard]] Real excess(std::size_t component) const { return excess_[component]; }
  [[nodiscard]] Real samples() const { return samples_; }
  [[nodiscard]] Real total_excess() const { return total_excess_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(total_excess_, samples_);
  }

 private:
  friend class HandOver;

  static constexpr Real kPreludeSamples = kPreludeWindow;
  // Sums of fewer squares are too far from Gaussian for a margin in standard deviations.
  static constexpr Real kFewestSamples = 6;

  [[nodiscard]] Real surplus() const { return total_excess_ > 0 ? total_excess_ : Real(0); }

  [[nodiscard]] Real chance_left_over(std::size_t component) const {
    return kDeviations * std::sqrt(samples_) * config_.unexplained_spreads[component];
  }

  // An actuator that upsets every relation can account for any alarm. But had it failed, the
  // relations that stayed quiet would not have.
  [[nodiscard]] bool is_vetoed(std::size_t rival, std::size_t leader) const {
    if (config_.veto_shares == nullptr || !whole_) {
      return false;
    }
    const Real expected = config_.veto_shares[rival * config_.components + leader] * surplus();
    return expected > 0 && excess_[leader] + chance_left_over(leader) < expected;
  }

  [[nodiscard]] bool is_dismissed(std::size_t rival, std::size_t leader) const {
    return is_ruled_out(rival) || (!is_ruled_out(leader) && is_vetoed(rival, leader));
  }

  [[nodiscard]] bool is_beaten(std::size_t rival, std::size_t leader) const {
    if (is_dismissed(rival, leader)) {
      return true;
    }
    // Leaving less than a healthy plant does is no merit: it shows that another sensor went quiet.
    const Real left_over = excess_[leader] > 0 ? excess_[leader] : Real(0);
    // When even the leader leaves more than a healthy plant would, chance differences grow too.
    const Real healthy = samples_ * (1 + config_.healthy_unexplained[leader]);
    const Real noise_level = 1 + left_over / healthy;
    const Real first = config_.explained_spreads[rival];
    const Real second = config_.explained_spreads[leader];
    const Real chance =
        kDeviations * noise_level * std::sqrt(samples_ * (first * first + second * second));
    return excess_[rival] - left_over > chance + config_.mismatches[rival] * surplus();
  }

  IsolationConfig<Real> config_;
  Real* excess_;
  Real total_excess_;
  Real samples_;
  const Real* ruled_out_;
  bool whole_;
};

}  // namespace fdikit

#endif  // FDIKIT_ISOLATION_HPP
