#include "simulate.hpp"

#include <algorithm>
#include <cstddef>
#include <vector>

#include "fdikit/fir.hpp"

namespace fdikit::host {

BandedMatrix::BandedMatrix(const double* values, std::size_t rows, std::size_t columns)
    : values_(values), columns_(columns) {
  for (std::size_t row = 0; row < rows; ++row) {
    const double* entries = values + row * columns;
    std::size_t first = 0;
    std::size_t last = columns;
    while (first < last && entries[first] == 0) {
      ++first;
    }
    while (last > first && entries[last - 1] == 0) {
      --last;
    }
    spans_.push_back({first, last - first});
  }
}

void BandedMatrix::add_product(const double* vector, double* result) const {
  for (std::size_t row = 0; row < spans_.size(); ++row) {
    const Span span = spans_[row];
    result[row] += dot(values_ + row * columns_ + span.first, vector + span.first, span.count);
  }
}

bool BandedMatrix::is_zero() const {
  return std::all_of(spans_.begin(), spans_.end(), [](Span span) { return span.count == 0; });
}

void simulate(Loop& loop, std::size_t rows, const double* initial_state, const double* disturbance,
              double* u, double* y) {
  const std::size_t states = loop.a.rows();
  const std::size_t inputs = loop.b.columns();
  const bool measures_first = !loop.output_feedback.is_zero();
  std::vector<double> state(initial_state, initial_state + states);
  std::vector<double> next(states);
  std::vector<double> delivered(inputs);
  for (std::size_t row = 0; row < rows; ++row, u += inputs, y += loop.c.rows()) {
    loop.c.add_product(state.data(), y);
    loop.state_feedback.add_product(state.data(), u);
    if (measures_first) {
      apply_faults(loop.sensor_faults, row, y);
      loop.output_feedback.add_product(y, u);
    }
    std::copy_n(u, inputs, delivered.begin());
    apply_faults(loop.actuator_faults, row, delivered.data());
    if (!measures_first) {
      loop.d.add_product(delivered.data(), y);
      apply_faults(loop.sensor_faults, row, y);
    }
    for (std::size_t index = 0; index < states; ++index) {
      next[index] = disturbance == nullptr ? 0 : disturbance[row * states + index];
    }
    loop.a.add_product(state.data(), next.data());
    loop.b.add_product(delivered.data(), next.data());
    state.swap(next);
  }
}

}  // namespace fdikit::host
