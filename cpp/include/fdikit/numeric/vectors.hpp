// Small loops over arrays that the rest of the core is built from.
#ifndef FDIKIT_VECTORS_HPP
#define FDIKIT_VECTORS_HPP

#include <cstddef>

namespace fdikit {

// Added to a fading mean, which would otherwise sink into the denormal numbers. Those are slow. A
// fading mean over N samples is the exponential average m += (x − m) / N.
template <typename Real>
constexpr Real kNeverDenormal = static_cast<Real>(1e-20);

// Counters stop here, so that an endless run overflows none and a float holds each one exactly.
constexpr std::size_t kLongestCount = 1000000;

// How many numbers to work on together. A type that holds several units fills a vector by itself.
template <typename Real>
constexpr std::size_t side_by_side() {
  return sizeof(Real) > sizeof(double) ? 1 : 4;
}

// Separate partial sums let a compiler vectorise without reordering any addition, so the result
// does not depend on the optimisation level.
template <typename Left, typename Real>
inline Real dot(const Left* left, const Real* right, std::size_t size) {
  constexpr std::size_t kSums = side_by_side<Real>();
  Real total = Real(0);
  std::size_t index = 0;
  if (size >= 2 * kSums) {
    Real sums[kSums] = {};
    Real others[kSums] = {};
    for (; index + 2 * kSums <= size; index += 2 * kSums) {
      for (std::size_t lane = 0; lane < kSums; ++lane) {
        sums[lane] += left[index + lane] * right[index + lane];
        others[lane] += left[index + kSums + lane] * right[index + kSums + lane];
      }
    }
    if (index + kSums <= size) {
      for (std::size_t lane = 0; lane < kSums; ++lane) {
        others[lane] += left[index + lane] * right[index + lane];
      }
      index += kSums;
    }
    for (std::size_t lane = 0; lane < kSums; ++lane) {
      sums[lane] += others[lane];
    }
    total = sums[0];
    if constexpr (kSums == 4) {
      total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    }
  }
  for (; index < size; ++index) {
    total += left[index] * right[index];
  }
  return total;
}

template <typename Real>
Real total_of(const Real* values, std::size_t size) {
  Real sums[4] = {};
  std::size_t index = 0;
  for (; index + 4 <= size; index += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) {
      sums[lane] += values[index + lane];
    }
  }
  for (; index < size; ++index) {
    sums[0] += values[index];
  }
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

template <typename Source, typename Real>
inline void add_scaled(Real factor, const Source* __restrict source, std::size_t size,
                       Real* __restrict target) {
  for (std::size_t index = 0; index < size; ++index) {
    target[index] += factor * source[index];
  }
}

template <typename Real>
void fill(Real* values, std::size_t size, Real value) {
  for (std::size_t index = 0; index < size; ++index) {
    values[index] = value;
  }
}

template <typename Real>
void copy(const Real* source, std::size_t size, Real* target) {
  for (std::size_t index = 0; index < size; ++index) {
    target[index] = source[index];
  }
}

template <typename Number>
constexpr Number larger(Number first, Number second) {
  return first < second ? second : first;
}

template <typename Number>
constexpr Number smaller(Number first, Number second) {
  return second < first ? second : first;
}

// Rounds a share of the memory up, so that whatever follows is as well aligned as it is itself.
// Vectors that straddle cache lines cost a large monitor a third of its speed.
constexpr std::size_t padded(std::size_t size) { return (size + 7) / 8 * 8; }

// Attaches a part of the core to its share of the memory, and returns what is left.
template <typename Part, typename Config, typename Real>
Real* place(Part& part, const Config& config, Real* memory) {
  part.attach(config, memory);
  return memory + Part::memory_size(config);
}

// In place of `?:` and `if`, for code that also runs on types that hold several values side by
// side. Those bring their own.
template <typename Real>
Real choose(bool condition, const Real& chosen, const Real& otherwise) {
  return condition ? chosen : otherwise;
}

constexpr bool any_of(bool condition) { return condition; }

// 1 or 0.
template <typename Real>
Real is_positive(const Real& value) {
  return choose(value > 0, Real(1), Real(0));
}

template <typename Real>
Real reciprocal_or_zero(const Real& value) {
  const Real positive = is_positive(value);
  return positive / (value + (Real(1) - positive));
}

}  // namespace fdikit

#endif  // FDIKIT_VECTORS_HPP
