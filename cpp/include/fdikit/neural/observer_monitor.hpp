// A complete neural monitor: networks predict some channels from others, the decision stage watches
// their residuals, and during an alarm a classifier says which fault each block of samples shows.
//
// The networks are either given, as `observers`, or chosen by the monitor: see
// learnt_observers.hpp.
//
// It is used like `Monitor` in monitor.hpp. A status's component counts the classifier's classes.
#ifndef FDIKIT_OBSERVER_MONITOR_HPP
#define FDIKIT_OBSERVER_MONITOR_HPP

#include <cstddef>

#include "fdikit/decision/decision.hpp"
#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/neural/learnt_observers.hpp"
#include "fdikit/neural/lvq.hpp"
#include "fdikit/neural/network.hpp"
#include "fdikit/neural/residual_features.hpp"
#include "fdikit/signal/front_end.hpp"

namespace fdikit {

constexpr std::size_t kMostObservers = 16;

template <typename Real>
struct ObserverConfig {
  NetworkConfig<Real> network;
  const std::size_t* channels;  // of the network's inputs, then of its outputs
  // Per input, what it is multiplied by and what is then added, from the front end's scale. Then
  // the same per output, towards that scale.
  const Real* scaling;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.part("network", network);
    if (visit.failed()) {
      return;
    }
    const std::size_t used = network.widths[0] + network.widths[network.layers];
    visit.indices("channels", channels, used, channel_count);
    visit.array("scaling", scaling, {used, 2});
  }
};

template <typename Real>
struct ObserverMonitorConfig {
  FrontEndConfig<Real> front_end;
  std::size_t observer_count;
  const ObserverConfig<Real>* observers;
  LearntConfig<Real> learnt;  // in place of the observers, or switched off
  std::size_t residuals;
  const Real* residual_gains;  // 1 / the healthy RMS of each of the observers' residuals
  const Real* origins;         // per such residual, its channel's raw zero on the front end's scale
  std::size_t settling;
  std::size_t block;
  LvqConfig<Real> classifier;
  DecisionConfig<Real> decision;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t inputs = visit.extent("inputs", 0);
    const std::size_t outputs = visit.extent("outputs", 0);
    const std::size_t faults = visit.extent("faults", 0);
    const std::size_t classes = faults > 0 ? faults : 1;
    visit.part("front_end", front_end, inputs, outputs);
    visit.size("observer_count", observer_count, visit.extent("observers", 0));
    visit.require(observer_count <= kMostObservers, "has too many observers");
    visit.parts("observers", observers, observer_count, inputs + outputs);
    visit.optional_part("learnt", learnt, inputs + outputs, faults);
    visit.require(observer_count == 0 || learnt.bank.count == 0, "has two kinds of observers");
    if (visit.failed()) {
      return;
    }
    std::size_t predicted = 0;
    for (std::size_t index = 0; index < observer_count; ++index) {
      predicted += observers[index].network.widths[observers[index].network.layers];
    }
    visit.size("residuals", residuals, predicted + learnt.bank.count);
    visit.array("residual_gains", residual_gains, {predicted});
    visit.array("origins", origins, {predicted});
    visit.count("settling", settling);
    visit.count("block", block, 1);
    visit.part("classifier", classifier);
    visit.require(classifier.features == predicted * kFeaturesPerResidual + feature_count(learnt),
                  "has a classifier that does not fit its observers");
    visit.part("decision", decision, 1 + classes, classes, std::size_t{0}, residuals);
  }
};

// Votes weigh alike once the residual is this large, so that no one block outweighs the rest.
constexpr double kLargestVote = 30;

template <typename Real>
class ObserverMonitor {
 public:
  static constexpr std::size_t memory_size(const ObserverMonitorConfig<Real>& config) {
    std::size_t size = FrontEnd<Real>::memory_size(config.front_end) +
                       Decision<Real>::memory_size(config.decision) +
                       LearntObservers<Real>::memory_size(config.learnt) +
                       config.residuals * (2 + kSumsPerResidual + kFeaturesPerResidual) +
                       2 * config.decision.isolation.components + 1;
    for (std::size_t index = 0; index < config.observer_count; ++index) {
      size += Network<Real>::memory_size(config.observers[index].network);
    }
    return size;
  }

  // An upper bound on one step's arithmetic.
  static constexpr std::size_t operations(const ObserverMonitorConfig<Real>& config) {
    constexpr std::size_t kPerResidual = 200;  // at a block's end
    std::size_t count =
        FrontEnd<Real>::operations(config.front_end) + Decision<Real>::operations(config.decision) +
        LearntObservers<Real>::operations(config.learnt) + kPerResidual * config.residuals +
        4 * config.classifier.count * config.classifier.features;
    for (std::size_t index = 0; index < config.observer_count; ++index) {
      count += Network<Real>::operations(config.observers[index].network);
    }
    return count;
  }

  void attach(const ObserverMonitorConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    memory = place(front_end_, config.front_end, memory);
    for (std::size_t index = 0; index < config.observer_count; ++index) {
      memory = place(networks_[index], config.observers[index].network, memory);
    }
    memory = place(learnt_, config.learnt, memory);
    predictions_ = place(decision_, config.decision, memory);
    residuals_ = predictions_ + config.residuals;
    sums_ = residuals_ + config.residuals;
    features_ = sums_ + config.residuals * kSumsPerResidual;
    values_ = features_ + config.residuals * kFeaturesPerResidual;
    unexplained_ = values_ + 1 + classes();
    settled_ = 0;
    name_ = kNoComponent;
    restart_blocks();
  }

  Status step(const Real* inputs, const Real* outputs) {
    block_ended_ = false;
    if (front_end_.step(inputs, outputs) != Supply::kReady) {
      mark_gap();
      return decision_.skip();
    }
    if (is_learnt()) {
      learnt_.bank().predict(front_end_.sample(), settled_ == 0);
    } else {
      predict();
    }
    if (settled_ < config_.settling) {
      ++settled_;
      return decision_.skip();
    }
    return is_learnt() ? decide_by_tally() : decide_by_votes();
  }

  // Says that rows were lost before the next one. Given networks carry on from their old states,
  // which are a better guess than rest.
  void mark_gap() {
    settled_ = 0;
    restart_blocks();
    learnt_.drop_block();
  }

  [[nodiscard]] Real energy() const { return energy_; }
  [[nodiscard]] const Decision<Real>& decision() const { return decision_; }

  // It cannot go on without a channel.
  [[nodiscard]] static bool is_silent(std::size_t /*channel*/) { return false; }

  // Only learnt observers know the range of the healthy logs.
  [[nodiscard]] bool is_outside() const {
    return learnt_.bank().furthest() < config_.learnt.bank.channels;
  }

  // A class of fault has no kind or size besides its name.
  [[nodiscard]] static Diagnosis<Real> diagnosis() { return {FaultKind::kUnknown, 0, 0}; }

  // For training. The features are null unless this step ended a block.
  [[nodiscard]] const Real* residuals() const {
    return is_learnt() ? learnt_.bank().residuals() : residuals_;
  }
  [[nodiscard]] const Real* features() const {
    const Real* features = is_learnt() ? learnt_.features() : features_;
    return block_ended_ ? features : nullptr;
  }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    front_end_.each_state(visit);
    decision_.each_state(visit);
    learnt_.each_state(visit);
    visit(energy_, settled_, filled_, last_class_, vote_, name_, has_voted_, named_, block_ended_);
  }

 private:
  [[nodiscard]] std::size_t classes() const { return config_.decision.isolation.components; }

  [[nodiscard]] bool is_learnt() const { return config_.learnt.bank.count > 0; }

  [[nodiscard]] Real largest_vote() const {
    return config_.decision.isolation.healthy_total +
           static_cast<Real>(kLargestVote) * config_.decision.detectors.references[0];
  }

  // A vote for some classes is evidence that they explain the residual and that no other does.
  template <typename IsSuspect>
  Status decide(Real total, bool heard, IsSuspect is_suspect) {
    for (std::size_t index = 0; heard && index < classes(); ++index) {
      unexplained_[index] = is_suspect(index) ? config_.decision.isolation.healthy_total : total;
    }
    const Status status = decision_.step({values_, total, heard ? unexplained_ : nullptr, nullptr});
    named_ = status.component != kNoComponent;
    return status;
  }

  Status decide_by_votes() {
    energy_ = dot(residuals_, residuals_, config_.residuals);
    values_[0] = energy_ < largest_vote() ? energy_ : largest_vote();
    const Status status =
        decide(values_[0], has_voted_ && (vote_ != kUnknownClass || !named_),
               [&](std::size_t index) { return static_cast<int>(index) == vote_; });
    if (status.alarm) {
      extend_block();
    } else {
      restart_blocks();
    }
    return status;
  }

  Status decide_by_tally() {
    const FaultTally<Real>& tally = learnt_.tally();
    energy_ = learnt_.bank().level();
    values_[0] = name_ == kNoComponent && learnt_.is_judging() ? largest_vote() : energy_;
    Status status = decide(largest_vote(), learnt_.has_finding(),
                           [&](std::size_t index) { return tally.is_suspect(index); });
    name_ = status.component;
    if (!status.alarm) {
      learnt_.rest(config_.block);
    } else if (learnt_.extend_block(energy_ > 1, config_.block, config_.front_end)) {
      learnt_.judge(config_.classifier, status.component, config_.block);
      decision_.forget_evidence();
      block_ended_ = true;
    }
    status.furthest = learnt_.bank().furthest();
    status.outside = status.furthest < config_.learnt.bank.channels;
    return status;
  }

  void predict() {
    const Real* sample = front_end_.sample();
    std::size_t residual = 0;
    for (std::size_t index = 0; index < config_.observer_count; ++index) {
      const ObserverConfig<Real>& observer = config_.observers[index];
      const std::size_t* channel = observer.channels;
      const Real* scaling = observer.scaling;
      for (std::size_t input = 0; input < observer.network.widths[0];
           ++input, ++channel, scaling += 2) {
        networks_[index].inputs()[input] = sample[*channel] * scaling[0] + scaling[1];
      }
      const Real* outputs = networks_[index].step();
      for (std::size_t output = 0; output < observer.network.widths[observer.network.layers];
           ++output, ++channel, scaling += 2, ++residual) {
        const Real predicted = outputs[output] * scaling[0] + scaling[1];
        predictions_[residual] =
            (predicted - config_.origins[residual]) * config_.residual_gains[residual];
        residuals_[residual] = (sample[*channel] - predicted) * config_.residual_gains[residual];
      }
    }
  }

  void restart_blocks() {
    filled_ = 0;
    has_voted_ = false;
    last_class_ = kUnknownClass;
    vote_ = kUnknownClass;
    named_ = false;
  }

  // An alarm's first block counts alone: it holds the controller's reaction, which may be the last
  // time that the commands vary. Later a block may straddle a second fault, so two must agree.
  void extend_block() {
    if (filled_++ == 0) {
      fill(sums_, config_.residuals * kSumsPerResidual, Real(0));
    }
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      add_to_block(predictions_[index], residuals_[index], filled_,
                   sums_ + index * kSumsPerResidual);
    }
    if (filled_ < config_.block) {
      return;
    }
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      block_features(sums_ + index * kSumsPerResidual, filled_,
                     features_ + index * kFeaturesPerResidual);
    }
    const int found = classify(config_.classifier, features_);
    const int vote = found == last_class_ || !has_voted_ ? found : kUnknownClass;
    // Unknown blocks add up, or a quiet one at the end of an alarm would seem to fit every class.
    if (!has_voted_ || vote != kUnknownClass || vote_ != kUnknownClass || named_) {
      decision_.forget_evidence();
    }
    vote_ = vote;
    last_class_ = found;
    has_voted_ = true;
    filled_ = 0;
    block_ended_ = true;
  }

  ObserverMonitorConfig<Real> config_;
  FrontEnd<Real> front_end_;
  Network<Real> networks_[kMostObservers];
  LearntObservers<Real> learnt_;
  Decision<Real> decision_;
  Real* predictions_;
  Real* residuals_;
  Real* sums_;
  Real* features_;
  Real* values_;
  Real* unexplained_;
  Real energy_;
  std::size_t settled_;
  std::size_t filled_;
  int last_class_;
  int vote_;
  int name_;  // of the open event, for the tally, which outlasts a gap
  bool has_voted_;
  bool named_;
  bool block_ended_;
};

}  // namespace fdikit

#endif  // FDIKIT_OBSERVER_MONITOR_HPP
