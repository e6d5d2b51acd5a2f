// Neighbouring channels' numbers in one vector, which stands in for a number in the flight core's
// formulas: see fdikit/numeric/entries.hpp. It is for files that are compiled once per instruction
// set.
#ifndef FDIKIT_SRC_QUIET_GROUP_HPP
#define FDIKIT_SRC_QUIET_GROUP_HPP

#include <cmath>
#include <cstddef>
#include <utility>

#if FDIKIT_WIDTH == 8 && defined(__AVX512F__)
#include <immintrin.h>
#endif

#include "platform/vector_type.hpp"

// Marks a loop over a block's rows. It takes its formulas into itself, and has the registers alone.
#ifdef __GNUC__
#define FDIKIT_APART __attribute__((flatten, noinline))
#else
#define FDIKIT_APART
#endif

namespace fdikit::host::FDIKIT_SET {

struct Group {
  Vector lanes;

  Group() = default;
  Group(double value) : lanes(value - Vector{}) {}  // implicit, as a scalar broadcasts

  static Group of(Vector lanes) {
    Group group;
    group.lanes = lanes;
    return group;
  }

  double& operator[](std::size_t lane) { return reinterpret_cast<double*>(&lanes)[lane]; }
  Group operator-() const { return of(-lanes); }
  void operator+=(Group other) { lanes += other.lanes; }
};

inline Group operator+(Group left, Group right) { return Group::of(left.lanes + right.lanes); }
inline Group operator-(Group left, Group right) { return Group::of(left.lanes - right.lanes); }
inline Group operator*(Group left, Group right) { return Group::of(left.lanes * right.lanes); }

// A comparison is made only where it is used, so that it can stay in a mask register.
struct Less {
  Vector left;
  Vector right;
};

struct LessOrEqual {
  Vector left;
  Vector right;
};

inline Less operator<(Group left, Group right) { return {left.lanes, right.lanes}; }
inline Less operator>(Group left, Group right) { return {right.lanes, left.lanes}; }
inline LessOrEqual operator<=(Group left, Group right) { return {left.lanes, right.lanes}; }

inline Group choose(Less test, Group chosen, Group otherwise) {
  return Group::of(test.left < test.right ? chosen.lanes : otherwise.lanes);
}

inline Group choose(LessOrEqual test, Group chosen, Group otherwise) {
  return Group::of(test.left <= test.right ? chosen.lanes : otherwise.lanes);
}

#if FDIKIT_WIDTH == 8 && defined(__AVX512F__)

constexpr __mmask8 kAllLanes = 0xFF;

inline bool any_of(Less test) { return _mm512_cmp_pd_mask(test.left, test.right, _CMP_LT_OQ) != 0; }

inline Group larger(Group first, Group second) {
  return Group::of(_mm512_maskz_max_pd(kAllLanes, second.lanes, first.lanes));
}

inline Group smaller(Group first, Group second) {
  return Group::of(_mm512_maskz_min_pd(kAllLanes, second.lanes, first.lanes));
}

// The divider takes as long as 32 multiplications here. One third-order step takes an estimate of
// 14 bits to 41, which is a relative error under 1e-12. Both need a finite number above 0.
inline Group operator/(Group left, Group right) {
  const Group estimate = Group::of(_mm512_maskz_rcp14_pd(kAllLanes, right.lanes));
  const Group error = 1 - right * estimate;
  return left * (estimate + estimate * (error + error * error));
}

inline Group sqrt(Group value) {
  const Group inverse = Group::of(_mm512_maskz_rsqrt14_pd(kAllLanes, value.lanes));
  const Group estimate = value * inverse;
  const Group error = 1 - estimate * inverse;
  return estimate + estimate * error * (0.5 + 0.375 * error);
}

#else

inline bool any_of(Less test) {
  Group ones = choose(test, 1, 0);
  double count = 0;
  for (std::size_t lane = 0; lane < kWidth; ++lane) {
    count += ones[lane];
  }
  return count > 0;
}

inline Group larger(Group first, Group second) { return choose(first < second, second, first); }
inline Group smaller(Group first, Group second) { return choose(second < first, second, first); }
inline Group operator/(Group left, Group right) { return Group::of(left.lanes / right.lanes); }

inline Group sqrt(Group value) {
  for (std::size_t lane = 0; lane < kWidth; ++lane) {
    value[lane] = std::sqrt(value[lane]);
  }
  return value;
}

#endif

inline Group in_register(Group value) { return Group::of(in_register(value.lanes)); }

inline Group abs(Group value) { return larger(value, -value); }

// Every second lane of two groups, from lane `kFirst` on.
template <std::size_t kFirst, typename Lanes, std::size_t... kLanes>
Group alternate_lanes(Lanes first, Lanes second, std::index_sequence<kLanes...>) {
#ifdef __clang__
  return Group::of(__builtin_shufflevector(first, second, (2 * kLanes + kFirst)...));
#elif defined(__GNUC__)
  return Group::of(
      __builtin_shuffle(first, second, decltype(first < second){2 * kLanes + kFirst...}));
#else
  return kFirst == 0 ? first : second;  // not reached, since a group has one lane there
#endif
}

// Joins the lanes of each of kWidth groups. Lane k of the result comes from the k-th.
template <std::size_t kCount = kWidth, typename Join>
Group across_lanes(const Group* groups, Join join) {
  if constexpr (kCount == 1) {
    return groups[0];
  } else {
    const Vector first = across_lanes<kCount / 2>(groups, join).lanes;
    const Vector second = across_lanes<kCount / 2>(groups + kCount / 2, join).lanes;
    const std::make_index_sequence<kWidth> lanes;
    return join(alternate_lanes<0>(first, second, lanes), alternate_lanes<1>(first, second, lanes));
  }
}

inline Group totals_of(const Group* groups) {
  return across_lanes(groups, [](Group first, Group second) { return first + second; });
}

inline Group largest_of(const Group* groups) {
  return across_lanes(groups, [](Group first, Group second) { return larger(first, second); });
}

inline Group least_of(const Group* groups) {
  return across_lanes(groups, [](Group first, Group second) { return smaller(first, second); });
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_GROUP_HPP
