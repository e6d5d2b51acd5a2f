// Two forms of the splitter of fdikit/parity/splitter.hpp, for one group of channels over a block.
#ifndef FDIKIT_SRC_QUIET_SPLITTERS_HPP
#define FDIKIT_SRC_QUIET_SPLITTERS_HPP

#include <cstddef>

#include "quiet/filters.hpp"
#include "quiet/group.hpp"
#include "quiet/plan.hpp"

namespace fdikit::host::FDIKIT_SET {

constexpr std::size_t kMostStations = 6;

// The groups that an AssemblyLine needs.
constexpr std::size_t line_size(std::size_t stages) {
  return (stages + 2 * kMostStations) * (quiet::kFewResiduals + 3);
}

// Reflection by reflection, for few residuals. A row's stages wait for each other, so they are
// dealt to several stations, each of which works on another row, and then passes it on.
template <std::size_t kResiduals>
class AssemblyLine {
 public:
  // As many as have room in the registers.
  static constexpr std::size_t kStations =
      3 * kTileRows / kResiduals < kMostStations ? 3 * kTileRows / kResiduals : kMostStations;

  // `memory` holds line_size(stages) groups. It has the stations' numbers side by side.
  AssemblyLine(const Group* reflections, std::size_t stages, Group* stored, Group* memory)
      : stages_(stages),
        turns_((stages + kStations - 1) / kStations),
        stored_(stored),
        weights_(memory),
        slots_(memory + turns_ * kStations * kWeights) {
    for (std::size_t stage = 0; stage < turns_ * kStations; ++stage) {
      Group* own = weights_ + (stage % turns_ * kStations + stage / turns_) * kWeights;
      for (std::size_t index = 0; index < kWeights; ++index) {
        own[index] = stage < stages ? reflections[stage * kWeights + index] : 0;
      }
      slot(stage) = stage < stages ? stored[stage] : 0;
    }
    slots_[kStations] = 0;  // what the last stage reads
  }

  FDIKIT_APART void run(Residuals residuals, std::size_t rows, Group* unexplained) const {
    Group remainders[kStations][kResiduals] = {};
    for (std::size_t newest = 0; newest + 1 < rows + kStations; ++newest) {
      FDIKIT_UNROLL
      for (std::size_t index = 0; index < kResiduals; ++index) {
        FDIKIT_UNROLL
        for (std::size_t station = kStations - 1; station > 0; --station) {
          remainders[station][index] = remainders[station - 1][index];
        }
        remainders[0][index] = residuals.at(index, newest < rows ? newest : 0);
      }
      if (newest + 1 >= kStations && newest < rows) {
        work(remainders, [](std::size_t /*station*/) { return true; });
      } else {
        // The line is filling or emptying. The difference wraps round for a row yet to come.
        work(remainders, [&](std::size_t station) { return newest - station < rows; });
      }
      if (newest + 1 >= kStations) {
        unexplained[newest + 1 - kStations] = energy_of(remainders[kStations - 1]);
      }
    }
    for (std::size_t stage = 0; stage < stages_; ++stage) {
      stored_[stage] = slot(stage);
    }
  }

 private:
  static constexpr std::size_t kWeights = 1 + kResiduals;

  [[nodiscard]] Group& slot(std::size_t stage) const {
    return slots_[stage % turns_ * (kStations + 1) + stage / turns_];
  }

  template <typename HasRow>
  void work(Group (&remainders)[kStations][kResiduals], HasRow has_row) const {
    for (std::size_t turn = 0; turn < turns_; ++turn) {
      Group* written = slots_ + turn * (kStations + 1);
      // A station's last stage reads what the next station's first one has just written.
      const Group* read = turn + 1 < turns_ ? written + kStations + 1 : slots_ + 1;
      const Group* weights = weights_ + turn * kStations * kWeights;
      FDIKIT_UNROLL
      for (std::size_t back = 1; back <= kStations; ++back) {
        const std::size_t station = kStations - back;
        if (has_row(station)) {
          written[station] = reflect(weights + station * kWeights, in_register(read[station]),
                                     remainders[station]);
        }
      }
    }
  }

  // Returns the new stored number.
  static Group reflect(const Group* source, Group earlier, Group* remainder) {
    Group weights[kWeights];
    FDIKIT_UNROLL
    for (std::size_t index = 0; index < kWeights; ++index) {
      weights[index] = in_register(source[index]);
    }
    Group along = weights[0] * earlier;
    FDIKIT_UNROLL
    for (std::size_t index = 0; index < kResiduals; ++index) {
      along += weights[1 + index] * remainder[index];
    }
    FDIKIT_UNROLL
    for (std::size_t index = 0; index < kResiduals; ++index) {
      remainder[index] = remainder[index] - along * weights[1 + index];
    }
    return along * weights[0] - earlier;
  }

  static Group energy_of(const Group* remainder) {
    Group energy = 0;
    FDIKIT_UNROLL
    for (std::size_t index = 0; index < kResiduals; ++index) {
      energy += remainder[index] * remainder[index];
    }
    return energy;
  }

  std::size_t stages_;
  std::size_t turns_;  // the stages of each station
  Group* stored_;
  Group* weights_;  // [turn][station][weight]
  Group* slots_;    // [turn][station], with one spare
};

// One row in state-space form, which for many residuals halves the work. `driven` holds D r, and
// `feedback` is F, in which a stage depends on the stored numbers up to the one after its own.
// Returns the energy that the stored numbers have given up. The filter is orthogonal, so that has
// gone into the remainder.
inline Group step_stored(const Group* feedback, std::size_t stages, const Tile* driven,
                         std::size_t row, Group* stored) {
  constexpr std::size_t kTogether = quiet::kFiltersTogether;
  const std::size_t padded = (stages + kTogether - 1) / kTogether * kTogether;
  Group given_up = 0;
  // From the last stage down, so that a stage's numbers are overwritten only after their last use.
  Group pending = 0;
  for (std::size_t end = padded; end > 0; end -= kTogether) {
    const std::size_t first = end - kTogether;
    Group sums[kTogether][2];
    FDIKIT_UNROLL
    for (std::size_t stage = 0; stage < kTogether; ++stage) {
      sums[stage][0] = driven[first + stage].rows[row];
      sums[stage][1] = 0;
    }
    const auto add = [&](std::size_t source, std::size_t half) {
      FDIKIT_UNROLL
      for (std::size_t stage = 0; stage < kTogether; ++stage) {
        sums[stage][half] += feedback[(first + stage) * padded + source] * stored[source + 1];
      }
    };
    std::size_t source = 0;
    for (; source + 2 <= end; source += 2) {
      add(source, 0);
      add(source + 1, 1);
    }
    if (source < end) {
      add(source, 0);
    }
    FDIKIT_UNROLL
    for (std::size_t stage = kTogether; stage-- > 0;) {
      const Group next = sums[stage][0] + sums[stage][1];
      Group& slot = stored[first + stage + 1];
      given_up += slot * slot - next * next;
      slot = pending;
      pending = next;
    }
  }
  stored[0] = pending;
  return given_up;
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_SPLITTERS_HPP
