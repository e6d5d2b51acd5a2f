#include "neural/predictor_training.hpp"

#include <algorithm>
#include <vector>

#include "platform/interrupts.hpp"

namespace fdikit::host {
namespace {

// The filters are linear, so each derivative is a signal or a neuron's slope, filtered.
class Sensitivities {
 public:
  explicit Sensitivities(const PredictorConfig<double>& config)
      : config_(config),
        signals_(config.sources + config.neurons),
        lagged_(config.taps * signals_),
        hidden_(config.neurons * (config.sources + 1)),
        states_(hidden_.size() * config.taps) {}

  void step_linear(const double* signals, bool restart) {
    for (std::size_t index = lagged_.size(); index-- > signals_;) {
      const double input = lagged_[index - signals_];
      lagged_[index] = input + config_.pole * (lagged_[index] - input);
    }
    for (std::size_t tap = 0; tap < (restart ? config_.taps : 1); ++tap) {
      std::copy_n(signals, signals_, lagged_.data() + tap * signals_);
    }
  }

  void step_hidden(const double* signals, bool restart) {
    const std::size_t sources = config_.sources;
    std::size_t index = 0;
    for (std::size_t neuron = 0; neuron < config_.neurons; ++neuron) {
      const double slope = 1 - signals[sources + neuron] * signals[sources + neuron];
      const double* weights = config_.weights + sources + neuron;
      for (std::size_t source = 0; source <= sources; ++source, ++index) {
        const double change = source < sources ? slope * signals[source] : slope;
        const auto drive = [&](std::size_t tap) { return weights[tap * signals_] * change; };
        hidden_[index] = lag_chain_step(config_.pole, config_.taps, drive, restart,
                                        states_.data() + index * config_.taps);
      }
    }
  }

  double* write(Derivatives which, double* row) const {
    if (which != Derivatives::kNone) {
      row = std::copy(lagged_.begin(), lagged_.end(), row);
      *row++ = 1;
    }
    return which == Derivatives::kAll ? std::copy(hidden_.begin(), hidden_.end(), row) : row;
  }

 private:
  const PredictorConfig<double>& config_;
  std::size_t signals_;
  std::vector<double> lagged_;  // [tap][signal]
  std::vector<double> hidden_;
  std::vector<double> states_;
};

}  // namespace

std::size_t derivative_count(const PredictorConfig<double>& config, Derivatives which) {
  const std::size_t linear = config.taps * (config.sources + config.neurons) + 1;
  const std::size_t hidden = which == Derivatives::kAll ? config.neurons * (config.sources + 1) : 0;
  return which == Derivatives::kNone ? 0 : linear + hidden;
}

void differentiate(const PredictorConfig<double>& config, const Stretches& data, Derivatives which,
                   double* table) {
  std::vector<double> past(History<double>::memory_size(data.channels, longest_delay(config)));
  std::vector<double> memory(Predictor<double>::memory_size(config));
  History<double> history{};
  history.attach(data.channels, longest_delay(config), past.data());
  Predictor<double> predictor(config, memory.data());
  Sensitivities sensitivities(config);
  InterruptPoll poll;
  for (std::size_t row = 0; row < data.rows; ++row) {
    poll.at_row(row);
    const double* sample = data.samples + row * data.channels;
    const bool restart = data.starts[row];
    history.push(sample, restart);
    if (config.taps == 1 && !data.wanted[row]) {
      continue;  // with no filter, nothing depends on this row
    }
    const double predicted = predictor.step(history, restart);
    if (which != Derivatives::kNone) {
      sensitivities.step_linear(predictor.signals(), restart);
    }
    if (which == Derivatives::kAll) {
      sensitivities.step_hidden(predictor.signals(), restart);
    }
    if (data.wanted[row]) {
      table = sensitivities.write(which, table);
      *table++ = sample[config.target] - predicted;
    }
  }
}

}  // namespace fdikit::host
