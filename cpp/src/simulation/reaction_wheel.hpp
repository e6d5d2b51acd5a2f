// The Ithaco type A reaction wheel. docs/wheels.md gives the equations.
#ifndef FDIKIT_SRC_REACTION_WHEEL_HPP
#define FDIKIT_SRC_REACTION_WHEEL_HPP

#include <algorithm>
#include <cmath>

namespace fdikit::host::wheel {

constexpr double kInertia = 0.0077;         // N m s²
constexpr double kDriverGain = 0.19;        // A/V
constexpr double kMotorConstant = 0.029;    // N m/A, and V s/rad
constexpr double kOverspeedGain = 95;       // V s/rad
constexpr double kOverspeed = 690;          // rad/s
constexpr double kCoulombFriction = 0.002;  // N m
constexpr double kRipplesPerRadian = 3 * 36;
constexpr double kRipple = 0.22;          // as a share of the motor's torque
constexpr double kInputResistance = 2;    // Ω
constexpr double kBridgeResistance = 2;   // Ω
constexpr double kLargestCommand = 5;     // V
constexpr double kVoltageFeedback = 0.5;  // V/V
constexpr double kQuiescentPower = 3;     // W
constexpr double kNoiseFrequency = 0.2;   // rad/s
constexpr double kNoiseAngle = 0.05;      // rad

struct Condition {
  double bus_voltage;
  double driver_gain;
  double viscous_friction;
};

inline double sign(double value) { return value > 0 ? 1 : (value < 0 ? -1 : 0); }

inline double viscous_friction(double temperature) {
  return 1e-3 * (0.049 - 0.0002 * (temperature + 30));
}

inline double headroom(const Condition& condition, double current, double speed) {
  const double volts = condition.bus_voltage;
  const double bus_current =
      (current * current * kBridgeResistance + 0.04 * std::abs(current) * volts + kQuiescentPower +
       speed * current * kMotorConstant) /
      (volts - 1);
  return volts - 6 - (bus_current > 0 ? 1 + kInputResistance * bus_current : 0) -
         std::abs(kMotorConstant * speed);
}

// The current depends on the headroom and the headroom on the current. The limiter can only oppose
// the speed, so the solution is bracketed, and bisection copes with the step in the headroom.
inline double current(const Condition& condition, double command, double speed) {
  const double direction = sign(speed);
  const double overspeed = kOverspeedGain * std::max(std::abs(speed) - kOverspeed, 0.0);
  const double wanted = condition.driver_gain * (command - overspeed * direction);
  const auto cut = [&](double amount) {
    return -condition.driver_gain * kVoltageFeedback *
           std::min(headroom(condition, wanted - direction * amount, speed), 0.0);
  };
  double low = 0;
  double high = cut(0);
  if (high == 0) {
    return wanted;
  }
  for (int doubling = 0; doubling < 3 && cut(high) > high; ++doubling) {
    high *= 2;
  }
  for (int halving = 0; halving < 30; ++halving) {
    const double middle = (low + high) / 2;
    (cut(middle) > middle ? low : high) = middle;
  }
  return wanted - direction * high;
}

// The ripple is far above the sampling rate, and would alias unless averaged over the step.
inline double mean_ripple(double angle, double speed, double step) {
  const double half = kRipplesPerRadian * speed * step / 2;
  return kRipple * std::sin(kRipplesPerRadian * angle + half) *
         (half == 0 ? 1 : std::sin(half) / half);
}

inline double net_torque(const Condition& condition, double amps, double speed, double ripple,
                         double time) {
  const double noise =
      kInertia * kNoiseAngle * kNoiseFrequency * kNoiseFrequency * std::sin(kNoiseFrequency * time);
  return kMotorConstant * amps * (1 + ripple) - condition.viscous_friction * speed -
         kCoulombFriction * sign(speed) + noise;
}

}  // namespace fdikit::host::wheel

#endif  // FDIKIT_SRC_REACTION_WHEEL_HPP
