// A complete constrained Kalman filter: samples and bounds in, an estimate out.
//
//     static double memory[fdikit::HealthFilter<double>::memory_size(kConfig)];
//     fdikit::HealthFilter<double> filter;
//     filter.attach(kConfig, memory);
//     filter.step(commands, readings, lower, upper);
//     use(filter.mean(), filter.deviations());
#ifndef FDIKIT_HEALTH_FILTER_HPP
#define FDIKIT_HEALTH_FILTER_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/kalman/constraints.hpp"
#include "fdikit/kalman/kalman.hpp"

namespace fdikit {

template <typename Real>
struct HealthConfig {
  LinearModel<Real> model;
  ConstraintOptions options;
  bool feedback;  // whether the next step starts from the constrained estimate
  std::size_t constraints;
  const Real* rows;
  // The prior for the first sample.
  const Real* mean;
  const Real* root;
};

struct HealthStatus {
  bool no_data;     // a command, or every reading, was not finite
  bool bad_bounds;  // they crossed or could not all be met, so the estimate is unconstrained
};

template <typename Real>
class HealthFilter {
 public:
  static constexpr std::size_t memory_size(const HealthConfig<Real>& config) {
    const std::size_t states = config.model.states;
    return KalmanCovariance<Real>::memory_size(states, config.model.outputs) +
           states * (states + 3) + config.model.inputs + 3 * config.model.outputs +
           constraint_memory_size(states, config.constraints);
  }

  void attach(const HealthConfig<Real>& config, Real* memory) {
    config_ = config;
    const std::size_t states = config.model.states;
    covariance_.attach(config.model, memory);
    mean_ = memory + KalmanCovariance<Real>::memory_size(states, config.model.outputs);
    deviations_ = mean_ + states;
    estimate_ = {states, deviations_ + states, deviations_ + 2 * states};
    inputs_ = estimate_.root + states * states;
    readings_ = inputs_ + config.model.inputs;
    scratch_ = readings_ + 3 * config.model.outputs;
    covariance_.assign(config.root);
    copy(config.mean, states, mean_);
    fill(inputs_, config.model.inputs, Real(0));
    started_ = false;
    publish();
  }

  // A missing reading drops that channel alone. A missing command keeps its last value, and drops
  // the sample. Null bounds leave the estimate unconstrained.
  HealthStatus step(const Real* inputs, const Real* outputs, const Real* lower, const Real* upper) {
    const LinearModel<Real>& model = config_.model;
    if (started_) {
      covariance_.predict();
      predict_mean(model, mean_, inputs_, estimate_.mean);
      copy(estimate_.mean, model.states, mean_);
    }
    started_ = true;
    bool commanded = true;
    for (std::size_t input = 0; input < model.inputs; ++input) {
      commanded = commanded && std::isfinite(inputs[input]);
      inputs_[input] = std::isfinite(inputs[input]) ? inputs[input] : inputs_[input];
    }
    Real* present = readings_ + model.outputs;
    bool measured = false;
    for (std::size_t output = 0; output < model.outputs; ++output) {
      const bool usable = commanded && std::isfinite(outputs[output]);
      present[output] = usable ? Real(1) : Real(0);
      readings_[output] = usable ? outputs[output] : Real(0);
      measured = measured || usable;
    }
    covariance_.decorrelate(model, present);
    covariance_.correct();
    correct_mean(model, covariance_, inputs_, readings_, mean_, present + model.outputs);
    publish();
    const bool bounded = lower != nullptr && upper != nullptr;
    return {!measured, bounded && !apply({config_.constraints, config_.rows, lower, upper})};
  }

  [[nodiscard]] const Real* mean() const { return estimate_.mean; }
  [[nodiscard]] const Real* deviations() const { return deviations_; }

  // Calls `visit` on all that changes besides the memory, for copying a run.
  template <typename Visit>
  void each_state(Visit& visit) {
    visit(started_);
  }

 private:
  void publish() {
    copy(mean_, estimate_.size, estimate_.mean);
    covariance_.write_root(estimate_.root);
    marginal_deviations(estimate_, deviations_);
  }

  bool apply(const Bounds<Real>& bounds) {
    for (std::size_t index = 0; index < bounds.count; ++index) {
      // Also false for NaN, and for two bounds at the same infinity.
      if (!(bounds.upper[index] - bounds.lower[index] >= 0)) {
        return false;
      }
    }
    if (!constrain(config_.options, estimate_, bounds, scratch_)) {
      publish();
      return false;
    }
    marginal_deviations(estimate_, deviations_);
    if (config_.feedback) {
      copy(estimate_.mean, estimate_.size, mean_);
      covariance_.assign(estimate_.root);
    }
    return true;
  }

  HealthConfig<Real> config_;
  KalmanCovariance<Real> covariance_;
  Gaussian<Real> estimate_;
  Real* mean_;
  Real* deviations_;
  Real* inputs_;
  Real* readings_;
  Real* scratch_;
  bool started_;
};

}  // namespace fdikit

#endif  // FDIKIT_HEALTH_FILTER_HPP
