// A view of a table as plan.hpp lays it out, for code that is compiled for any instruction set.
#ifndef FDIKIT_SRC_QUIET_TABLE_HPP
#define FDIKIT_SRC_QUIET_TABLE_HPP

#include <algorithm>
#include <cstddef>

#include "platform/aligned_array.hpp"
#include "quiet/plan.hpp"

namespace fdikit::host::quiet {

constexpr std::size_t padded_filters(std::size_t count) {
  return round_up(count, kFiltersTogether);
}

struct Table {
  double* values;
  std::size_t channels;
  std::size_t rows;
  std::size_t width;

  [[nodiscard]] std::size_t lanes() const { return round_up(channels, width); }
  [[nodiscard]] std::size_t size() const { return lanes() * rows; }

  [[nodiscard]] double& at(std::size_t channel, std::size_t row) const {
    return values[(channel / width * rows + row) * width + channel % width];
  }

  // Sets every entry to value(channel, row), in the order of the memory.
  template <typename Function>
  void fill(Function value) const {
    double* target = values;
    for (std::size_t first = 0; first < channels; first += width) {
      for (std::size_t row = 0; row < rows; ++row) {
        for (std::size_t lane = first; lane < first + width; ++lane) {
          *target++ = value(std::min(lane, channels - 1), row);
        }
      }
    }
  }

  // Sets one row to value(channel).
  template <typename Function>
  void set(std::size_t row, Function value) const {
    for (std::size_t lane = 0; lane < lanes(); ++lane) {
      at(lane, row) = value(std::min(lane, channels - 1));
    }
  }
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_TABLE_HPP
