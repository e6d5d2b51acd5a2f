#include <algorithm>
#include <cstddef>
#include <limits>
#include <vector>

#include "batch.hpp"
#include "planar_buffer.hpp"

namespace fdikit::host {
namespace {

// Short enough that a block of a dozen channels stays in the first-level cache.
constexpr std::size_t kBlockRows = 8 * kBlockMultiple;

// Reorders the taps into [tile][channel][lag][relation in tile], the order in which they are read.
std::vector<double> pack_taps(const double* taps, std::size_t relations, std::size_t lags,
                              std::size_t channels) {
  std::vector<double> packed;
  packed.reserve(relations * (lags + 1) * channels);
  for (std::size_t first = 0; first < relations; first += kRelationsPerTile) {
    const std::size_t last = std::min(first + kRelationsPerTile, relations);
    for (std::size_t channel = 0; channel < channels; ++channel) {
      for (std::size_t lag = 0; lag <= lags; ++lag) {
        for (std::size_t relation = first; relation < last; ++relation) {
          packed.push_back(taps[(relation * (lags + 1) + lag) * channels + channel]);
        }
      }
    }
  }
  return packed;
}

}  // namespace

void batch_residuals(const VectorKernels& kernels, const Signals& signals, const double* taps,
                     std::size_t relations, std::size_t lags, double* residuals) {
  std::fill_n(residuals, std::min(lags, signals.rows) * relations,
              std::numeric_limits<double>::quiet_NaN());
  const std::size_t window_size = (lags + 1) * signals.channels();
  const std::vector<double> packed = pack_taps(taps, relations, lags, signals.channels());
  PlanarBuffer buffer(signals.channels(), lags, kBlockRows);
  std::vector<double> planar(kRelationsPerTile * kBlockRows);
  for (std::size_t start = lags; start < signals.rows; start += kBlockRows) {
    const std::size_t count = std::min(kBlockRows, signals.rows - start);
    const PlanarBlock block = buffer.load(signals, start, count);
    for (std::size_t first = 0; first < relations; first += kRelationsPerTile) {
      const std::size_t tile = std::min(kRelationsPerTile, relations - first);
      kernels.filter(block, packed.data() + first * window_size, tile, planar.data());
      for (std::size_t relation = 0; relation < tile; ++relation) {
        const double* source = planar.data() + relation * block.length;
        double* target = residuals + start * relations + first + relation;
        for (std::size_t row = 0; row < count; ++row) {
          target[row * relations] = source[row];
        }
      }
    }
  }
}

}  // namespace fdikit::host
