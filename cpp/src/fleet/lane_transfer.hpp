// Moves numbers between lanes and arrays that each hold one lane's numbers in a row.
#ifndef FDIKIT_SRC_LANE_TRANSFER_HPP
#define FDIKIT_SRC_LANE_TRANSFER_HPP

#include <cstddef>
#include <utility>

#include "fleet/lanes.hpp"
#include "fleet/own_core.hpp"

namespace fdikit::host::FDIKIT_SET {

template <typename Value>
struct LaneRows {
  Value* rows[kFleetLanes];
};

#if defined(__GNUC__) && FDIKIT_WIDTH > 1
// Swaps the upper half of each run of 2 kHalf entries in `first` with its lower half in `second`.
template <std::size_t kHalf, std::size_t... kEntries>
void swap_halves(Vector& first, Vector& second, std::index_sequence<kEntries...>) {
  const Vector lower =
      shuffled<(kEntries + kEntries / kHalf % 2 * (kWidth - kHalf))...>(first, second);
  second = shuffled<(kEntries + kHalf + kEntries / kHalf % 2 * (kWidth - kHalf))...>(first, second);
  first = lower;
}
#endif

template <std::size_t kHalf = kWidth / 2>
void transpose([[maybe_unused]] Vector* square) {
  if constexpr (kHalf > 0) {
    FDIKIT_UNROLL
    for (std::size_t pair = 0; pair < kWidth / 2; ++pair) {
      const std::size_t row = pair + pair / kHalf * kHalf;
      swap_halves<kHalf>(square[row], square[row + kHalf], std::make_index_sequence<kWidth>());
    }
    transpose<kHalf / 2>(square);
  }
}

// Here and below, the last square of numbers overlaps the one before it.
FDIKIT_FLATTEN inline void load_lanes(const LaneRows<const double>& sources, std::size_t count,
                                      Lanes* target) {
  for (std::size_t index = 0; count < kWidth && index < count; ++index) {
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      lane_of(target[index], lane) = sources.rows[lane][index];
    }
  }
  for (std::size_t next = 0; count >= kWidth && next < count; next += kWidth) {
    const std::size_t first = least(next, count - kWidth);
    FDIKIT_EACH_PART {
      Vector square[kWidth];
      unrolled<kWidth>(
          [&](std::size_t row) { square[row] = load(sources.rows[part * kWidth + row] + first); });
      transpose(square);
      unrolled<kWidth>([&](std::size_t row) { target[first + row].parts[part] = square[row]; });
    }
  }
}

FDIKIT_FLATTEN inline void store_lanes(Lanes* source, std::size_t count,
                                       const LaneRows<double>& targets) {
  for (std::size_t index = 0; count < kWidth && index < count; ++index) {
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      targets.rows[lane][index] = lane_of(source[index], lane);
    }
  }
  for (std::size_t next = 0; count >= kWidth && next < count; next += kWidth) {
    const std::size_t first = least(next, count - kWidth);
    FDIKIT_EACH_PART {
      Vector square[kWidth];
      unrolled<kWidth>([&](std::size_t row) { square[row] = source[first + row].parts[part]; });
      transpose(square);
      unrolled<kWidth>(
          [&](std::size_t row) { store(square[row], targets.rows[part * kWidth + row] + first); });
    }
  }
}

// Asks for memory that will be needed soon. A processor follows only a few rows by itself.
inline void prefetch([[maybe_unused]] const double* values, [[maybe_unused]] std::size_t count) {
#ifdef __GNUC__
  constexpr std::size_t kLine = 8;
  for (std::size_t index = 0; index < count; index += kLine) {
    __builtin_prefetch(values + index);
  }
#endif
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANE_TRANSFER_HPP
