// Consecutive windows overlap, so the block of A Aᵀ at lags (a + 1, b + 1) is the block at (a, b)
// with one product added at the start of the log and one taken off at its end. Only the first block
// row needs a pass over the data, which divides the work by half the window's length.
#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

#include "fdikit/numeric/vectors.hpp"
#include "parity/batch.hpp"
#include "parity/planar_buffer.hpp"
#include "platform/interrupts.hpp"
#include "platform/threads.hpp"

namespace fdikit::host {
namespace {

constexpr std::size_t kBlockRows = 16 * kBlockMultiple;
constexpr std::size_t kPartWork = 10000000;    // multiplications, at least
constexpr std::size_t kHeldNumbers = 1 << 20;  // per thread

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

// Adds one part of the log to the first block row, which each channel's sum follows.
void add_part(const VectorKernels& kernels, const Signals& signals, std::size_t lags,
              std::size_t first, std::size_t end, double* block_row) {
  double* totals = block_row + signals.channels() * signals.channels() * (lags + 1);
  PlanarBuffer buffer(signals.channels(), lags, kBlockRows);
  for (std::size_t start = first; start < end; start += kBlockRows) {
    const PlanarBlock block = buffer.load(signals, start, std::min(kBlockRows, end - start));
    kernels.correlate(block, block_row);
    for (std::size_t channel = 0; channel < block.channels; ++channel) {
      const double* values = block.values + channel * block.stride;
      totals[channel] += std::reduce(values, values + block.length);
    }
  }
}

// Parts are summed apart, some at a time, and then added in their order.
std::vector<double> first_block_row(const VectorKernels& kernels, const Signals& signals,
                                    std::size_t lags) {
  const std::size_t size = signals.channels() * (signals.channels() * (lags + 1) + 1);
  const std::size_t part_rows = kBlockRows * (4 + kPartWork / (size * kBlockRows));
  const std::size_t parts = (signals.rows - lags + part_rows - 1) / part_rows;
  const std::size_t threads = thread_count();
  const std::size_t at_once = threads * std::clamp<std::size_t>(kHeldNumbers / size, 1, 64);
  std::vector<double> total(size);
  InterruptPoll poll;
  for (std::size_t done = 0; done < parts; done += at_once) {
    std::vector<std::vector<double>> sums(std::min(at_once, parts - done));
    run_tasks(sums.size(), [&](std::size_t index) {
      const std::size_t first = lags + (done + index) * part_rows;
      sums[index].resize(size);
      add_part(kernels, signals, lags, first, std::min(first + part_rows, signals.rows),
               sums[index].data());
    });
    for (const std::vector<double>& sum : sums) {
      add_scaled(1.0, sum.data(), size, total.data());
    }
    poll();
  }
  return total;
}

}  // namespace

void add_window_moments(const VectorKernels& kernels, const Signals& signals, std::size_t lags,
                        double* products, double* sums) {
  if (signals.rows <= lags) {
    return;
  }
  const std::size_t channels = signals.channels();
  const std::size_t size = (lags + 1) * channels;
  std::vector<double> block_row = first_block_row(kernels, signals, lags);
  std::vector<double> totals(block_row.data() + channels * size,
                             block_row.data() + block_row.size());
  totals.resize(size);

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
