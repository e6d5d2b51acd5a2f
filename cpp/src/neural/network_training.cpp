#include "neural/network_training.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace fdikit::host {
namespace {

// It keeps every filter stable, with a time constant of at most 2,000 samples.
constexpr double kLargestPole = 0.9995;

}  // namespace

TrainableNetwork::TrainableNetwork(std::vector<std::size_t> widths, std::vector<double> parameters)
    : widths_(std::move(widths)), parameters_(std::move(parameters)) {
  const auto fits = [&](std::size_t width) { return width > 0 && width < parameters_.size(); };
  const NetworkConfig<double> config{widths_.size() - 1, widths_.data(), parameters_.data()};
  if (widths_.size() < 2 || !std::all_of(widths_.begin(), widths_.end(), fits) ||
      parameter_count(config) != parameters_.size()) {
    throw std::invalid_argument("the parameters do not fit the layers");
  }
  memory_.resize(Network<double>::memory_size(config));
  network_.attach(config, memory_.data());
  std::size_t first = 0;
  std::size_t below = 0;
  for (std::size_t layer = 0; layer < config.layers; below += widths_[layer++]) {
    const std::size_t upstream = first;
    for (std::size_t index = 0; index < widths_[layer + 1]; ++index) {
      neurons_.push_back(
          {first, upstream, widths_[layer], below, layer + 1 < config.layers, {}, {}, {}, {}});
      first += widths_[layer] + kNeuronExtras;
    }
  }
  errors_.resize(inputs() + neurons_.size());
}

void TrainableNetwork::step(const double* inputs, double* outputs) {
  std::copy_n(inputs, widths_.front(), network_.inputs());
  std::copy_n(network_.step(), widths_.back(), outputs);
}

// The slope of the neuron's activation, where it is now.
double TrainableNetwork::steepness(std::size_t index) const {
  const Neuron& neuron = neurons_[index];
  const double* extras = &parameters_[neuron.first + neuron.inputs];
  const double level =
      neuron.hidden
          ? std::tanh(extras[kNeuronSlope] * network_.filtered(index) + extras[kNeuronBias])
          : 0;
  return 1 - level * level;
}

// What b0, b1, b2, a1 and a2 multiply in the filter's difference equation. Call it once per step.
std::array<double, 5> TrainableNetwork::filter_sources(std::size_t index) {
  Neuron& neuron = neurons_[index];
  const std::array<double, 5> sources{network_.sum(index), neuron.past_sums[0], neuron.past_sums[1],
                                      -neuron.past_filtered[0], -neuron.past_filtered[1]};
  neuron.past_sums = {sources[0], sources[1]};
  neuron.past_filtered = {network_.filtered(index), neuron.past_filtered[0]};
  return sources;
}

void TrainableNetwork::differentiate(double* jacobian) {
  for (std::size_t index = 0; index < neurons_.size(); ++index) {
    Neuron& neuron = neurons_[index];
    const double* weights = &parameters_[neuron.first];
    const double* extras = weights + neuron.inputs;
    neuron.derivatives.assign(neuron.first + neuron.inputs + kNeuronExtras, 0.0);
    neuron.states.resize(2 * neuron.derivatives.size());
    double* derivatives = neuron.derivatives.data();
    for (std::size_t input = 0; neuron.upstream > 0 && input < neuron.inputs; ++input) {
      const Neuron& source = neurons_[neuron.below + input - inputs()];
      const double* theirs = source.derivatives.data();
      add_scaled(weights[input], theirs, source.upstream, derivatives);
      add_scaled(weights[input], theirs + source.first, source.inputs + kNeuronExtras,
                 derivatives + source.first);
    }
    std::copy_n(network_.signals() + neuron.below, neuron.inputs, derivatives + neuron.first);
    const std::size_t own = neuron.first + neuron.inputs;
    const std::array<double, 5> sources = filter_sources(index);
    std::copy(sources.begin(), sources.end(), derivatives + own);

    const double slope = steepness(index);
    const auto pass = [&](std::size_t first, std::size_t end, std::array<double, 5> filter) {
      for (std::size_t entry = first; entry < end; ++entry) {
        derivatives[entry] =
            slope * extras[kNeuronSlope] *
            section_step(filter.data(), &neuron.states[2 * entry], derivatives[entry]);
      }
    };
    const std::array<double, 5> whole{extras[0], extras[1], extras[2], extras[3], extras[4]};
    pass(0, neuron.upstream, whole);
    pass(neuron.first, own, whole);
    pass(own, own + kNeuronSlope, {1, 0, 0, extras[3], extras[4]});
    const double resting = std::tanh(extras[kNeuronBias]);
    derivatives[own + kNeuronSlope] = slope * network_.filtered(index);
    derivatives[own + kNeuronBias] = slope - (neuron.hidden ? 1 - resting * resting : 0);
    if (!neuron.hidden) {
      std::fill(std::copy(neuron.derivatives.begin(), neuron.derivatives.end(), jacobian),
                jacobian + parameters_.size(), 0.0);
      jacobian += parameters_.size();
    }
  }
}

void TrainableNetwork::add_published_direction(const double* errors, double* change) {
  std::fill(errors_.begin(), errors_.end(), 0.0);
  std::copy_n(errors, outputs(), errors_.data() + errors_.size() - outputs());
  for (std::size_t index = neurons_.size(); index-- > 0;) {
    Neuron& neuron = neurons_[index];
    const double* weights = &parameters_[neuron.first];
    const double* extras = weights + neuron.inputs;
    const double error = errors_[inputs() + index] * steepness(index);
    const double driven = error * extras[kNeuronSlope];
    neuron.states.resize(2 * neuron.inputs);
    for (std::size_t input = 0; input < neuron.inputs; ++input) {
      const double signal = network_.signals()[neuron.below + input];
      change[neuron.first + input] +=
          driven * section_step(extras, &neuron.states[2 * input], signal);
      errors_[neuron.below + input] += driven * extras[0] * weights[input];
    }
    double* own = change + neuron.first + neuron.inputs;
    add_scaled(driven, filter_sources(index).data(), kNeuronSlope, own);
    own[kNeuronSlope] += error * network_.filtered(index);
    own[kNeuronBias] += neuron.hidden ? 0 : error;  // the published neuron has no bias
  }
}

void TrainableNetwork::move(const double* change, double rate) {
  add_scaled(rate, change, parameters_.size(), parameters_.data());
  for (const Neuron& neuron : neurons_) {
    // The triangle of stable second-order filters, shrunk to the largest pole.
    double* feedback = &parameters_[neuron.first + neuron.inputs + 3];
    feedback[1] =
        std::clamp(feedback[1], -kLargestPole * kLargestPole, kLargestPole * kLargestPole);
    const double widest = std::max(kLargestPole + feedback[1] / kLargestPole, 0.0);
    feedback[0] = std::min(std::max(feedback[0], -widest), widest);
  }
}

void train_lvq(const LvqConfig<double>& config, double* prototypes, const double* samples,
               const double* classes, const std::vector<std::size_t>& order, double rate) {
  for (std::size_t step = 0; step < order.size(); ++step) {
    const double* sample = samples + order[step] * config.features;
    double distance = 0;
    const std::size_t nearest = nearest_prototype(config, sample, distance);
    const double left = 1 - static_cast<double>(step) / static_cast<double>(order.size());
    const double pull = (config.classes[nearest] == classes[order[step]] ? rate : -rate) * left;
    double* prototype = prototypes + nearest * config.features;
    for (std::size_t feature = 0; feature < config.features; ++feature) {
      prototype[feature] += pull * (sample[feature] - prototype[feature]);
    }
  }
}

}  // namespace fdikit::host
