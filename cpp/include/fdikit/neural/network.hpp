// A feed-forward network of dynamic neurons, each with a second-order IIR filter inside.
//
//     sum = weights · inputs      filtered = IIR(sum)      drive = slope × filtered
//
// A hidden neuron gives tanh(drive + bias) − tanh(bias), and an output neuron drive + bias. Taking
// tanh(bias) off makes all-zero filter states the network's rest under its mean input.
#ifndef FDIKIT_NETWORK_HPP
#define FDIKIT_NETWORK_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/iir.hpp"

namespace fdikit {

// A neuron's parameters are its weights, then these.
constexpr std::size_t kNeuronFilter = 0;  // b0 b1 b2 a1 a2
constexpr std::size_t kNeuronSlope = 5;
constexpr std::size_t kNeuronBias = 6;
constexpr std::size_t kNeuronExtras = 7;

template <typename Real>
struct NetworkConfig {
  std::size_t layers;
  const std::size_t* widths;  // the inputs', then each layer's
  const Real* parameters;     // layer by layer, neuron by neuron

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    const std::size_t length = visit.extent("widths", 0);
    visit.require(length >= 2, "needs a layer");
    visit.size("layers", layers, length - 1);
    // The limit keeps the count of parameters from overflowing.
    visit.indices("widths", widths, length, visit.extent("parameters", 0) + 1);
    if (visit.failed()) {
      return;
    }
    visit.array("parameters", parameters, {parameter_count(*this)});
  }
};

template <typename Real>
constexpr std::size_t neuron_count(const NetworkConfig<Real>& config) {
  std::size_t count = 0;
  for (std::size_t layer = 1; layer <= config.layers; ++layer) {
    count += config.widths[layer];
  }
  return count;
}

template <typename Real>
constexpr std::size_t parameter_count(const NetworkConfig<Real>& config) {
  std::size_t count = 0;
  for (std::size_t layer = 0; layer < config.layers; ++layer) {
    count += config.widths[layer + 1] * (config.widths[layer] + kNeuronExtras);
  }
  return count;
}

template <typename Real>
class Network {
 public:
  static constexpr std::size_t memory_size(const NetworkConfig<Real>& config) {
    return config.widths[0] + 5 * neuron_count(config);
  }

  static constexpr std::size_t operations(const NetworkConfig<Real>& config) {
    constexpr std::size_t kPerTanh = 40;
    return 2 * parameter_count(config) + 2 * kPerTanh * neuron_count(config);
  }

  void attach(const NetworkConfig<Real>& config, Real* memory) {
    config_ = config;
    states_ = memory;
    sums_ = states_ + 2 * neuron_count(config);
    filtered_ = sums_ + neuron_count(config);
    signals_ = filtered_ + neuron_count(config);
    clear();
  }

  void clear() { fill(states_, memory_size(config_), Real(0)); }

  // Write the inputs here, then step.
  [[nodiscard]] Real* inputs() const { return signals_; }

  // Returns the outputs.
  const Real* step() {
    using std::tanh;
    const Real* parameters = config_.parameters;
    Real* below = signals_;
    std::size_t neuron = 0;
    for (std::size_t layer = 0; layer < config_.layers; ++layer) {
      const std::size_t count = config_.widths[layer];
      for (std::size_t index = 0; index < config_.widths[layer + 1]; ++index, ++neuron) {
        const Real* extras = parameters + count;
        sums_[neuron] = dot(parameters, below, count);
        filtered_[neuron] =
            section_step(extras + kNeuronFilter, states_ + 2 * neuron, sums_[neuron]);
        const Real drive = extras[kNeuronSlope] * filtered_[neuron] + extras[kNeuronBias];
        below[count + index] =
            layer + 1 < config_.layers ? tanh(drive) - tanh(extras[kNeuronBias]) : drive;
        parameters = extras + kNeuronExtras;
      }
      below += count;
    }
    return below;
  }

  // For training. Signals are the inputs, then every neuron's output.
  [[nodiscard]] const Real* signals() const { return signals_; }
  [[nodiscard]] Real sum(std::size_t neuron) const { return sums_[neuron]; }
  [[nodiscard]] Real filtered(std::size_t neuron) const { return filtered_[neuron]; }

 private:
  NetworkConfig<Real> config_;
  Real* states_;
  Real* sums_;
  Real* filtered_;
  Real* signals_;
};

}  // namespace fdikit

#endif  // FDIKIT_NETWORK_HPP
