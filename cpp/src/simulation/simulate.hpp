// Simulates a discrete linear plant with faults, in open or closed loop.
#ifndef FDIKIT_SRC_SIMULATE_HPP
#define FDIKIT_SRC_SIMULATE_HPP

#include <cstddef>
#include <vector>

#include "platform/banded_matrix.hpp"
#include "simulation/faults.hpp"

namespace fdikit::host {

struct Loop {
  BandedMatrix a;
  BandedMatrix b;
  BandedMatrix c;
  BandedMatrix d;
  BandedMatrix state_feedback;
  BandedMatrix output_feedback;  // zero unless d is: the loop would be algebraic
  std::vector<Fault> actuator_faults;
  std::vector<Fault> sensor_faults;
};

// Works in place on row-major arrays. `u` comes with the excitation and leaves with the commands;
// `y` comes with the sensor noise and leaves with the measurements. `disturbance` is added to the
// next state, and may be null.
void simulate(Loop& loop, std::size_t rows, const double* initial_state, const double* disturbance,
              double* u, double* y);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_SIMULATE_HPP
