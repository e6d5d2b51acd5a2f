// What the stages of a quiet block pass to each other, and the flight core's formulas for them.
#ifndef FDIKIT_SRC_QUIET_WORKSPACE_HPP
#define FDIKIT_SRC_QUIET_WORKSPACE_HPP

// All that the core includes must come first: see own_core.hpp.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <utility>

#include "quiet/filters.hpp"
#include "quiet/group.hpp"
#include "quiet/plan.hpp"
#include "quiet/splitters.hpp"

namespace fdikit::host::FDIKIT_SET {
namespace monitor_core {
#include "fdikit/decision/isolation.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/envelope.hpp"
#include "fdikit/detectors/flatness.hpp"
#include "fdikit/detectors/novelty.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/detectors/stillness.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/parity/attribution.hpp"
#include "fdikit/signal/front_end.hpp"
#include "fdikit/signal/glitches.hpp"
}  // namespace monitor_core

namespace core = monitor_core::fdikit;
namespace constant = quiet::constant;
namespace carried = quiet::carried;

static_assert(quiet::kRecentResiduals == core::kMatchedSamples);
static_assert(quiet::kWindowRows ==
              core::ShapeWindow<double>::kAgedRows + std::size_t{core::kProducts});
static_assert(quiet::kRowMultiple % kTileRows == 0);

constexpr std::size_t kWindowLengths[quiet::kWindows] = {core::kFastWindow, core::kSlowWindow,
                                                         core::kPreludeWindow};

constexpr std::size_t groups_of(std::size_t count) { return (count + kWidth - 1) / kWidth; }

constexpr std::size_t padded_filters(std::size_t count) {
  return (count + quiet::kFiltersTogether - 1) / quiet::kFiltersTogether * quiet::kFiltersTogether;
}

inline const Group* as_groups(const double* values) {
  return reinterpret_cast<const Group*>(values);
}

inline Group* as_groups(double* values) { return reinterpret_cast<Group*>(values); }

// A number for each row of a block. Where it has no memory, it is worked out kWidth rows at a time.
struct PerRow {
  Group parts[quiet::kBlockRows / kWidth];

  double& operator[](std::size_t row) { return reinterpret_cast<double*>(parts)[row]; }
  Group& part(std::size_t row) { return parts[row / kWidth]; }
};

// A group for each row of a block.
struct GroupPerRow {
  Group rows[quiet::kBlockRows];

  Group& operator[](std::size_t row) { return rows[row]; }
};

// Of a window, for each row. Until it is worked out, kChance holds the count of squares.
enum Fact : std::uint8_t { kSamples, kChance, kNovel, kUnpredicted, kFacts };

// What is the same for all channels.
struct Common {
  std::size_t first_known;  // the first row in which the splitters have settled
  PerRow activity;          // the channels' shares, and then 1 or 0: the highest stillness score
  PerRow power;             // of the commands, and then the widening that it calls for
  PerRow leverage;          // the whitened commands' energy, and then the inflation
  PerRow discount;
  PerRow swing;  // these three are Envelope::Sums
  PerRow shift;
  PerRow slope_energy;
  PerRow extra_noise;
  PerRow square;  // of the residual
  PerRow recent_square;
  PerRow energy;
  PerRow total_value;
  PerRow total_sum;
  PerRow least_variance;
  PerRow totals[core::kTotals];
  PerRow facts[core::kTimeScales][kFacts];
  Group products[quiet::kBlockRows][core::kProducts];  // of the group that is being tested
  GroupPerRow spare[4];                                // for sums and extremes over the groups
};

// The rest has an entry per group.
struct PerGroup {
  GroupPerRow unexplained;
  GroupPerRow inverse_divisors;
  GroupPerRow disturbance;
  GroupPerRow excused;
  GroupPerRow swings;
  GroupPerRow shifts;
  GroupPerRow trims[core::kSlowTrimMean];
};

class Workspace {
 public:
  // With no memory, it only works out its size.
  Workspace(const quiet::Plan& its_plan, double* memory)
      : plan(its_plan),
        groups(groups_of(plan.channels)),
        residual_groups(groups_of(plan.residuals)),
        filters(padded_filters(plan.residuals)),
        keeps_effects(groups * filters <= kMostKeptEffects),
        memory_(memory) {
    common = take<Common>(1);
    per_group = take<PerGroup>(groups);
    samples_ = take<Group>(groups * (plan.length + quiet::kBlockRows));
    planar = take<double>(filters * Residuals::kStride) + (memory ? quiet::kRecentResiduals : 0);
    residuals = take<Group>(quiet::kBlockRows * residual_groups);
    weights = take<Group>(quiet::kBlockRows * residual_groups);
    kept_ = take<Tile>(keeps_effects ? groups * filters * quiet::kBlockRows / kTileRows : 0);
    line = take<Group>(line_size(plan.stages));
    tiles = take<Tile>(filters + padded_filters(plan.stages) + padded_filters(plan.inputs));
  }

  [[nodiscard]] std::size_t size() const { return size_; }

  // From the block's first row. The window of earlier rows lies before it.
  [[nodiscard]] Group* samples(std::size_t group) const {
    return samples_ + group * (plan.length + quiet::kBlockRows) + plan.length;
  }

  // Where a tile's effects on the residuals go.
  [[nodiscard]] Tile* effects(std::size_t group, std::size_t row) const {
    return keeps_effects ? kept_ + (group * quiet::kBlockRows + row) / kTileRows * filters : tiles;
  }

  [[nodiscard]] const Group* constants(std::size_t group) const {
    return as_groups(plan.constants) + group * constant::kRows;
  }

  [[nodiscard]] const Group* taps(std::size_t group) const {
    return as_groups(plan.taps) + group * filters * plan.length;
  }

  const quiet::Plan& plan;
  const std::size_t groups;
  const std::size_t residual_groups;
  const std::size_t filters;
  const bool keeps_effects;  // or else they would leave the cache, and are worked out twice
  Common* common;
  PerGroup* per_group;
  double* planar;    // the residuals, as in Residuals, with the recent ones before them
  Group* residuals;  // [row][group], as the next
  Group* weights;
  Tile* tiles;
  Group* line;

 private:
  static constexpr std::size_t kMostKeptEffects = 24;

  template <typename Item>
  Item* take(std::size_t count) {
    Item* first = memory_ == nullptr ? nullptr : reinterpret_cast<Item*>(memory_ + size_);
    size_ += (count * sizeof(Item) + sizeof(Group) - 1) / sizeof(Group) * kWidth;
    return first;
  }

  double* memory_;
  std::size_t size_ = 0;
  Group* samples_;
  Tile* kept_;
};

// Copies a group's rows from `first` up to `end` into the state after the block, and returns them.
inline Group* carry(const quiet::Block& block, std::size_t group, std::size_t first,
                    std::size_t end) {
  Group* after = as_groups(block.after.channels) + group * carried::kRows;
  core::copy(as_groups(block.before.channels) + group * carried::kRows + first, end - first,
             after + first);
  return after;
}

// Adds a group's numbers to those of the groups before it.
inline void gather_sum(std::size_t group, Group value, Group& sum) {
  sum = group == 0 ? value : sum + value;
}

inline void sum_lanes(const GroupPerRow& sums, std::size_t rows, PerRow& totals) {
  for (std::size_t row = 0; row < rows; row += kWidth) {
    totals.part(row) = totals_of(sums.rows + row);
  }
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_WORKSPACE_HPP
