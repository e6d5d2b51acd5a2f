#include "simulation/satellite.hpp"

#include <algorithm>
#include <cmath>

#include "fdikit/numeric/vectors.hpp"
#include "simulation/reaction_wheel.hpp"

namespace fdikit::host {
namespace {

// A quaternion, which has no singular attitude; then body rates, wheel speeds and wheel angles.
using State = std::array<double, 13>;
constexpr std::size_t kRates = 4;
constexpr std::size_t kSpeeds = 7;
constexpr std::size_t kAngles = 10;

// What is held over one sample.
struct Held {
  Triple commands;
  Triple ripples;
  std::array<wheel::Condition, 3> conditions;
  const double* disturbance;
};

std::array<double, 4> multiply(const std::array<double, 4>& p, const double* q) {
  return {p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
          p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
          p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
          p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0]};
}

State rates_of(const Satellite& satellite, const Held& held, const State& state, double time) {
  State rates{};
  const double half_rates[] = {0, state[kRates] / 2, state[kRates + 1] / 2, state[kRates + 2] / 2};
  std::copy_n(multiply({state[0], state[1], state[2], state[3]}, half_rates).data(), 4,
              rates.data());
  Triple momentum{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    momentum[axis] = satellite.inertia[axis] * state[kRates + axis] +
                     (satellite.coupled ? wheel::kInertia * state[kSpeeds + axis] : 0);
  }
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const std::size_t next = (axis + 1) % 3;
    const std::size_t last = (axis + 2) % 3;
    const double speed = state[kSpeeds + axis];
    const double amps = wheel::current(held.conditions[axis], held.commands[axis], speed);
    const double torque =
        wheel::net_torque(held.conditions[axis], amps, speed, held.ripples[axis], time);
    const double gyroscopic =
        state[kRates + next] * momentum[last] - state[kRates + last] * momentum[next];
    rates[kRates + axis] = (held.disturbance[axis] - torque - gyroscopic) / satellite.inertia[axis];
    rates[kSpeeds + axis] = torque / wheel::kInertia;
    rates[kAngles + axis] = speed;
  }
  return rates;
}

// The classical fourth-order Runge-Kutta step.
void advance(const Satellite& satellite, Held& held, double time, double step, State& state) {
  for (std::size_t axis = 0; axis < 3; ++axis) {
    held.ripples[axis] = wheel::mean_ripple(state[kAngles + axis], state[kSpeeds + axis], step);
  }
  const State start = state;
  State slope{};
  for (const double share : {0.0, 0.5, 0.5, 1.0}) {
    State trial = start;
    add_scaled(share * step, slope.data(), slope.size(), trial.data());
    slope = rates_of(satellite, held, trial, time + share * step);
    add_scaled(step / (share == 0.5 ? 3 : 6), slope.data(), slope.size(), state.data());
  }
  const double length = std::sqrt(dot(state.data(), state.data(), 4));
  std::transform(state.begin(), state.begin() + 4, state.begin(),
                 [&](double part) { return part / length; });
}

Held control(const Satellite& satellite, const State& state, const double* drive) {
  Held held{{}, {}, {}, drive + 4};
  const std::array<double, 4> error =
      multiply({drive[0], -drive[1], -drive[2], -drive[3]}, state.data());
  for (std::size_t axis = 0; axis < 3; ++axis) {
    // The shorter way round. A wheel that speeds up turns the body backwards, hence no minus sign.
    const double angle = (error[0] < 0 ? -2 : 2) * error[1 + axis];
    const double command =
        satellite.proportional[axis] * angle + satellite.derivative[axis] * state[kRates + axis];
    held.commands[axis] = std::clamp(command, -wheel::kLargestCommand, wheel::kLargestCommand);
    held.conditions[axis] = {satellite.bus_voltage * drive[7 + axis],
                             wheel::kDriverGain * drive[10 + axis],
                             wheel::viscous_friction(satellite.temperature) * drive[13 + axis]};
  }
  return held;
}

}  // namespace

void simulate_satellite(const Satellite& satellite, std::size_t rows, const double* drives,
                        double* results) {
  State state{1};
  std::copy(satellite.wheel_speed.begin(), satellite.wheel_speed.end(), state.begin() + kSpeeds);
  const double step = satellite.dt / static_cast<double>(satellite.substeps);
  for (std::size_t row = 0; row < rows;
       ++row, drives += kSatelliteDrives, results += kSatelliteResults) {
    Held held = control(satellite, state, drives);
    const State before = state;
    for (std::size_t part = 0; part < satellite.substeps; ++part) {
      advance(satellite, held, static_cast<double>(row * satellite.substeps + part) * step, step,
              state);
    }
    std::copy_n(before.begin(), kSpeeds, results);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      double* telemetry = results + kSpeeds + 5 * axis;
      const double speed = before[kSpeeds + axis];
      telemetry[0] = held.commands[axis];
      telemetry[1] = wheel::current(held.conditions[axis], held.commands[axis], speed);
      telemetry[2] = speed;
      telemetry[3] = wheel::kInertia * (speed - state[kSpeeds + axis]) / satellite.dt;
      telemetry[4] = wheel::headroom(held.conditions[axis], telemetry[1], speed);
    }
  }
}

}  // namespace fdikit::host
