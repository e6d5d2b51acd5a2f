// A few numbers that are worked on together, which a compiler keeps in one vector register.
#ifndef FDIKIT_BLOCKS_HPP
#define FDIKIT_BLOCKS_HPP

#include <cmath>
#include <cstddef>
#include <type_traits>
#include <utility>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real, std::size_t kSize>
struct Block {
  Real values[kSize];

  // From a function of the index. There is no loop, so the vectoriser sees straight code.
  template <typename Function>
  static Block of(Function function) {
    return of(function, std::make_index_sequence<kSize>());
  }

  static Block zeros() {
    return of([](std::size_t) { return Real(0); });
  }

  static Block repeated(const Real& value) {
    return of([&](std::size_t) { return value; });
  }

  template <typename Source>
  static Block load(const Source* source) {
    return of([&](std::size_t index) { return Real(source[index]); });
  }

  void store(Real* target) const {
    for (std::size_t index = 0; index < kSize; ++index) {
      target[index] = values[index];
    }
  }

  [[nodiscard]] Real total() const {
    if constexpr (kSize == 4) {
      return (values[0] + values[2]) + (values[1] + values[3]);
    } else {
      static_assert(kSize == 1);
      return values[0];
    }
  }

  static Block totals(const Block* blocks) {
    return of([&](std::size_t index) { return blocks[index].total(); });
  }

  // Each entry plus `start` and all the entries before it.
  [[nodiscard]] Block running_totals(Real start) const {
    return of([&](std::size_t index) { return start += values[index]; });
  }

  // Moved up by one place, which drops the last entry.
  [[nodiscard]] Block preceded_by(const Real& first) const {
    return of([&](std::size_t index) { return index == 0 ? first : values[index - 1]; });
  }

  [[nodiscard]] Block square_roots() const {
    using std::sqrt;
    return of([&](std::size_t index) { return sqrt(values[index]); });
  }

  [[nodiscard]] Block one_where_zero() const {
    return of([&](std::size_t index) { return choose(values[index] != 0, Real(0), Real(1)); });
  }

  Block operator+(const Block& other) const {
    return of([&](std::size_t index) { return values[index] + other.values[index]; });
  }

  Block operator-(const Block& other) const {
    return of([&](std::size_t index) { return values[index] - other.values[index]; });
  }

  Block operator*(const Block& other) const {
    return of([&](std::size_t index) { return values[index] * other.values[index]; });
  }

  Block operator*(const Real& factor) const {
    return of([&](std::size_t index) { return values[index] * factor; });
  }

  Block operator/(const Block& other) const {
    return of([&](std::size_t index) { return values[index] / other.values[index]; });
  }

  Block operator/(const Real& divisor) const {
    return of([&](std::size_t index) { return values[index] / divisor; });
  }

 private:
  template <typename Function, std::size_t... kIndices>
  static Block of(Function function, std::index_sequence<kIndices...>) {
    return {{function(kIndices)...}};
  }
};

// The most blocks in a tile, which is as many as stay in registers beside their operands.
template <typename Real>
inline constexpr std::size_t kTileBlocks = 3;

// Calls `function` on 0 to kCount − 1, with no loop. Each index is also a constant of its type.
template <std::size_t kCount, typename Function>
void unrolled(const Function& function) {
  if constexpr (kCount > 0) {
    unrolled<kCount - 1>(function);
    function(std::integral_constant<std::size_t, kCount - 1>());
  }
}

// Cuts the range from `first` to `end` into tiles of up to kMost blocks of kSize, and calls
// `function` on each tile's start and its number of blocks. That number is a constant of its type,
// so the function can hold a tile in registers.
template <std::size_t kSize, std::size_t kMost, typename Function>
void in_tiles(std::size_t first, std::size_t end, const Function& function) {
  for (; first + (kMost - 1) * kSize < end; first += kMost * kSize) {
    function(first, std::integral_constant<std::size_t, kMost>());
  }
  if constexpr (kMost > 1) {
    in_tiles<kSize, kMost - 1>(first, end, function);
  }
}

// The sum over k, from `first` to `end`, of weights[k × weight_stride] times the blocks
// from rows[k × row_stride] on.
template <std::size_t kSize, std::size_t kBlocks, typename Real, typename Entry>
Block<Block<Real, kSize>, kBlocks> weighted_sums(const Real* weights, std::size_t weight_stride,
                                                 const Entry* rows, std::size_t row_stride,
                                                 std::size_t first, std::size_t end) {
  using Sum = Block<Real, kSize>;
  using Sums = Block<Sum, kBlocks>;
  weights += first * weight_stride;
  rows += first * row_stride;
  const auto add_next = [&](Sums& sums) {
    const Sum weight = Sum::repeated(*weights);
    unrolled<kBlocks>([&](std::size_t block) {
      sums.values[block] = sums.values[block] + Sum::load(rows + block * kSize) * weight;
    });
    weights += weight_stride;
    rows += row_stride;
  };
  Sums sums = Sums::of([](std::size_t) { return Sum::zeros(); });
  // Two sums halve the wait for each addition, if there is little else to do meanwhile. They pair
  // up from the end, so that leading zeros may be skipped or not with the same result.
  if constexpr (kBlocks * sizeof(Sum) <= 96) {
    Sums others = sums;
    if ((end - first) % 2 != 0) {
      add_next(others);
    }
    for (std::size_t left = (end - first) / 2; left > 0; --left) {
      add_next(sums);
      add_next(others);
    }
    unrolled<kBlocks>(
        [&](std::size_t block) { sums.values[block] = sums.values[block] + others.values[block]; });
  } else {
    for (std::size_t left = end - first; left > 0; --left) {
      add_next(sums);
    }
  }
  return sums;
}

// As `dot` and `add_scaled`, with less to set up for a few numbers.
template <typename Left, typename Real>
Real short_dot(const Left* left, const Real* right, std::size_t size) {
  constexpr std::size_t kSize = side_by_side<Real>();
  if constexpr (kSize > 1) {
    using Some = Block<Real, kSize>;
    Some sums = Some::zeros();
    const std::size_t whole = size / kSize * kSize;
    for (std::size_t index = 0; index < whole; index += kSize) {
      sums = sums + Some::load(left + index) * Some::load(right + index);
    }
    Real total = sums.total();
    for (std::size_t index = 0; index < size % kSize; ++index) {
      total += left[whole + index] * right[whole + index];
    }
    return total;
  } else {
    return dot(left, right, size);
  }
}

template <typename Source, typename Real>
void short_add_scaled(const Real& factor, const Source* source, std::size_t size, Real* target) {
  constexpr std::size_t kSize = side_by_side<Real>();
  std::size_t whole = 0;
  if constexpr (kSize > 1) {
    using Some = Block<Real, kSize>;
    whole = size / kSize * kSize;
    for (std::size_t index = 0; index < whole; index += kSize) {
      (Some::load(target + index) + Some::load(source + index) * factor).store(target + index);
    }
  }
  for (std::size_t index = whole; index < size; ++index) {
    target[index] += factor * source[index];
  }
}

// Of a positive, normal number. A type may bring a quicker one.
template <typename Real>
Real reciprocal(const Real& value) {
  return 1 / value;
}

}  // namespace fdikit

#endif  // FDIKIT_BLOCKS_HPP
