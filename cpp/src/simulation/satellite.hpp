// A rigid satellite with a reaction wheel and a PD loop on each principal axis.
#ifndef FDIKIT_SRC_SATELLITE_HPP
#define FDIKIT_SRC_SATELLITE_HPP

#include <array>
#include <cstddef>

namespace fdikit::host {

using Triple = std::array<double, 3>;

struct Satellite {
  Triple inertia;
  Triple proportional;  // V per rad
  Triple derivative;    // V per rad/s
  Triple wheel_speed;   // at the start
  double bus_voltage;
  double temperature;
  bool coupled;  // whether the body feels the wheels' stored momentum
  double dt;
  std::size_t substeps;
};

// Per row: the reference attitude's quaternion (scalar first), the disturbance torque, then the
// factors on each wheel's bus voltage, on its driver gain, and on its viscous friction.
constexpr std::size_t kSatelliteDrives = 16;
// Per row: the attitude's quaternion, the body rates, then each wheel's command, current, speed,
// reaction torque, and headroom in volts, which is negative while the bus limits the current.
constexpr std::size_t kSatelliteResults = 22;

void simulate_satellite(const Satellite& satellite, std::size_t rows, const double* drives,
                        double* results);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_SATELLITE_HPP
