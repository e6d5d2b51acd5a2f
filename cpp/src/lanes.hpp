// Several units' numbers side by side, so that the core's templates run on all of them at once.
#ifndef FDIKIT_SRC_LANES_HPP
#define FDIKIT_SRC_LANES_HPP

#include <cmath>
#include <cstddef>

namespace fdikit::host {

constexpr std::size_t kLanes = 4;

struct alignas(kLanes * sizeof(double)) Lanes {
  double values[kLanes];

  Lanes() = default;
  Lanes(double value) : values{value, value, value, value} {}  // implicit, as a scalar broadcasts
};

template <typename Operation>
inline Lanes each(const Lanes& left, const Lanes& right, Operation operation) {
  Lanes result;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    result.values[lane] = operation(left.values[lane], right.values[lane]);
  }
  return result;
}

inline Lanes operator+(const Lanes& left, const Lanes& right) {
  return each(left, right, [](double first, double second) { return first + second; });
}
inline Lanes operator-(const Lanes& left, const Lanes& right) {
  return each(left, right, [](double first, double second) { return first - second; });
}
inline Lanes operator*(const Lanes& left, const Lanes& right) {
  return each(left, right, [](double first, double second) { return first * second; });
}
inline Lanes operator/(const Lanes& left, const Lanes& right) {
  return each(left, right, [](double first, double second) { return first / second; });
}
inline Lanes operator-(const Lanes& value) { return value * -1.0; }
inline Lanes& operator+=(Lanes& left, const Lanes& right) { return left = left + right; }
inline Lanes& operator-=(Lanes& left, const Lanes& right) { return left = left - right; }
inline Lanes& operator*=(Lanes& left, const Lanes& right) { return left = left * right; }

inline Lanes sqrt(const Lanes& value) {
  return each(value, value, [](double first, double) { return std::sqrt(first); });
}
inline Lanes is_positive(const Lanes& value) {
  return each(value, value, [](double first, double) { return first > 0 ? 1.0 : 0.0; });
}

// A plain number is the same in every lane.
inline double& lane_of(double& value, std::size_t) { return value; }
inline double& lane_of(Lanes& value, std::size_t lane) { return value.values[lane]; }

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_LANES_HPP
