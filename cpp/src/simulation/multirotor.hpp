// A quadrotor in closed loop. Body axes are forward, right and down; the world's are north, east
// and down. Units are SI. plants/_multirotor.py explains each parameter.
#ifndef FDIKIT_SRC_MULTIROTOR_HPP
#define FDIKIT_SRC_MULTIROTOR_HPP

#include <array>
#include <cstddef>
#include <vector>

#include "simulation/faults.hpp"
#include "simulation/rotations.hpp"

namespace fdikit::host {

constexpr std::size_t kRotors = 4;
constexpr std::size_t kMultirotorSensors = 7;  // three gyros, three accelerometers, the barometer
constexpr double kGravity = 9.80665;

using PerRotor = std::array<double, kRotors>;

struct Multirotor {
  double mass;
  Vector inertia;
  std::array<Vector, kRotors> hubs;
  PerRotor spins;
  PerRotor full_thrusts;
  double motor_lag;
  double torque_per_thrust;
  double rotor_momentum;
  double pitch_speed;
  double rotor_drag;
  double body_drag;
  double pressure_error;
  double dt;
  std::size_t barometer_period;
};

// Per row: the pilot's roll, pitch, yaw rate and climb rate; the wind; the updraught at each rotor;
// the battery's factor on thrust; each sensor's error; and each one's vibration at full thrust.
constexpr std::size_t kMultirotorDrives = 26;
// Per row: the commands, the readings, then the true position, velocity, attitude's quaternion,
// body rates, and rotor speeds as shares of full speed.
constexpr std::size_t kMultirotorResults = 28;

// Starts level and at rest. The barometer reports in row 0, and is held between its readings.
void simulate_multirotor(const Multirotor& vehicle, std::vector<Fault>& motor_faults,
                         std::vector<Fault>& sensor_faults, std::size_t rows, const double* drives,
                         double* results);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_MULTIROTOR_HPP
