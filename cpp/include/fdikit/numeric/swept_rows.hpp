// Products of a large matrix with a few vectors at once, so that the matrix is read only once.
//
// The vectors lie one after another, `stride` apart. As in vectors.hpp, the order of every sum is
// fixed, and a compiler can vectorise it as it stands.
#ifndef FDIKIT_SWEPT_ROWS_HPP
#define FDIKIT_SWEPT_ROWS_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::size_t kSweptRows = 5;   // the vectors, each for one row of a log
constexpr std::size_t kRowsAtOnce = 4;  // of the matrix, which then stay in the nearest cache

template <typename Real>
struct Strided {
  Real* first;
  std::size_t stride;

  Real* operator[](std::size_t index) const { return first + index * stride; }
  [[nodiscard]] Strided from(std::size_t column) const { return {first + column, stride}; }
};

// Adds `sign` times the matrix, of `count` rows of `size` numbers, times each source to its target.
template <typename Real>
void add_products(Real sign, const Real* matrix, std::size_t count, std::size_t size,
                  Strided<Real> sources, Strided<Real> targets) {
  const std::size_t whole = size / 16 * 16;
  for (std::size_t row = 0; row < count; ++row, matrix += size) {
    for (std::size_t vector = 0; vector < kSweptRows; ++vector) {
      // Four products join before they meet a sum, so that no addition waits for the last.
      Real sums[4] = {};
      for (std::size_t index = 0; index < whole; index += 16) {
        const Real* left = matrix + index;
        const Real* right = sources[vector] + index;
        for (std::size_t lane = 0; lane < 4; ++lane) {
          sums[lane] += (left[lane] * right[lane] + left[4 + lane] * right[4 + lane]) +
                        (left[8 + lane] * right[8 + lane] + left[12 + lane] * right[12 + lane]);
        }
      }
      const Real rest = dot(matrix + whole, sources[vector] + whole, size - whole);
      targets[vector][row] += sign * (total_of(sums, 4) + rest);
    }
  }
}

// Adds the rows of the matrix, each times its own weight, to the target.
template <typename Real>
void add_rows(const Real* __restrict matrix, std::size_t count, std::size_t size,
              const Real* __restrict weights, Real* __restrict target) {
  const std::size_t whole = count / kRowsAtOnce * kRowsAtOnce;
  for (std::size_t row = 0; row < whole; row += kRowsAtOnce, matrix += kRowsAtOnce * size) {
    const Real* own = weights + row;
    for (std::size_t index = 0; index < size; ++index) {
      target[index] += (own[0] * matrix[index] + own[1] * matrix[size + index]) +
                       (own[2] * matrix[2 * size + index] + own[3] * matrix[3 * size + index]);
    }
  }
  for (std::size_t row = whole; row < count; ++row, matrix += size) {
    add_scaled(weights[row], matrix, size, target);
  }
}

// Adds the matrix's transpose times each source to its target.
template <typename Real>
void add_transposed_products(const Real* matrix, std::size_t count, std::size_t size,
                             Strided<Real> sources, Strided<Real> targets) {
  for (std::size_t row = 0; row < count; row += kRowsAtOnce) {
    for (std::size_t vector = 0; vector < kSweptRows; ++vector) {
      add_rows(matrix + row * size, smaller(kRowsAtOnce, count - row), size, sources[vector] + row,
               targets[vector]);
    }
  }
}

}  // namespace fdikit

#endif  // FDIKIT_SWEPT_ROWS_HPP
