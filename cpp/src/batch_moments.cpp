// Consecutive windows overlap, so the block of A Aᵀ at lags (a + 1, b + 1) is the block at (a, b)
// with one product added at the start of the log and one taken off at its end. Only the first block
// row needs a pass over the data, which divides the work by half the window's length.
#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

#include "batch.hpp"
#include "planar_buffer.hpp"

namespace fdikit::host {
namespace {

constexpr std::size_t kBlockRows = 16 * kBlockMultiple;

// The rows from `newest` backwards, as one [lag][channel] vector of `count` lags.
std::vector<double> rows_before(const Signals& signals, std::size_t newest, std::size_t count) {
  std::vector<double> values;
  values.reserve(count * signals.channels());
  for (std::size_t lag = 0; lag < count; ++lag) {
    for (std::size_t channel = 0; channel < signals.channels(); ++channel) {
      values.push_back(signals.at(newest - lag, channel));
    }
  }
  return values;
}

}  // namespace

void add_window_moments(const VectorKernels& kernels, const Signals& signals, std::size_t lags,
                        double* products, double* sums) {
  if (signals.rows <= lags) {
    return;
  }
  const std::size_t channels = signals.channels();
  const std::size_t size = (lags + 1) * channels;
  std::vector<double> block_row(channels * size);
  std::vector<double> totals(size);
  PlanarBuffer buffer(channels, lags, kBlockRows);
  for (std::size_t start = lags; start < signals.rows; start += kBlockRows) {
    const PlanarBlock block =
        buffer.load(signals, start, std::min(kBlockRows, signals.rows - start));
    kernels.correlate(block, block_row.data());
    for (std::size_t channel = 0; channel < channels; ++channel) {
      const double* values = block.values + channel * block.stride;
      totals[channel] += std::reduce(values, values + block.length);
    }
  }

  const std::vector<double> entering = rows_before(signals, lags - 1, lags);
  const std::vector<double> leaving = rows_before(signals, signals.rows - 1, lags);
  for (std::size_t row = 0; row < size; ++row) {
    // Entry k is the product of `row` with `row + k`; a step down one lag keeps k.
    double* diagonals = block_row.data() + (row % channels) * (size + 1);
    if (row >= channels) {
      const std::size_t above = row - channels;
      totals[row] = totals[above] + (entering[above] - leaving[above]);
      for (std::size_t k = 0; k < size - row; ++k) {
        diagonals[k] += entering[above] * entering[above + k] - leaving[above] * leaving[above + k];
      }
    }
    sums[row] += totals[row];
    products[row * size + row] += diagonals[0];
    for (std::size_t k = 1; k < size - row; ++k) {
      products[row * size + row + k] += diagonals[k];
      products[(row + k) * size + row] += diagonals[k];
    }
  }
}

}  // namespace fdikit::host
