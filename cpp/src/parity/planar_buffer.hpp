// Rearranges a stretch of a log into the planar blocks that the vector kernels read.
#ifndef FDIKIT_SRC_PLANAR_BUFFER_HPP
#define FDIKIT_SRC_PLANAR_BUFFER_HPP

#include <algorithm>
#include <cstddef>

#include "platform/aligned_array.hpp"
#include "platform/signals.hpp"
#include "platform/vector_kernels.hpp"

namespace fdikit::host {

class PlanarBuffer {
 public:
  PlanarBuffer(std::size_t channels, std::size_t lags, std::size_t longest)
      : channels_(channels),
        lags_(lags),
        margin_(round_up(lags, kLine)),
        // An odd number of cache lines per channel spreads the channels over the cache's sets.
        stride_(round_up(margin_ + longest, 2 * kLine) + kLine),
        storage_(channels * stride_) {}

  // Loads `count` rows from `first` on, and the `lags` rows before them. The padding is zero.
  PlanarBlock load(const Signals& signals, std::size_t first, std::size_t count) {
    double* origin = storage_.data() + margin_;
    const std::size_t length = round_up(count, kBlockMultiple);
    for (std::size_t channel = 0; channel < channels_; ++channel) {
      const Column column = signals.column(channel);
      const double* source = column.values + (first - lags_) * column.stride;
      double* target = origin + channel * stride_ - lags_;
      for (std::size_t row = 0; row < lags_ + count; ++row) {
        target[row] = source[row * column.stride];
      }
      std::fill(target + lags_ + count, target + lags_ + length, 0.0);
    }
    return {origin, stride_, channels_, lags_, length};
  }

 private:
  static constexpr std::size_t kLine = 8;  // doubles in a cache line

  std::size_t channels_;
  std::size_t lags_;
  std::size_t margin_;
  std::size_t stride_;
  AlignedArray storage_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_PLANAR_BUFFER_HPP
