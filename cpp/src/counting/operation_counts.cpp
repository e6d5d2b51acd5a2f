#include "counting/operation_counts.hpp"

#include <cmath>
#include <stdexcept>
#include <vector>

#include "counting/counted.hpp"
#include "fdikit/kalman/gaussian.hpp"
#include "fdikit/parity/estimators.hpp"
#include "fleet/later_readings_backward.hpp"
#include "fleet/later_readings_update.hpp"
#include "parity/inverse_recursion.hpp"

namespace fdikit::host {
namespace {

std::vector<Counted> ones(std::size_t size) {
  std::vector<Counted> values(size, 1);
  return values;
}

template <typename Work>
std::uint64_t counted(Work work) {
  Counted::operations = 0;
  work();
  return Counted::operations;
}

// The arithmetic of the vector kernel, which takes doubles only.
void multiply(const MatrixProduct<Counted>& product) {
  for (std::size_t row = 0; row < product.rows; ++row) {
    Counted* target = product.result + row * product.width;
    fill(target, product.adds ? 0 : product.width, Counted(0));
    for (std::size_t inner = 0; inner < product.depth; ++inner) {
      add_scaled(product.left[row * product.left_stride + inner],
                 product.right + inner * product.width, product.width, target);
    }
  }
}

// A filter that has run for long enough to leave no zeros in its covariance.
class DenseFilter {
 public:
  DenseFilter(std::size_t states, std::size_t outputs)
      : entries_((states + outputs) * states),
        process_root_(states * states),
        noise_(outputs * outputs),
        memory_(KalmanCovariance<Counted>::memory_size(states, outputs)),
        mean_(ones(states)),
        next_(padded(states)),
        root_(states * states) {
    if (states == 0 || outputs == 0) {
      throw std::invalid_argument("a filter needs a state and an output");
    }
    for (std::size_t index = 0; index < entries_.size(); ++index) {
      entries_[index] =
          std::cos(static_cast<double>(index * index)) / std::sqrt(static_cast<double>(states));
    }
    for (std::size_t state = 0; state < states; ++state) {
      process_root_[(state + 1) * (states - 1)] = 1;
    }
    for (std::size_t output = 0; output < outputs; ++output) {
      noise_[output * (outputs + 1)] = 1;
    }
    const Counted* a = entries_.data();
    model_ = {states,        0,    outputs, a, a, a + states * states, a, process_root_.data(),
              noise_.data(), false};
    covariance_.attach(model_, memory_.data());
    covariance_.decorrelate(model_, ones(outputs).data());
    covariance_.assign(process_root_.data());
    step();
  }

  void step() {
    auto readings = ones(2 * model_.outputs);
    covariance_.predict();
    predict_mean(model_, covariance_, mean_.data(), mean_.data(), next_.data());
    copy(next_.data(), model_.states, mean_.data());
    covariance_.correct();
    correct_mean(model_, covariance_, mean_.data(), readings.data(), mean_.data(),
                 readings.data() + model_.outputs);
    covariance_.write_root(root_.data());
  }

  [[nodiscard]] const LinearModel<Counted>& model() const { return model_; }
  [[nodiscard]] Gaussian<Counted> estimate() { return {model_.states, mean_.data(), root_.data()}; }

 private:
  std::vector<Counted> entries_;  // of A, and then of C
  std::vector<Counted> process_root_;
  std::vector<Counted> noise_;
  std::vector<Counted> memory_;
  std::vector<Counted> mean_;
  std::vector<Counted> next_;
  std::vector<Counted> root_;
  LinearModel<Counted> model_{};
  KalmanCovariance<Counted> covariance_{};
};

}  // namespace

std::uint64_t count_recursion(std::size_t states, std::size_t channels, std::size_t steps,
                              bool modal) {
  auto transition = ones(states * states);
  for (std::size_t index = 0; modal && index < transition.size(); ++index) {
    transition[index] = index / states / 2 == index % states / 2 ? 1 : 0;
  }
  const auto entries = ones((states + channels) * channels);
  auto markov = ones(steps * channels * channels);
  auto observability = ones(steps * states * channels);
  return counted([&] {
    inverse_recursion<Counted>(
        {states, channels, transition.data(), entries.data(), entries.data(), entries.data()},
        steps, markov.data(), observability.data(), multiply, 1);
  });
}

std::uint64_t count_fir_step(std::size_t taps, std::size_t relations) {
  const auto values = ones(taps * (relations + 1));
  auto residuals = ones(relations);
  return counted(
      [&] { fir_step(values.data(), relations, values.data(), taps, residuals.data()); });
}

CountAndWords count_kalman_estimator(std::size_t taps) {
  const auto window = ones(taps);
  auto estimate = ones(2 * taps);
  auto covariance = ones(packed_size(taps));
  return {counted([&] {
            kalman_estimator_step<Counted>({taps, estimate.data(), window.data()}, window.data(),
                                           covariance.data(), estimate.data() + taps);
          }),
          covariance.size()};
}

std::uint64_t count_distance_estimator(std::size_t taps) {
  const auto window = ones(taps);
  auto estimate = ones(taps);
  return counted([&] {
    distance_estimator_step<Counted>({taps, estimate.data(), window.data()}, window.data(),
                                     window.data(), 0.5);
  });
}

CountAndWords count_outer_product(std::size_t taps) {
  const auto window = ones(taps);
  auto packed = ones(packed_size(taps));
  return {counted([&] { add_outer_product(window.data(), taps, packed.data()); }), packed.size()};
}

std::uint64_t count_truncation(std::size_t states) {
  auto memory = ones(states * (states + 2));
  std::vector<double> row(states);
  row.at(0) = 1;
  const Gaussian<Counted> gaussian{states, memory.data(), memory.data() + 2 * states};
  const auto reach = static_cast<double>(states);
  return counted([&] {
    truncate_row<double, Counted>(gaussian, row.data(), -std::sqrt(reach), 2 * std::sqrt(reach),
                                  memory.data() + states);
  });
}

std::uint64_t count_filter_step(std::size_t states, std::size_t outputs) {
  DenseFilter filter(states, outputs);
  auto deviations = ones(states);
  return counted([&] {
    filter.step();
    marginal_deviations(filter.estimate(), deviations.data());
  });
}

std::uint64_t count_smoother_step(std::size_t states, std::size_t outputs) {
  DenseFilter filter(states, outputs);
  backward::Filter<Counted> later(filter.model(), 1);
  const auto readings = ones(outputs);
  const auto step_back = [&] {
    const auto y = [&](std::size_t) { return readings.data(); };
    later.take_readings(y, y);
    later.step_back(y);
  };
  // Until the later readings tell of every state, there is less to do.
  for (std::size_t seen = 0; seen < states; seen += outputs) {
    step_back();
  }
  auto memory = ones(SmoothingUpdate<Counted>::memory_size(states));
  SmoothingUpdate<Counted> update{};
  update.attach(states, memory.data());
  auto summary = ones(states * (states + 1));
  auto z = ones(2 * states);
  return counted([&] {
    step_back();
    later.write(summary.data(), [&](std::size_t) { return z.data(); });
    filter.step();
    const Gaussian<Counted> estimate = filter.estimate();
    update.correct_root(summary.data(), estimate.root, estimate.root);
    update.correct(z.data(), estimate.mean);
    marginal_deviations(estimate, z.data());
  });
}

}  // namespace fdikit::host
