// A network that predicts one channel from a few others, or from its own past: a nonlinear ARX
// model. Its sources are the delayed channels that it reads.
//
//     signals    = the sources, then tanh(hidden weights · [sources, 1]) for each neuron
//     prediction = bias + Σₘ Lᵐ (weightsₘ · signals),    L = (1 − pole) / (z − pole)
//
// The filters come after the neurons, as a plant's integrators come after its forces. They share
// one pole, so the prediction is stable, and linear in all but the hidden weights.
#ifndef FDIKIT_PREDICTOR_HPP
#define FDIKIT_PREDICTOR_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::size_t kLongestDelay = 63;

template <typename Real>
struct PredictorConfig {
  std::size_t target;  // channels count inputs, then outputs
  std::size_t sources;
  const std::size_t* channels;
  const std::size_t* delays;  // in samples
  std::size_t neurons;
  const Real* hidden;  // [neuron][source], and then the neuron's bias
  std::size_t taps;
  const Real* weights;  // [tap][signal]
  Real bias;
  Real pole;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.count("target", target);
    visit.size("sources", sources, visit.extent("channels", 0));
    visit.indices("channels", channels, sources, channel_count);
    visit.indices("delays", delays, sources, kLongestDelay + 1);
    visit.size("neurons", neurons, visit.extent("hidden", 0));
    visit.array("hidden", hidden, {neurons, sources + 1});
    visit.size("taps", taps, visit.extent("weights", 0));
    visit.array("weights", weights, {taps, sources + neurons});
    visit.number("bias", bias);
    visit.number("pole", pole);
    visit.require(target < channel_count && taps > 0 && pole >= 0 && pole < 1,
                  "needs a channel to predict, a tap, and a pole from 0 to below 1");
  }
};

// The last samples of every channel.
template <typename Real>
class History {
 public:
  static constexpr std::size_t memory_size(std::size_t channels, std::size_t lags) {
    return channels * (lags + 1);
  }

  void attach(std::size_t channels, std::size_t lags, Real* memory) {
    samples_ = memory;
    channels_ = channels;
    length_ = lags + 1;
    newest_ = 0;
  }

  // With `restart`, the past is taken to have been the same as this sample.
  void push(const Real* sample, bool restart) {
    for (std::size_t count = restart ? length_ : 1; count > 0; --count) {
      newest_ = newest_ > 0 ? newest_ - 1 : length_ - 1;
      copy(sample, channels_, samples_ + newest_ * channels_);
    }
  }

  [[nodiscard]] Real at(std::size_t channel, std::size_t delay) const {
    const std::size_t place = newest_ + delay;
    return samples_[(place < length_ ? place : place - length_) * channels_ + channel];
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(newest_);
  }

 private:
  Real* samples_;
  std::size_t channels_;
  std::size_t length_;
  std::size_t newest_;
};

template <typename Real>
constexpr std::size_t longest_delay(const PredictorConfig<Real>& config) {
  std::size_t longest = 0;
  for (std::size_t source = 0; source < config.sources; ++source) {
    longest = larger(longest, config.delays[source]);
  }
  return longest;
}

// One step of Σₘ Lᵐ drive(m), with a state for each tap but the first. With `restart`, the drives
// are taken to have been constant until now.
template <typename Real, typename Drive>
Real lag_chain_step(Real pole, std::size_t taps, Drive drive, bool restart, Real* states) {
  Real output = 0;
  for (std::size_t tap = taps - 1; tap > 0; --tap) {
    const Real input = drive(tap) + output;
    output = restart ? input : states[tap - 1];
    states[tap - 1] = input + pole * (output - input);
  }
  return drive(0) + output;
}

// All that changes is in the memory, so one of these can be made afresh for each step.
template <typename Real>
class Predictor {
 public:
  static constexpr std::size_t memory_size(const PredictorConfig<Real>& config) {
    return config.sources + config.neurons + config.taps;
  }

  static constexpr std::size_t operations(const PredictorConfig<Real>& config) {
    constexpr std::size_t kPerTanh = 40;
    return config.neurons * (2 * config.sources + kPerTanh) +
           config.taps * (2 * (config.sources + config.neurons) + 6);
  }

  Predictor(const PredictorConfig<Real>& config, Real* memory)
      : config_(config), signals_(memory) {}

  Real step(const History<Real>& history, bool restart) {
    using std::tanh;
    const std::size_t sources = config_.sources;
    const std::size_t count = sources + config_.neurons;
    for (std::size_t source = 0; source < sources; ++source) {
      signals_[source] = history.at(config_.channels[source], config_.delays[source]);
    }
    for (std::size_t neuron = 0; neuron < config_.neurons; ++neuron) {
      const Real* weights = config_.hidden + neuron * (sources + 1);
      signals_[sources + neuron] = tanh(dot(weights, signals_, sources) + weights[sources]);
    }
    const auto drive = [&](std::size_t tap) {
      return dot(config_.weights + tap * count, signals_, count);
    };
    return config_.bias +
           lag_chain_step(config_.pole, config_.taps, drive, restart, signals_ + count);
  }

  // The sources, then the neurons' outputs.
  [[nodiscard]] const Real* signals() const { return signals_; }

 private:
  const PredictorConfig<Real>& config_;
  Real* signals_;
};

}  // namespace fdikit

#endif  // FDIKIT_PREDICTOR_HPP
