#include "simulation/multirotor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fdikit/numeric/vectors.hpp"
#include "platform/interrupts.hpp"
#include "simulation/multirotor_autopilot.hpp"

namespace fdikit::host {
namespace {

// Position, velocity, attitude, body rates and rotor speeds.
using State = std::array<double, 17>;
constexpr std::size_t kVelocity = 3;
constexpr std::size_t kAttitude = 6;
constexpr std::size_t kRates = 10;
constexpr std::size_t kSpeeds = 13;

// Columns of the drives.
constexpr std::size_t kWind = 4;
constexpr std::size_t kUpdraughts = 7;
constexpr std::size_t kBattery = 11;
constexpr std::size_t kErrors = 12;
constexpr std::size_t kVibration = 19;

using Readings = std::array<double, kMultirotorSensors>;
constexpr std::size_t kBarometer = 6;
// 2000°/s, 16 g, and 9 km.
constexpr Readings kRanges{34.9, 34.9, 34.9, 157, 157, 157, 9000};

Vector vector_at(const double* values) { return {values[0], values[1], values[2]}; }

Quaternion attitude_of(const State& state) {
  return {state[kAttitude], state[kAttitude + 1], state[kAttitude + 2], state[kAttitude + 3]};
}

// What the air does to the vehicle, in body axes.
struct Loads {
  Vector airspeed;
  Vector force;
  Vector torque;
};

Loads loads_on(const Multirotor& vehicle, const State& state, const double* drive) {
  const Vector airspeed =
      to_body(attitude_of(state), vector_at(&state[kVelocity]) - vector_at(drive + kWind));
  Loads loads{airspeed, -vehicle.body_drag * length(airspeed) * airspeed, {}};
  for (std::size_t rotor = 0; rotor < kRotors; ++rotor) {
    const Vector& hub = vehicle.hubs[rotor];
    const Vector local = airspeed + cross(vector_at(&state[kRates]), hub);
    const double speed = state[kSpeeds + rotor];
    // Air that comes up through a rotor steepens its blades' angle of attack.
    const double inflow = (local[2] + drive[kUpdraughts + rotor]) / vehicle.pitch_speed;
    const double thrust = vehicle.full_thrusts[rotor] * speed * (speed + inflow);
    const double drag = vehicle.rotor_drag * speed;
    const Vector force{-drag * local[0], -drag * local[1], -thrust};
    loads.force = loads.force + force;
    loads.torque = loads.torque + cross(hub, force);
    loads.torque[2] -= vehicle.spins[rotor] * vehicle.torque_per_thrust * thrust;
  }
  return loads;
}

State rates_of(const Multirotor& vehicle, const State& state, const PerRotor& wanted_speeds,
               const double* drive) {
  State slope{};
  Loads loads = loads_on(vehicle, state, drive);
  const Vector rates = vector_at(&state[kRates]);
  const Vector& inertia = vehicle.inertia;
  Vector momentum{inertia[0] * rates[0], inertia[1] * rates[1], inertia[2] * rates[2]};
  for (std::size_t rotor = 0; rotor < kRotors; ++rotor) {
    const double stored = vehicle.spins[rotor] * vehicle.rotor_momentum;
    slope[kSpeeds + rotor] = (wanted_speeds[rotor] - state[kSpeeds + rotor]) / vehicle.motor_lag;
    momentum[2] += stored * state[kSpeeds + rotor];
    loads.torque[2] -= stored * slope[kSpeeds + rotor];
  }
  const Vector torque = loads.torque - cross(rates, momentum);
  const Vector force = to_world(attitude_of(state), loads.force);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    slope[axis] = state[kVelocity + axis];
    slope[kVelocity + axis] = force[axis] / vehicle.mass + (axis == 2 ? kGravity : 0);
    slope[kRates + axis] = torque[axis] / inertia[axis];
  }
  std::copy_n(attitude_rate(attitude_of(state), rates).data(), 4, &slope[kAttitude]);
  return slope;
}

// The classical fourth-order Runge-Kutta step. One a row is enough, at a fifth of the motor lag.
void advance(const Multirotor& vehicle, const PerRotor& delivered, const double* drive,
             State& state) {
  PerRotor wanted_speeds{};
  for (std::size_t rotor = 0; rotor < kRotors; ++rotor) {
    wanted_speeds[rotor] = std::sqrt(drive[kBattery] * std::clamp(delivered[rotor], 0.0, 1.0));
  }
  const State start = state;
  State slope{};
  for (const double share : {0.0, 0.5, 0.5, 1.0}) {
    State trial = start;
    add_scaled(share * vehicle.dt, slope.data(), slope.size(), trial.data());
    slope = rates_of(vehicle, trial, wanted_speeds, drive);
    add_scaled(vehicle.dt / (share == 0.5 ? 3 : 6), slope.data(), slope.size(), state.data());
  }
  normalise(&state[kAttitude]);
}

Readings sense(const Multirotor& vehicle, const State& state, const double* drive) {
  const Loads loads = loads_on(vehicle, state, drive);
  Readings readings{};
  std::copy_n(&state[kRates], 3, readings.data());
  std::copy_n((1 / vehicle.mass * loads.force).data(), 3, readings.data() + 3);
  // Moving air lowers the pressure at the port, which reads as height.
  readings[kBarometer] =
      vehicle.pressure_error * dot(loads.airspeed.data(), loads.airspeed.data(), 3) - state[2];
  const double shaking = dot(&state[kSpeeds], &state[kSpeeds], kRotors) / kRotors;
  for (std::size_t sensor = 0; sensor < readings.size(); ++sensor) {
    readings[sensor] += drive[kErrors + sensor] + shaking * drive[kVibration + sensor];
  }
  return readings;
}

}  // namespace

void simulate_multirotor(const Multirotor& vehicle, std::vector<Fault>& motor_faults,
                         std::vector<Fault>& sensor_faults, std::size_t rows, const double* drives,
                         double* results) {
  const PerRotor& thrusts = vehicle.full_thrusts;
  const double hover =
      vehicle.mass * kGravity / std::accumulate(thrusts.begin(), thrusts.end(), 0.0);
  Autopilot autopilot(vehicle, hover);
  State state{};
  state[kAttitude] = 1;
  std::fill_n(&state[kSpeeds], kRotors, std::sqrt(hover));
  double sensed_height = 0;
  double reported_height = 0;
  InterruptPoll poll;
  for (std::size_t row = 0; row < rows;
       ++row, drives += kMultirotorDrives, results += kMultirotorResults) {
    poll.at_row(row);
    // The barometer is held both before and after its faults, so that a stuck one keeps its last
    // reading, and any other fault shows only when it reports.
    const bool reports = row % vehicle.barometer_period == 0;
    Readings readings = sense(vehicle, state, drives);
    readings[kBarometer] = sensed_height = reports ? readings[kBarometer] : sensed_height;
    apply_faults(sensor_faults, row, readings.data());
    readings[kBarometer] = reported_height = reports ? readings[kBarometer] : reported_height;
    for (std::size_t sensor = 0; sensor < readings.size(); ++sensor) {
      readings[sensor] = std::clamp(readings[sensor], -kRanges[sensor], kRanges[sensor]);
    }
    PerRotor commands = autopilot.step(drives, readings.data());
    double* next = std::copy(commands.begin(), commands.end(), results);
    next = std::copy(readings.begin(), readings.end(), next);
    std::copy(state.begin(), state.end(), next);
    apply_faults(motor_faults, row, commands.data());
    advance(vehicle, commands, drives, state);
  }
}

}  // namespace fdikit::host
