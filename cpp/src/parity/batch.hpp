// FIR residuals and window moments of a whole log at once.
#ifndef FDIKIT_SRC_BATCH_HPP
#define FDIKIT_SRC_BATCH_HPP

#include <cstddef>
#include <cstdint>

#include "platform/signals.hpp"
#include "platform/vector_kernels.hpp"

namespace fdikit::host {

// `taps` is [relation][lag][channel].
struct FilterBank {
  const double* taps;
  std::size_t relations;
  std::size_t lags;
};

enum class Route : std::uint8_t { kFastest, kDirect, kFourier };

// `residuals` is [row][relation]. The first `lags` rows, whose windows are not full, become NaN.
// Here and below, the work is cut up by its sizes alone, so no result depends on the threads.
void batch_residuals(const VectorKernels& kernels, const Signals& signals, const FilterBank& bank,
                     Route route, double* residuals);

// Adds every full window's outer product to the square `products`, and the window itself to `sums`.
// Windows are [lag][channel], lag 0 first.
void add_window_moments(const VectorKernels& kernels, const Signals& signals, std::size_t lags,
                        double* products, double* sums);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_BATCH_HPP
