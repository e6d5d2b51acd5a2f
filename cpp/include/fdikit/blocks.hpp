// A few numbers that are worked on together, which a compiler keeps in one vector register.
#ifndef FDIKIT_BLOCKS_HPP
#define FDIKIT_BLOCKS_HPP

#include <cstddef>
#include <utility>

#include "fdikit/vectors.hpp"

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

  static Block load(const Real* source) {
    return of([&](std::size_t index) { return source[index]; });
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

// The sum over k, from `first` to `end`, of weights[k × weight_stride] times the block at
// rows[k × row_stride].
template <std::size_t kSize, typename Real>
Block<Real, kSize> weighted_sum(const Real* weights, std::size_t weight_stride, const Real* rows,
                                std::size_t row_stride, std::size_t first, std::size_t end) {
  using Sum = Block<Real, kSize>;
  const auto term = [&](std::size_t index) {
    return Sum::load(rows + index * row_stride) * weights[index * weight_stride];
  };
  // Two sums halve the wait for each addition. They pair up from the end, so that leading zeros
  // may be skipped or not with the same result.
  Sum even = Sum::zeros();
  Sum odd = (end - first) % 2 == 0 ? Sum::zeros() : term(first++);
  for (std::size_t index = first; index < end; index += 2) {
    even = even + term(index);
    odd = odd + term(index + 1);
  }
  return even + odd;
}

}  // namespace fdikit

#endif  // FDIKIT_BLOCKS_HPP
