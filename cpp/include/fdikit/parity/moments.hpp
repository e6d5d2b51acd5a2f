// The second moments A Aᵀ of a stream of windows, one rank-1 update per sample.
//
//     double packed[fdikit::packed_size(126)] = {};
//     fdikit::add_outer_product(window.values(), 126, packed);
//
// Only the lower triangle is kept, row by row: entry (i, j), j <= i, is at i (i + 1) / 2 + j.
// Moments square the condition number of the data, so accumulate in double where you can.
#ifndef FDIKIT_MOMENTS_HPP
#define FDIKIT_MOMENTS_HPP

#include <cstddef>

#include "fdikit/numeric/triangular.hpp"

namespace fdikit {

template <typename Real>
void add_outer_product(const Real* window, std::size_t size, Real* packed) {
  for (std::size_t row = 0; row < size; ++row) {
    const Real factor = window[row];
    Real* entries = packed + packed_size(row);
    for (std::size_t column = 0; column <= row; ++column) {
      entries[column] += factor * window[column];
    }
  }
}

}  // namespace fdikit

#endif  // FDIKIT_MOMENTS_HPP
