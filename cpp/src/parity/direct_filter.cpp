#include "parity/direct_filter.hpp"

#include <algorithm>

#include "parity/planar_buffer.hpp"

namespace fdikit::host {

DirectFilter::DirectFilter(const VectorKernels& kernels, const FilterBank& bank,
                           std::size_t channels)
    : kernels_(kernels), bank_(bank) {
  packed_.reserve(bank.relations * (bank.lags + 1) * channels);
  for (std::size_t first = 0; first < bank.relations; first += kRelationsPerTile) {
    const std::size_t last = std::min(first + kRelationsPerTile, bank.relations);
    for (std::size_t channel = 0; channel < channels; ++channel) {
      for (std::size_t lag = 0; lag <= bank.lags; ++lag) {
        for (std::size_t relation = first; relation < last; ++relation) {
          packed_.push_back(bank.taps[(relation * (bank.lags + 1) + lag) * channels + channel]);
        }
      }
    }
  }
}

void DirectFilter::filter(const Signals& signals, std::size_t first, std::size_t end,
                          double* residuals) const {
  const std::size_t relations = bank_.relations;
  const std::size_t window_size = (bank_.lags + 1) * signals.channels();
  PlanarBuffer buffer(signals.channels(), bank_.lags, kBlockRows);
  const AlignedArray planar(kRelationsPerTile * kBlockRows);
  for (std::size_t start = first; start < end; start += kBlockRows) {
    const std::size_t count = std::min(kBlockRows, end - start);
    const PlanarBlock block = buffer.load(signals, start, count);
    for (std::size_t done = 0; done < relations; done += kRelationsPerTile) {
      const std::size_t tile = std::min(kRelationsPerTile, relations - done);
      kernels_.filter(block, packed_.data() + done * window_size, tile, planar.data());
      for (std::size_t relation = 0; relation < tile; ++relation) {
        const double* source = planar.data() + relation * block.length;
        double* target = residuals + start * relations + done + relation;
        for (std::size_t row = 0; row < count; ++row) {
          target[row * relations] = source[row];
        }
      }
    }
  }
}

}  // namespace fdikit::host
