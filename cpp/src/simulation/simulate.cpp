#include "simulation/simulate.hpp"

#include <algorithm>
#include <cstddef>
#include <vector>

#include "platform/interrupts.hpp"

namespace fdikit::host {

void simulate(Loop& loop, std::size_t rows, const double* initial_state, const double* disturbance,
              double* u, double* y) {
  const std::size_t states = loop.a.rows();
  const std::size_t inputs = loop.b.columns();
  const bool measures_first = !loop.output_feedback.is_zero();
  std::vector<double> state(initial_state, initial_state + states);
  std::vector<double> next(states);
  std::vector<double> delivered(inputs);
  InterruptPoll poll;
  for (std::size_t row = 0; row < rows; ++row, u += inputs, y += loop.c.rows()) {
    poll.at_row(row);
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
