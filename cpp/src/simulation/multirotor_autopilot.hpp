// The quadrotor's autopilot, in altitude-hold mode. It knows only what the sensors read.
//
// Complementary filters estimate tilt and height. Tilt errors ask for body rates, and height errors
// for a climb rate; loops with integrators turn those into thrust, and a mixer shares it out.
// The gains suit the default airframe at 100 Hz.
#ifndef FDIKIT_SRC_MULTIROTOR_AUTOPILOT_HPP
#define FDIKIT_SRC_MULTIROTOR_AUTOPILOT_HPP

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "simulation/multirotor.hpp"
#include "simulation/rotations.hpp"

namespace fdikit::host {

class Autopilot {
 public:
  Autopilot(const Multirotor& vehicle, double hover) : vehicle_(vehicle), hover_(hover) {}

  // Sticks: roll, pitch, yaw rate and climb rate. Returns each motor's share of full thrust.
  PerRotor step(const double* sticks, const double* readings) {
    const Vector gyros{readings[0], readings[1], readings[2]};
    const Vector force{readings[3], readings[4], readings[5]};
    estimate_tilt(gyros, force);
    estimate_height(force, readings[6]);
    const Vector down = to_body(attitude_, {0, 0, 1});
    const Vector turn = control_rates(wanted_rates(sticks, down), gyros - gyro_bias_);
    return mix(control_height(sticks[3]) / std::max(down[2], 0.5), turn);
  }

 private:
  static constexpr double kIdle = 0.02;
  // Slow, since in a manoeuvre the accelerometers do not point at the ground.
  static constexpr double kTiltCorrection = 0.2;
  static constexpr double kBiasCorrection = 0.005;
  static constexpr double kHeightBandwidth = 0.6;  // rad/s
  static constexpr double kTiltGain = 6;
  static constexpr Vector kRateGains{0.06, 0.06, 0.2};
  static constexpr Vector kRateIntegralGains{0.12, 0.12, 0.1};
  static constexpr Vector kRateDerivativeGains{0.001, 0.001, 0};
  static constexpr Vector kLargestTurn{0.3, 0.3, 0.15};
  static constexpr double kYawReserve = 0.05;
  static constexpr double kRateSmoothing = 0.6;  // a low-pass filter of about 15 Hz
  static constexpr double kHeightGain = 1;
  static constexpr double kLeash = 2;  // m, by which the wanted height may lead
  static constexpr double kClimbGain = 4;
  static constexpr double kClimbIntegralGain = 2;

  static double limited(double value, double limit) { return std::clamp(value, -limit, limit); }

  void estimate_tilt(const Vector& gyros, const Vector& force) {
    const Vector error =
        (1 / std::max(length(force), kGravity)) * cross(force, to_body(attitude_, {0, 0, -1}));
    gyro_bias_ = gyro_bias_ - kBiasCorrection * vehicle_.dt * error;
    const Quaternion rate = attitude_rate(attitude_, gyros - gyro_bias_ + kTiltCorrection * error);
    add_scaled(vehicle_.dt, rate.data(), rate.size(), attitude_.data());
    normalise(attitude_.data());
  }

  // Three equal poles. The third state takes up the accelerometers' bias.
  void estimate_height(const Vector& force, double barometer) {
    constexpr double kPole = kHeightBandwidth;
    const double error = barometer - height_;
    const double upward = -to_world(attitude_, force)[2] - kGravity;
    upward_correction_ += vehicle_.dt * kPole * kPole * kPole * error;
    climb_ += vehicle_.dt * (upward + upward_correction_ + 3 * kPole * kPole * error);
    height_ += vehicle_.dt * (climb_ + 3 * kPole * error);
  }

  // There is no compass, so only the direction of down is held, and the heading is free.
  static Vector wanted_rates(const double* sticks, const Vector& down) {
    const Vector wanted{-std::sin(sticks[1]), std::sin(sticks[0]) * std::cos(sticks[1]),
                        std::cos(sticks[0]) * std::cos(sticks[1])};
    return kTiltGain * cross(wanted, down) + sticks[2] * down;
  }

  Vector control_rates(const Vector& wanted, const Vector& rates) {
    const Vector change = kRateSmoothing * (rates - smooth_rates_);
    smooth_rates_ = smooth_rates_ + change;
    Vector turn{};
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const double error = wanted[axis] - smooth_rates_[axis];
      double& integral = rate_integrals_[axis];
      integral = limited(integral + kRateIntegralGains[axis] * error * vehicle_.dt,
                         kLargestTurn[axis] / 2);
      turn[axis] = limited(kRateGains[axis] * error + integral -
                               kRateDerivativeGains[axis] * change[axis] / vehicle_.dt,
                           kLargestTurn[axis]);
    }
    return turn;
  }

  double control_height(double wanted_climb) {
    const double lead = limited(wanted_height_ + wanted_climb * vehicle_.dt - height_, kLeash);
    wanted_height_ = height_ + lead;
    const double error = wanted_climb + kHeightGain * lead - climb_;
    climb_integral_ =
        limited(climb_integral_ + kClimbIntegralGain * error * vehicle_.dt, kGravity / 2);
    const double upward = limited(kClimbGain * error + climb_integral_, 0.7 * kGravity);
    return hover_ * (1 + upward / kGravity);
  }

  // When the motors run out, staying upright comes first: height gives way, and yaw gets the rest.
  [[nodiscard]] PerRotor mix(double collective, const Vector& turn) const {
    const double tilting = std::abs(turn[0]) + std::abs(turn[1]);
    const double yawing = std::min(std::abs(turn[2]), kYawReserve);
    const double common = std::min(collective, 1 - tilting - yawing);
    PerRotor commands{};
    double yaw = turn[2];
    for (std::size_t rotor = 0; rotor < kRotors; ++rotor) {
      const Vector& hub = vehicle_.hubs[rotor];
      const double spin = vehicle_.spins[rotor];
      const double share =
          common - std::copysign(1.0, hub[1]) * turn[0] + std::copysign(1.0, hub[0]) * turn[1];
      commands[rotor] = std::clamp(share, kIdle, 1.0);
      yaw = spin * std::clamp(spin * yaw, commands[rotor] - 1, commands[rotor] - kIdle);
    }
    for (std::size_t rotor = 0; rotor < kRotors; ++rotor) {
      commands[rotor] -= vehicle_.spins[rotor] * yaw;
    }
    return commands;
  }

  Multirotor vehicle_;
  double hover_;
  Quaternion attitude_{1};
  Vector gyro_bias_{};
  Vector smooth_rates_{};
  Vector rate_integrals_{};
  double height_ = 0;
  double climb_ = 0;
  double upward_correction_ = 0;
  double wanted_height_ = 0;
  double climb_integral_ = 0;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_MULTIROTOR_AUTOPILOT_HPP
