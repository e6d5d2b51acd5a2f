// FIR filters and projections of the residual, for one group of channels and several rows.
// Each keeps a tile of sums in registers, so that a coefficient is loaded once for all its rows.
#ifndef FDIKIT_SRC_QUIET_FILTERS_HPP
#define FDIKIT_SRC_QUIET_FILTERS_HPP

#include <cstddef>

#include "quiet/group.hpp"
#include "quiet/plan.hpp"

namespace fdikit::host::FDIKIT_SET {

// AVX-512 has twice the registers.
constexpr std::size_t kTileRows = kWidth == 8 ? 8 : 4;

struct Tile {
  Group rows[kTileRows];
};

// Writes three tiles: the sums over `depth` steps of a weight times input(step, row). The weights
// are [filter][step].
template <typename Input>
void weigh_tile(const Group* weights, std::size_t depth, Input input, Tile* tiles) {
  Group sums[quiet::kFiltersTogether][kTileRows] = {};
  for (std::size_t step = 0; step < depth; ++step) {
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kTileRows; ++row) {
      const Group value = input(step, row);
      FDIKIT_UNROLL
      for (std::size_t filter = 0; filter < quiet::kFiltersTogether; ++filter) {
        sums[filter][row] += weights[filter * depth + step] * value;
      }
    }
  }
  FDIKIT_UNROLL
  for (std::size_t filter = 0; filter < quiet::kFiltersTogether; ++filter) {
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kTileRows; ++row) {
      tiles[filter].rows[row] = sums[filter][row];
    }
  }
}

// Each channel's effect on each of `count` FIR filters, whose taps are [filter][lag].
inline void find_effects(const Group* taps, std::size_t count, std::size_t length,
                         const Group* samples, Tile* effects) {
  const auto input = [&](std::size_t lag, std::size_t row) { return (samples - lag)[row]; };
  for (std::size_t first = 0; first < count; first += quiet::kFiltersTogether) {
    weigh_tile(taps + first * length, length, input, effects + first);
  }
}

// Adds each row's total over the lanes that `counted` has a 1 for. `sums` has a lane per row.
inline void add_totals(const Tile& tile, Group counted, Group* sums) {
  FDIKIT_UNROLL
  for (std::size_t part = 0; part < kTileRows / kWidth; ++part) {
    Group rows[kWidth];
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kWidth; ++row) {
      rows[row] = counted * tile.rows[part * kWidth + row];
    }
    sums[part] += totals_of(rows);
  }
}

// The residuals of a block, as [residual][row].
struct Residuals {
  const double* values;
  std::size_t count;

  static constexpr std::size_t kStride = quiet::kRecentResiduals + quiet::kBlockRows;

  [[nodiscard]] double at(std::size_t index, std::size_t row) const {
    return values[index * kStride + row];
  }
  [[nodiscard]] Residuals from(std::size_t row) const { return {values + row, count}; }
};

// Multiplies the residuals of a tile's rows by a matrix of `count` rows.
inline void project(const Group* matrix, std::size_t count, Residuals residuals, Tile* products) {
  const auto input = [&](std::size_t index, std::size_t row) { return residuals.at(index, row); };
  for (std::size_t first = 0; first < count; first += quiet::kFiltersTogether) {
    weigh_tile(matrix + first * residuals.count, residuals.count, input, products + first);
  }
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_FILTERS_HPP
