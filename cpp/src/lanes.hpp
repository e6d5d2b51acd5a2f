// Several units' numbers side by side, so that the core's templates run on all of them at once.
//
// The lanes fill two or more vectors, which keeps the arithmetic units busy.
#ifndef FDIKIT_SRC_LANES_HPP
#define FDIKIT_SRC_LANES_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "fleet.hpp"
#include "vector_type.hpp"

namespace fdikit::host::FDIKIT_SET {

constexpr std::size_t kParts = kFleetLanes / kWidth;

#define FDIKIT_EACH_PART \
  FDIKIT_UNROLL          \
  for (std::size_t part = 0; part < kParts; ++part)

// Defines `left symbol right` part by part.
#define FDIKIT_LANE_OPERATOR(Result, Operand, symbol)                                    \
  friend Result operator symbol(const Operand& left, const Operand& right) {             \
    Result result;                                                                       \
    FDIKIT_EACH_PART { result.parts[part] = left.parts[part] symbol right.parts[part]; } \
    return result;                                                                       \
  }

struct alignas(kFleetLanes * sizeof(double)) Lanes {
  struct Mask {
    decltype(Vector{} < Vector{}) parts[kParts];

    FDIKIT_LANE_OPERATOR(Mask, Mask, &)
    FDIKIT_LANE_OPERATOR(Mask, Mask, |)
    friend Mask operator&&(const Mask& left, const Mask& right) { return left & right; }
    friend Mask operator||(const Mask& left, const Mask& right) { return left | right; }

    friend Mask operator!(const Mask& mask) {
      Mask result;
      FDIKIT_EACH_PART { result.parts[part] = mask.parts[part] == 0; }
      return result;
    }

    friend bool any_of(const Mask& mask) {
      auto joined = mask.parts[0];
      for (const auto& part : mask.parts) {
        joined |= part;
      }
      std::uint64_t words[kWidth] = {};
      std::memcpy(words, &joined, sizeof joined);
      for (std::size_t word = 1; word < kWidth; ++word) {
        words[0] |= words[word];
      }
      return words[0] != 0;
    }
  };

  Vector parts[kParts];

  Lanes() = default;
  Lanes(double value) {  // implicit, as a scalar broadcasts
    for (Vector& part : parts) {
      part = value - Vector{};
    }
  }

  FDIKIT_LANE_OPERATOR(Lanes, Lanes, +)
  FDIKIT_LANE_OPERATOR(Lanes, Lanes, -)
  FDIKIT_LANE_OPERATOR(Lanes, Lanes, *)
  FDIKIT_LANE_OPERATOR(Lanes, Lanes, /)
  FDIKIT_LANE_OPERATOR(Mask, Lanes, <)
  FDIKIT_LANE_OPERATOR(Mask, Lanes, <=)
  FDIKIT_LANE_OPERATOR(Mask, Lanes, >)
  FDIKIT_LANE_OPERATOR(Mask, Lanes, !=)

  // Vector by part, which keeps a copy in registers.
  Lanes(const Lanes& other) { *this = other; }
  Lanes& operator=(const Lanes& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    FDIKIT_EACH_PART { parts[part] = other.parts[part]; }
    return *this;
  }

  Lanes operator-() const { return *this * -1.0; }
  Lanes& operator+=(const Lanes& other) { return *this = *this + other; }
  Lanes& operator-=(const Lanes& other) { return *this = *this - other; }
  Lanes& operator*=(const Lanes& other) { return *this = *this * other; }

  friend Lanes choose(const Mask& mask, const Lanes& chosen, const Lanes& otherwise) {
    Lanes result;
    FDIKIT_EACH_PART {
      result.parts[part] = mask.parts[part] ? chosen.parts[part] : otherwise.parts[part];
    }
    return result;
  }

  friend double& lane_of(Lanes& value, std::size_t lane) {
    return reinterpret_cast<double*>(value.parts)[lane];
  }

  friend Lanes sqrt(const Lanes& value) {
    Lanes result = value;
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      lane_of(result, lane) = std::sqrt(lane_of(result, lane));
    }
    return result;
  }
};

// A plain number is the same in every lane.
inline double& lane_of(double& value, std::size_t) { return value; }

template <typename Value>
void extract_lane(Value* source, std::size_t lane, std::size_t count, double* target) {
  for (std::size_t index = 0; index < count; ++index) {
    target[index] = lane_of(source[index], lane);
  }
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANES_HPP
