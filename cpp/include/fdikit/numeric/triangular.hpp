// Lower triangular matrices, stored row after row without their zeros.
#ifndef FDIKIT_TRIANGULAR_HPP
#define FDIKIT_TRIANGULAR_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The count of numbers in the first `rows` rows, which is also where the next row starts.
constexpr std::size_t packed_size(std::size_t rows) { return rows * (rows + 1) / 2; }

// Writes T v, and unless `twice` is null also Tᵀ T v, from one reading of T.
template <typename Real>
void multiply_triangle(const Real* triangle, std::size_t size, const Real* vector, Real* once,
                       Real* twice) {
  for (std::size_t row = 0; row < size; ++row) {
    const Real* entries = triangle + packed_size(row);
    once[row] = dot(entries, vector, row + 1);
    if (twice != nullptr) {
      twice[row] = 0;
      add_scaled(once[row], entries, row + 1, twice);
    }
  }
}

// Replaces v by the solution of Tᵀ x = v.
template <typename Real>
void solve_transposed_triangle(const Real* triangle, std::size_t size, Real* vector) {
  for (std::size_t row = size; row-- > 0;) {
    const Real* entries = triangle + packed_size(row);
    vector[row] /= entries[row];
    add_scaled(-vector[row], entries, row, vector);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_TRIANGULAR_HPP
