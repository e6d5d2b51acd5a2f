// The mean and variance of a standard normal that is cut down to an interval.
//
// The textbook formulas subtract nearly equal numbers on a narrow interval and far out in a tail,
// where they can give a negative variance. Those two cases have routes of their own. In double
// precision both moments are good to about 1e-10, relative, everywhere.
#ifndef FDIKIT_TRUNCATED_MOMENTS_HPP
#define FDIKIT_TRUNCATED_MOMENTS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct Moments {
  Real mean;
  Real variance;
};

template <typename Condition, typename Real>
Moments<Real> choose_moments(const Condition& condition, const Moments<Real>& chosen,
                             const Moments<Real>& otherwise) {
  return {choose(condition, chosen.mean, otherwise.mean),
          choose(condition, chosen.variance, otherwise.variance)};
}

namespace detail {

// Gauss-Legendre quadrature about the middle, where the density is nearly an exponential.
template <typename Real>
Moments<Real> narrow_moments(Real middle, Real width) {
  using std::exp;
  using std::expm1;
  constexpr std::size_t kPairs = 4;
  constexpr double kNodes[kPairs] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                     0.9602898564975363};
  constexpr double kWeights[kPairs] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
                                       0.1012285362903763};
  Real mass = 0;
  Real first = 0;
  Real second = 0;
  for (std::size_t pair = 0; pair < kPairs; ++pair) {
    const Real offset = static_cast<Real>(kNodes[pair]) * width / 2;
    const Real below = static_cast<Real>(kWeights[pair]) * exp(offset * (middle - offset / 2));
    const Real difference = below * expm1(-2 * middle * offset);
    mass += 2 * below + difference;
    first += offset * difference;
    second += offset * offset * (2 * below + difference);
  }
  const Real shift = first / mass;
  return {middle + shift, second / mass - shift * shift};
}

// The first two moments of the distance past `bound`, given that it is passed, from the continued
// fraction of Mills' ratio.
template <typename Real>
void overshoot(Real bound, Real& first, Real& second) {
  Real tail = 0;
  for (int term = 24; term >= 2; --term) {
    tail = static_cast<Real>(term) / (bound + tail);
  }
  first = 1 / (bound + tail);
  second = first * tail;
}

template <typename Real, typename Condition>
Moments<Real> tail_moments(Real near, Real width, Condition two_sided) {
  using std::exp;
  Real first = 0;
  Real second = 0;
  overshoot(near, first, second);
  if (any_of(two_sided)) {
    Real far_first = 0;
    Real far_second = 0;
    overshoot(near + width, far_first, far_second);
    const Real beyond =
        exp(-width * (near + width / 2)) * (near + first) / (near + width + far_first);
    const Real far_square = width * (width + 2 * far_first) + far_second;
    second = choose(two_sided, (second - beyond * far_square) / (1 - beyond), second);
    first = choose(two_sided, (first - beyond * (width + far_first)) / (1 - beyond), first);
  }
  return {near + first, second - first * first};
}

// Twice a standard normal's mass beyond `point`. The second argument is exp(−point² / 2), for a
// type that brings its own function and would otherwise work that out again.
template <typename Real>
Real twice_tail(const Real& point, const Real&) {
  using std::erfc;
  return erfc(point * static_cast<Real>(0.7071067811865476));
}

template <typename Real, typename Condition>
Moments<Real> central_moments(Real near, Real far, Real decay, Condition two_sided) {
  using std::exp;
  using std::expm1;
  const Real bell = exp(-near * near / 2);
  Real mass = twice_tail(near, bell);
  Real fall = 1;
  Real edges = near;
  if (any_of(two_sided)) {
    fall = choose(two_sided, -expm1(-decay), fall);
    mass -= choose(two_sided, twice_tail(far, bell * (1 - fall)), Real(0));
    edges -= choose(two_sided, far * (1 - fall), Real(0));
  }
  // The density of the cut distribution at the near bound. The constant is √(2 / π).
  const Real density = static_cast<Real>(0.7978845608028654) * bell / mass;
  const Real mean = density * fall;
  return {mean, 1 + density * edges - mean * mean};
}

}  // namespace detail

// Either bound may be infinite. `width` is upper − lower, taken before the bounds were shifted and
// scaled, since that loses a narrow interval's digits.
template <typename Real>
Moments<Real> truncated_moments(Real lower, Real upper, Real width) {
  const auto mirrored = -lower > upper;
  const Real near = choose(mirrored, -upper, lower);
  const Real far = choose(mirrored, -lower, upper);
  Moments<Real> moments{0, 1};
  // Further out, the density underflows in double precision, so the bounds cut nothing.
  const auto cut = near > -39;
  if (!any_of(cut)) {
    return moments;
  }
  // The log of the density's fall from the near bound to the far one.
  const Real decay = width * (near + far) / 2;
  // After a fall of exp(−45), which is 3e-20, the far bound has no effect.
  const auto two_sided = decay < 45;
  const auto narrow = cut && width <= 1 && decay <= 2;
  // The textbook formulas lose digits sooner in single precision.
  const auto tail = !narrow && near > (sizeof(Real) < sizeof(double) ? Real(2.5) : Real(6));
  const auto central = cut && !narrow && !tail;
  if (any_of(narrow)) {
    moments = choose_moments(narrow, detail::narrow_moments((near + far) / 2, width), moments);
  }
  if (any_of(tail)) {
    moments = choose_moments(tail, detail::tail_moments(near, width, two_sided), moments);
  }
  if (any_of(central)) {
    moments =
        choose_moments(central, detail::central_moments(near, far, decay, two_sided), moments);
  }
  return {choose(mirrored, -moments.mean, moments.mean), moments.variance};
}

}  // namespace fdikit

#endif  // FDIKIT_TRUNCATED_MOMENTS_HPP
