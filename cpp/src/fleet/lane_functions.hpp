// The functions that truncation needs, on all lanes at once. Each is good to a few roundings.
#ifndef FDIKIT_SRC_LANE_FUNCTIONS_HPP
#define FDIKIT_SRC_LANE_FUNCTIONS_HPP

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "fleet/lanes.hpp"

namespace fdikit::host::FDIKIT_SET {

#if defined(__GNUC__) && FDIKIT_WIDTH > 1
using Words = std::uint64_t __attribute__((vector_size(sizeof(Vector))));
#else
using Words = std::uint64_t;
#endif

// Highest power first. The even and the odd powers are summed apart, which halves the latency.
template <std::size_t kCount>
Lanes polynomial(const double (&coefficients)[kCount], const Lanes& point) {
  static_assert(kCount % 2 == 0);
  const Lanes square = point * point;
  Lanes odd = coefficients[0];
  Lanes even = coefficients[1];
  for (std::size_t index = 2; index < kCount; index += 2) {
    odd = odd * square + coefficients[index];
    even = even * square + coefficients[index + 1];
  }
  return odd * point + even;
}

// Splits exp(x) into power × (1 + rest), where power is a power of two. It is zero below 1e-307.
inline void split_exponential(const Lanes& exponent, Lanes& power, Lanes& rest) {
  // Adding this leaves a whole number, biased as an exponent is, in the lowest bits.
  constexpr double kShift = 0x1.8p52 + 1023;
  constexpr double kSeries[] = {1.0 / 87178291200,
                                1.0 / 6227020800,
                                1.0 / 479001600,
                                1.0 / 39916800,
                                1.0 / 3628800,
                                1.0 / 362880,
                                1.0 / 40320,
                                1.0 / 5040,
                                1.0 / 720,
                                1.0 / 120,
                                1.0 / 24,
                                1.0 / 6,
                                0.5,
                                1};
  const auto tiny = exponent < -707;
  const Lanes bounded = choose(tiny, Lanes(0), choose(exponent > 709, Lanes(709), exponent));
  const Lanes shifted = bounded * 1.4426950408889634 + kShift;
  const Lanes whole = shifted - kShift;
  // ln 2 in two parts, the first so short that its product is exact.
  const Lanes reduced =
      bounded - whole * 0.693147180369123816490 - whole * 1.90821492927058770002e-10;
  rest = reduced * polynomial(kSeries, reduced);
  FDIKIT_EACH_PART {
    Words bits;
    std::memcpy(&bits, &shifted.parts[part], sizeof bits);
    bits <<= 52;
    std::memcpy(&power.parts[part], &bits, sizeof bits);
  }
  power = choose(tiny, Lanes(0), power);
}

inline Lanes exp(const Lanes& exponent) {
  Lanes power;
  Lanes rest;
  split_exponential(exponent, power, rest);
  return power * rest + power;
}

inline Lanes expm1(const Lanes& exponent) {
  Lanes power;
  Lanes rest;
  split_exponential(exponent, power, rest);
  return power * rest + (power - 1);
}

// See truncated_moments.hpp.
inline Lanes twice_tail(const Lanes& point, const Lanes& bell) {
  // (x + 4) exp(x²) erfc(x) in t = (x − 4) / (x + 4): mpmath's Chebyshev fit for x from 0 to 27.5.
  constexpr double kFit[] = {
      -3.2744015103629463e-09, -1.505320012020432e-08, 1.0257167711219558e-08,
      1.2770365612890532e-07,  -8.640569831701434e-08, -8.524844332457512e-07,
      1.4310763508529521e-06,  4.699347438526199e-06,  -1.8863471119694955e-05,
      -3.6373673231797127e-06, 0.00017681340298725465, -0.00045505209422397325,
      -0.00028095894235236437, 0.006112055560310095,   -0.026370053335044292,
      0.07638151491814321,     -0.1740109372400729,    0.33085158787759567,
      -0.5408538313132358,     0.7732087022652447,     -0.976548729080882,
      1.095995661000491};
  const Lanes size = choose(point < 0, -point, point) * 0.7071067811865476;
  const Lanes bounded = choose(size > 27.5, Lanes(27.5), size);
  const Lanes inverse = reciprocal(bounded + 4);
  const Lanes tail = polynomial(kFit, (bounded - 4) * inverse) * inverse * bell;
  return choose(point < 0, 2 - tail, tail);
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANE_FUNCTIONS_HPP
