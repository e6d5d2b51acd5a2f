#include "operation_counts.hpp"

#include <vector>

#include "counted.hpp"
#include "fdikit/estimators.hpp"
#include "fdikit/gaussian.hpp"
#include "inverse_recursion.hpp"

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

}  // namespace fdikit::host
