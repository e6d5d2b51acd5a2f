// Derivatives of a dynamic network, exact and as published, and LVQ's learning rule.
#ifndef FDIKIT_SRC_NETWORK_TRAINING_HPP
#define FDIKIT_SRC_NETWORK_TRAINING_HPP

#include <array>
#include <cstddef>
#include <vector>

#include "fdikit/neural/lvq.hpp"
#include "fdikit/neural/network.hpp"

namespace fdikit::host {

// A network that owns its parameters and memory, and knows where each neuron's numbers are.
class TrainableNetwork {
 public:
  TrainableNetwork(std::vector<std::size_t> widths, std::vector<double> parameters);
  TrainableNetwork(const TrainableNetwork&) = delete;
  TrainableNetwork& operator=(const TrainableNetwork&) = delete;

  void step(const double* inputs, double* outputs);

  // After a step: the outputs' exact derivatives, [output][parameter]. Call it after every step,
  // because the derivatives have filter states of their own.
  void differentiate(double* jacobian);

  // After a step: adds to `change` the published rule's direction for these output errors. The rule
  // passes errors back through b0 alone, and so ignores the filters' memory.
  void add_published_direction(const double* errors, double* change);

  // Adds `rate` × `change` to the parameters, and keeps every filter's poles inside the unit
  // circle.
  void move(const double* change, double rate);

  [[nodiscard]] const std::vector<double>& parameters() const { return parameters_; }
  [[nodiscard]] std::size_t inputs() const { return widths_.front(); }
  [[nodiscard]] std::size_t outputs() const { return widths_.back(); }

 private:
  struct Neuron {
    std::size_t first;     // its parameters start here
    std::size_t upstream;  // the parameters of all earlier layers end here
    std::size_t inputs;
    std::size_t below;  // the signal that is its first input
    bool hidden;
    std::array<double, 2> past_sums;
    std::array<double, 2> past_filtered;
    std::vector<double> derivatives;  // of its output, up to the end of its own parameters
    std::vector<double> states;       // two per derivative
  };

  [[nodiscard]] double steepness(std::size_t index) const;
  [[nodiscard]] std::array<double, 5> filter_sources(std::size_t index);

  std::vector<std::size_t> widths_;
  std::vector<double> parameters_;
  std::vector<double> memory_;
  std::vector<double> errors_;
  std::vector<Neuron> neurons_;
  Network<double> network_{};
};

// Kohonen's LVQ1 over the samples in `order`, with a rate that falls linearly to zero.
// `prototypes` is the writable array behind `config`.
void train_lvq(const LvqConfig<double>& config, double* prototypes, const double* samples,
               const double* classes, const std::vector<std::size_t>& order, double rate);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_NETWORK_TRAINING_HPP
