// Several units' numbers side by side, so that the core's templates run on all of them at once.
//
// They fill one vector of AVX-512, and several of the narrower sets.
#ifndef FDIKIT_SRC_LANES_HPP
#define FDIKIT_SRC_LANES_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __AVX__
#include <immintrin.h>
#endif

#include "fleet/fleet.hpp"
#include "platform/vector_type.hpp"

namespace fdikit::host::FDIKIT_SET {

constexpr std::size_t kParts = kFleetLanes / kWidth;

#ifdef __GNUC__
// Picks from the entries of `first` and then `second`.
template <std::size_t... kPicks, typename Values>
Values shuffled(Values first, Values second) {
#ifdef __clang__
  return __builtin_shufflevector(first, second, kPicks...);
#else
  return __builtin_shuffle(first, second, decltype(first < second){kPicks...});
#endif
}
#endif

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

// What differs between the sets. GCC's own masks for AVX take many more instructions.
#if FDIKIT_WIDTH == 8
using Flags = __mmask8;
#define FDIKIT_COMPARED(left, symbol, code, right) _mm512_cmp_pd_mask(left, right, code)
inline bool any_flag(Flags flags) { return flags != 0; }
inline Flags flipped(Flags flags) { return _knot_mask8(flags); }
inline Vector blended(Flags flags, Vector chosen, Vector otherwise) {
  return _mm512_mask_blend_pd(flags, otherwise, chosen);
}
// Here two steps of Newton's method take a third of the instruction's time, and are good to a
// rounding. Neither function is for infinite or negative numbers.
inline Vector square_root(Vector value) {
  const Vector inverse =
      _mm512_maskz_rsqrt14_pd(_mm512_cmp_pd_mask(value, Vector{}, _CMP_GT_OQ), value);
  const Vector rough = value * inverse;
  const Vector half = inverse * 0.5;
  const Vector error = 0.5 - rough * half;
  const Vector close = rough + rough * error;
  return close + (value - close * close) * (half + half * error);
}
inline Vector inverted(Vector value) {
  const Vector rough = _mm512_maskz_rcp14_pd(0xff, value);
  const Vector close = rough + rough * (1 - value * rough);
  return close + close * (1 - value * close);
}
#else
using Flags = decltype(Vector{} < Vector{});
inline Flags flipped(Flags flags) { return flags == 0; }
inline Vector inverted(Vector value) { return 1 / value; }
#if FDIKIT_WIDTH == 4
#define FDIKIT_COMPARED(left, symbol, code, right) \
  reinterpret_cast<Flags>(_mm256_cmp_pd(left, right, code))
inline bool any_flag(Flags flags) {
  return _mm256_movemask_pd(reinterpret_cast<Vector>(flags)) != 0;
}
inline Vector blended(Flags flags, Vector chosen, Vector otherwise) {
  return _mm256_blendv_pd(otherwise, chosen, reinterpret_cast<Vector>(flags));
}
inline Vector square_root(Vector value) { return _mm256_sqrt_pd(value); }
#else
#define FDIKIT_COMPARED(left, symbol, code, right) left symbol right
inline bool any_flag(Flags flags) {
  std::uint64_t words[2] = {};
  std::memcpy(words, &flags, sizeof flags);
  return (words[0] | words[1]) != 0;
}
inline Vector blended(Flags flags, Vector chosen, Vector otherwise) {
  return flags ? chosen : otherwise;
}
inline Vector square_root(Vector value) {
  double values[kWidth];
  store(value, values);
  for (double& one : values) {
    one = std::sqrt(one);
  }
  return load(values);
}
#endif
#endif

#define FDIKIT_LANE_COMPARISON(symbol, code)                                                   \
  friend Mask operator symbol(const Lanes& left, const Lanes& right) {                         \
    Mask result;                                                                               \
    FDIKIT_EACH_PART {                                                                         \
      result.parts[part] = FDIKIT_COMPARED(left.parts[part], symbol, code, right.parts[part]); \
    }                                                                                          \
    return result;                                                                             \
  }

struct alignas(kFleetLanes * sizeof(double)) Lanes {
  struct Mask {
    Flags parts[kParts];

    FDIKIT_LANE_OPERATOR(Mask, Mask, &)
    FDIKIT_LANE_OPERATOR(Mask, Mask, |)
    friend Mask operator&&(const Mask& left, const Mask& right) { return left & right; }
    friend Mask operator||(const Mask& left, const Mask& right) { return left | right; }

    friend Mask operator!(const Mask& mask) {
      Mask result;
      FDIKIT_EACH_PART { result.parts[part] = flipped(mask.parts[part]); }
      return result;
    }

    friend bool any_of(const Mask& mask) {
      Flags joined = mask.parts[0];
      for (const Flags& part : mask.parts) {
        joined |= part;
      }
      return any_flag(joined);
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
  FDIKIT_LANE_COMPARISON(<, _CMP_LT_OQ)
  FDIKIT_LANE_COMPARISON(<=, _CMP_LE_OQ)
  FDIKIT_LANE_COMPARISON(>, _CMP_GT_OQ)
  FDIKIT_LANE_COMPARISON(!=, _CMP_NEQ_UQ)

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
      result.parts[part] = blended(mask.parts[part], chosen.parts[part], otherwise.parts[part]);
    }
    return result;
  }

  friend double& lane_of(Lanes& value, std::size_t lane) {
    return reinterpret_cast<double*>(value.parts)[lane];
  }

  friend Lanes sqrt(const Lanes& value) {
    Lanes result;
    FDIKIT_EACH_PART { result.parts[part] = square_root(value.parts[part]); }
    return result;
  }

  friend Lanes reciprocal(const Lanes& value) {
    Lanes result;
    FDIKIT_EACH_PART { result.parts[part] = inverted(value.parts[part]); }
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
