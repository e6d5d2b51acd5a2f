// Vectors in three dimensions, and unit quaternions with the scalar first.
#ifndef FDIKIT_SRC_ROTATIONS_HPP
#define FDIKIT_SRC_ROTATIONS_HPP

#include <array>
#include <cmath>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit::host {

using Vector = std::array<double, 3>;
using Quaternion = std::array<double, 4>;

inline Vector operator+(const Vector& a, const Vector& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}

inline Vector operator*(double factor, const Vector& a) {
  return {factor * a[0], factor * a[1], factor * a[2]};
}

inline Vector operator-(const Vector& a, const Vector& b) { return a + -1 * b; }

inline Vector cross(const Vector& a, const Vector& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

inline double length(const Vector& a) { return std::sqrt(dot(a.data(), a.data(), 3)); }

inline Vector to_world(const Quaternion& attitude, const Vector& in_body) {
  const Vector axis{attitude[1], attitude[2], attitude[3]};
  return in_body + 2 * cross(axis, cross(axis, in_body) + attitude[0] * in_body);
}

inline Vector to_body(const Quaternion& attitude, const Vector& in_world) {
  return to_world({attitude[0], -attitude[1], -attitude[2], -attitude[3]}, in_world);
}

// How an attitude changes under these body rates.
inline Quaternion attitude_rate(const Quaternion& attitude, const Vector& rates) {
  const Vector axis{attitude[1], attitude[2], attitude[3]};
  const Vector turn = 0.5 * (attitude[0] * rates + cross(axis, rates));
  return {-0.5 * dot(axis.data(), rates.data(), 3), turn[0], turn[1], turn[2]};
}

inline void normalise(double* quaternion) {
  const double size = std::sqrt(dot(quaternion, quaternion, 4));
  for (int part = 0; part < 4; ++part) {
    quaternion[part] /= size;
  }
}

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_ROTATIONS_HPP
