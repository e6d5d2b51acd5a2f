// Scores how much less each sensor moves than its own noise should make it.
//
// A frozen sensor is easy to predict, so it can make a residual smaller, and one with a weak,
// coarsely quantised signal may not change the residual at all. But a live sensor's step from one
// sample to the next is at least as large as its noise, on average. The score is 1 for a sensor
// that did not move and is negative for a step of the usual size.
//
// A plant at rest can leave healthy sensors still, so scores are not positive while the channels
// as a whole move much less than they did in training.
#ifndef FDIKIT_STILLNESS_HPP
#define FDIKIT_STILLNESS_HPP

#include <cstddef>

#include "fdikit/detectors/channel_step.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct StillnessConfig {
  std::size_t inputs;
  std::size_t outputs;
  const Real* step_weights;   // per channel: 1 / the healthy mean squared step
  const Real* noise_weights;  // per output: 1 / the squared step that scores zero; 0 for no test
  Real least_activity;        // below this the plant counts as at rest

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t output_count,
                                std::size_t /*residuals*/ = 0) {
    visit.size("inputs", inputs, input_count);
    visit.size("outputs", outputs, output_count);
    visit.array("step_weights", step_weights, {inputs + outputs});
    visit.array("noise_weights", noise_weights, {outputs});
    visit.number("least_activity", least_activity);
  }
};

template <typename Real>
class Stillness {
 public:
  static constexpr std::size_t memory_size(const StillnessConfig<Real>& config) {
    return config.inputs + config.outputs;
  }

  static constexpr std::size_t operations(const StillnessConfig<Real>& config) {
    return 12 * (config.inputs + config.outputs);
  }

  void attach(const StillnessConfig<Real>& config, Real* memory) {
    config_ = config;
    previous_ = memory;
    activity_ = config.least_activity;
    clear();
  }

  // Forgets the previous sample, so that no step spans a gap.
  void clear() { has_previous_ = false; }

  // `sample` holds the inputs, then the outputs. Writes one score per output.
  void step(const Real* sample, Real* scores) {
    Real activity = 0;
    for (std::size_t channel = 0; channel < config_.inputs + config_.outputs; ++channel) {
      const Real change = has_previous_ ? sample[channel] - previous_[channel] : Real(0);
      previous_[channel] = sample[channel];
      activity += activity_share(change, config_.step_weights[channel]);
      if (channel >= config_.inputs) {
        const std::size_t output = channel - config_.inputs;
        const Real most = has_previous_ && !at_rest() ? Real(1) : Real(0);
        scores[output] = score(change, config_.noise_weights[output], most);
      }
    }
    activity_ = smoothed(activity_, activity);
    has_previous_ = true;
  }

  void step(const ChannelStep<Real>& now) { step(now.sample, now.stillness); }

  // One channel's jump must not pass for a moving plant.
  template <typename Value>
  static Value activity_share(Value change, Value step_weight) {
    return smaller(change * change * step_weight, kLargestShare);
  }

  static Real smoothed(Real activity, Real shares) {
    return activity + (shares + kNeverDenormal<Real> - activity) / kSmoothingSamples;
  }

  // `most` is 1, or 0 while stillness means nothing.
  template <typename Value>
  static Value score(Value change, Value noise_weight, Value most) {
    const Value lack_of_motion = 1 - change * change * noise_weight;
    return choose(noise_weight > 0, smaller(lack_of_motion, most), Real(0));
  }

  [[nodiscard]] Real activity() const { return activity_; }
  [[nodiscard]] Real statistic(std::size_t /*channel*/) const { return activity(); }
  [[nodiscard]] bool at_rest() const { return activity_ < config_.least_activity; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(activity_, has_previous_);
  }

 private:
  friend class HandOver;

  // A channel's squared step counts for at most this many of its usual ones.
  static constexpr Real kLargestShare = 4;
  // The activity must fall before a stillness CUSUM can fire on a plant that has come to rest. That
  // takes at least −log(false-alarm rate) samples, which is 14 for a rate of 1e-6.
  static constexpr Real kSmoothingSamples = 8;

  StillnessConfig<Real> config_;
  Real* previous_;
  Real activity_;
  bool has_previous_;
};

}  // namespace fdikit

#endif  // FDIKIT_STILLNESS_HPP
