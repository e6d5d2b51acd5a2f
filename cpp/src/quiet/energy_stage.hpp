// From a block's samples to its residuals, their energies and the noise level. It follows
// Evidence::step.
#ifndef FDIKIT_SRC_QUIET_ENERGY_STAGE_HPP
#define FDIKIT_SRC_QUIET_ENERGY_STAGE_HPP

#include <cstddef>

#include "quiet/workspace.hpp"

namespace fdikit::host::FDIKIT_SET {

class EnergyStage {
 public:
  EnergyStage(const Workspace& work, const quiet::Block& block)
      : work_(work), plan_(work.plan), block_(block), common_(*work.common), rows_(block.rows) {}

  // This part needs no state.
  FDIKIT_APART void find_residuals() const {
    for (std::size_t index = 0; index < plan_.residuals; ++index) {
      core::fill<Group>(planar(index, 0), rows_ / kWidth, -plan_.biases[index]);
    }
    for (std::size_t group = 0; group < work_.groups; ++group) {
      const Group present = work_.constants(group)[constant::kPresent];
      for (std::size_t row = 0; row < rows_; row += kTileRows) {
        Tile* effects = work_.effects(group, row);
        find_effects(work_.taps(group), plan_.residuals, plan_.length, work_.samples(group) + row,
                     effects);
        for (std::size_t index = 0; index < plan_.residuals; ++index) {
          add_totals(effects[index], present, planar(index, row));
        }
      }
    }
    const std::size_t stride = work_.residual_groups * kWidth;
    // The spare lanes get a healthy size, or their fading means would become denormal and slow.
    core::fill<Group>(work_.residuals, rows_ * work_.residual_groups, 1);
    for (std::size_t index = 0; index < plan_.residuals; ++index) {
      const double* source = work_.planar + index * Residuals::kStride;
      double* target = reinterpret_cast<double*>(work_.residuals) + index;
      for (std::size_t row = 0; row < rows_; ++row) {
        target[row * stride] = source[row];
      }
    }
  }

  // Puts the residuals of the block before in front, and works out the squares.
  FDIKIT_APART void join_recent() const {
    constexpr std::size_t kRecent = quiet::kRecentResiduals;
    Group* squares = common_.spare[0].rows;
    core::fill<Group>(squares, (kRecent + rows_) / kWidth, 0);
    for (std::size_t index = 0; index < plan_.residuals; ++index) {
      double* values = work_.planar + index * Residuals::kStride - kRecent;
      core::copy(block_.before.recent + index * kRecent, kRecent, values);
      core::copy(values + rows_, kRecent, block_.after.recent + index * kRecent);
      for (std::size_t part = 0; part < (kRecent + rows_) / kWidth; ++part) {
        squares[part] += as_groups(values)[part] * as_groups(values)[part];
      }
    }
    for (std::size_t row = 0; row < rows_; row += kWidth) {
      const double* newest = &squares[0][0] + kRecent + row;
      Group recent = common_.square.part(row) = Group::of(load(newest));
      FDIKIT_UNROLL
      for (std::size_t age = 1; age < kRecent; ++age) {
        recent += Group::of(load(newest - age));
      }
      common_.recent_square.part(row) = recent;
      common_.energy.part(row) = common_.discount.part(row) * common_.square.part(row);
    }
  }

  // Writes what each of a group's components leaves unexplained.
  void split(std::size_t group) const {
    const std::size_t size = padded_filters(plan_.stages) + 1;
    Group* stored = as_groups(block_.after.stored) + group * size;
    core::copy(as_groups(block_.before.stored) + group * size, size, stored);
    Group* unexplained = work_.per_group[group].unexplained.rows;
    if (plan_.residuals > quiet::kFewResiduals) {
      split_in_state_space(group, stored, unexplained);
      return;
    }
    split_on_line<quiet::kFewResiduals>(group, stored, unexplained);
  }

  // False if a splitter rings.
  [[nodiscard]] bool follow_noise() const {
    const std::size_t size = work_.residual_groups * carried::kResidualRows;
    core::copy(as_groups(block_.before.residuals), size, as_groups(block_.after.residuals));
    for (std::size_t group = 0; group < work_.groups; ++group) {
      carry(block_, group, carried::kLevels, carried::kShapeWindows);
    }
    *block_.after.energy_numbers = *block_.before.energy_numbers;
    std::size_t& settled = block_.after.energy_numbers->settled;
    common_.first_known = plan_.stages - core::smaller(settled + 1, plan_.stages);
    settled = core::smaller(settled + rows_, plan_.stages);
    const bool is_small = work_.groups == 1 && work_.residual_groups == 1;
    if (!(is_small ? follow_levels<true>() : follow_levels<false>())) {
      return false;
    }
    weigh_residuals();
    follow_totals();
    return true;
  }

 private:
  using Noise = core::NoiseLevel<double>;
  using Window = core::ShapeWindow<double>;

  // The rows of Common::spare: each is the least over a row's groups.
  enum Least : std::uint8_t { kLeastDivisor, kLeastFast, kLeastSlow, kLeastAllowance };

  [[nodiscard]] Group* planar(std::size_t index, std::size_t row) const {
    return as_groups(work_.planar + index * Residuals::kStride + row);
  }

  [[nodiscard]] core::Entries<Group> moments(std::size_t group) const {
    return {as_groups(block_.after.residuals) + group * carried::kResidualRows, 1};
  }

  template <std::size_t kMost>
  void split_on_line(std::size_t group, Group* stored, Group* unexplained) const {
    if (plan_.residuals == kMost) {
      const Group* reflections = as_groups(plan_.splitter) + group * plan_.stages * (1 + kMost);
      AssemblyLine<kMost>(reflections, plan_.stages, stored, work_.line)
          .run({work_.planar, kMost}, rows_, unexplained);
    } else if constexpr (kMost > 1) {
      split_on_line<kMost - 1>(group, stored, unexplained);
    }
  }

  FDIKIT_APART void split_in_state_space(std::size_t group, Group* stored,
                                         Group* unexplained) const {
    const std::size_t stages = padded_filters(plan_.stages);
    const Group* drive = as_groups(plan_.splitter) + group * stages * (plan_.residuals + stages);
    const Group* feedback = drive + stages * plan_.residuals;
    for (std::size_t first = 0; first < rows_; first += kTileRows) {
      project(drive, stages, Residuals{work_.planar, plan_.residuals}.from(first), work_.tiles);
      for (std::size_t row = 0; row < kTileRows; ++row) {
        unexplained[first + row] =
            common_.square[first + row] + step_stored(feedback, stages, work_.tiles, row, stored);
      }
    }
  }

  // Knowing that there is one group saves a small plant its loops. False if a splitter rings.
  template <bool kIsSmall>
  [[nodiscard]] FDIKIT_APART bool follow_levels() const {
    const std::size_t groups = kIsSmall ? 1 : work_.groups;
    const std::size_t residual_groups = kIsSmall ? 1 : work_.residual_groups;
    const Noise::Levels<double> usual = Noise::usual_levels(plan_.residuals);
    const Noise::Levels<double> inverse_usual{1 / usual.fast, 1 / usual.slow};
    Group* levels = as_groups(block_.after.channels) + carried::kLevels;
    double samples = block_.after.energy_numbers->noise_samples;
    double weight = 1 / samples;
    Group ringing = 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      if (samples < Noise::kSlowSamples) {
        weight = 1 / ++samples;
      }
      for (std::size_t group = 0; group < residual_groups; ++group) {
        const Group residual = work_.residuals[row * residual_groups + group];
        Noise::follow_residual(moments(group), residual, weight);
        work_.weights[row * residual_groups + group] = Noise::variance_of(moments(group), residual);
      }
      Noise::Levels<Group> highest{0, 0};
      for (std::size_t group = 0; group < groups; ++group) {
        Group& unexplained = work_.per_group[group].unexplained[row];
        Group* own = levels + group * carried::kRows;
        ringing = larger(ringing, unexplained - core::Attribution<double>::ringing_limit<Group>(
                                                    common_.square[row], plan_.residuals));
        unexplained = common_.discount[row] * unexplained;
        if (row >= common_.first_known) {
          Noise::follow_component<Group>(
              {own, 1}, unexplained * work_.constants(group)[constant::kLevelScale], weight);
        }
        highest = {larger(highest.fast, own[Noise::kFastLevel]),
                   larger(highest.slow, own[Noise::kSlowLevel])};
      }
      const Noise::Levels<Group> most{most_that_counts(highest.fast, usual.fast, true),
                                      most_that_counts(highest.slow, usual.slow, false)};
      for (std::size_t group = 0; group < groups; ++group) {
        const Group* own = levels + group * carried::kRows;
        judge(group, row, inverse_usual,
              {smaller(own[Noise::kFastLevel], most.fast),
               smaller(own[Noise::kSlowLevel], most.slow)});
      }
    }
    block_.after.energy_numbers->noise_samples = samples;
    return !any_of(ringing > 0);
  }

  [[nodiscard]] Group most_that_counts(Group highest, double usual, bool fast) const {
    return any_of(highest > Noise::highest_unlimited(usual)) ? widespread_level(fast) : highest;
  }

  [[nodiscard]] FDIKIT_SELDOM double widespread_level(bool fast) const {
    return Noise::widespread_level(plan_.residuals, fast,
                                   [&](std::size_t index, std::size_t which) {
                                     return moments(index / kWidth)[which][index % kWidth];
                                   });
  }

  void judge(std::size_t group, std::size_t row, const Noise::Levels<double>& inverse_usual,
             const Noise::Levels<Group>& levels) const {
    const auto keep_least = [&](Least which, Group value) {
      Group& least = common_.spare[which][row];
      least = group == 0 ? value : smaller(least, value);
    };
    PerGroup& own = work_.per_group[group];
    Noise::Judgement<Group> judgement = Noise::judge(levels, inverse_usual);
    keep_least(kLeastDivisor, judgement.divisor);
    keep_least(kLeastFast, levels.fast);
    keep_least(kLeastSlow, levels.slow);
    if (plan_.has_envelope) {
      const Group* constants = work_.constants(group);
      const auto allowed = core::Envelope<double>::allowance<Group>(
          {common_.swing[row], common_.shift[row], common_.slope_energy[row]}, own.swings[row],
          own.shifts[row], constants[constant::kSlopeEnergy], constants[constant::kOwnEnergy],
          common_.extra_noise[row]);
      keep_least(kLeastAllowance, allowed.error + allowed.extra_noise);
      own.excused[row] = allowed.error;
      judgement.divisor += allowed.error + allowed.extra_noise;
      judgement.disturbance += Noise::disturbance_of_noise(allowed.extra_noise);
    }
    own.inverse_divisors[row] = 1 / judgement.divisor;
    own.disturbance[row] = judgement.disturbance;
  }

  // Also works out what the total energy's detector is given.
  FDIKIT_APART void weigh_residuals() const {
    PerRow& least_variance = common_.least_variance;
    core::fill<Group>(common_.spare[kLeastDivisor].rows, core::smaller(common_.first_known, rows_),
                      Noise::kHighestLevel);
    for (std::size_t row = 0; row < rows_; row += kWidth) {
      const auto least = [&](Least which) {
        return smaller(least_of(common_.spare[which].rows + row), Noise::kHighestLevel);
      };
      Group divisor = larger(least(kLeastDivisor), least(kLeastFast));
      if (plan_.has_envelope) {
        divisor += least_of(common_.spare[kLeastAllowance].rows + row);
      }
      common_.total_value.part(row) = common_.energy.part(row) / divisor;
      least_variance.part(row) =
          Noise::least_variance(least(kLeastSlow), common_.leverage.part(row));
    }
    for (std::size_t group = 0; group < work_.residual_groups; ++group) {
      Group sums[2 * quiet::kWindows];
      core::copy(&moments(group)[carried::kResidualSums], 2 * quiet::kWindows, sums);
      for (std::size_t row = 0; row < rows_; ++row) {
        const std::size_t entry = row * work_.residual_groups + group;
        const Group weight = 1 / larger(work_.weights[entry], least_variance[row]);
        const Group weighted = weight * work_.residuals[entry];
        work_.weights[entry] = weight;
        FDIKIT_UNROLL
        for (std::size_t window = 0; window < quiet::kWindows; ++window) {
          const double kept = Window::kept_over(kWindowLengths[window]);
          sums[2 * window] = kept * sums[2 * window] + weighted;
          sums[2 * window + 1] = kept * sums[2 * window + 1] + weight;
        }
      }
      core::copy(sums, 2 * quiet::kWindows, &moments(group)[carried::kResidualSums]);
    }
  }

  // The detector on the total energy, and what the windows and the isolation hold in common.
  FDIKIT_APART void follow_totals() const {
    constexpr std::size_t kParts = quiet::kBlockRows / kWidth;
    for (std::size_t row = 0; row < rows_; row += kWidth) {
      core::ShapeProducts<double>::set_totals<Group>(
          {&common_.totals[0].part(row), kParts}, common_.energy.part(row),
          common_.leverage.part(row), plan_.residuals, true);
    }
    quiet::EnergyNumbers numbers = *block_.after.energy_numbers;
    const double reference = plan_.total_detector[0];
    const double clip_level = plan_.total_detector[1];
    const double healthy = plan_.healthy_total;
    for (std::size_t row = 0; row < rows_; ++row) {
      common_.total_sum[row] = numbers.total_sum = core::cumulative_sum_step(
          numbers.total_sum, common_.total_value[row], reference, clip_level);
      numbers.total_age = core::Detectors<double>::next_age(numbers.total_age, numbers.total_sum);
      if (row >= common_.first_known) {
        numbers.isolation_samples =
            core::Isolation<double>::faded(numbers.isolation_samples, 1.0, false);
        numbers.total_excess = core::Isolation<double>::faded(numbers.total_excess,
                                                              common_.energy[row] - healthy, false);
      }
      FDIKIT_UNROLL
      for (std::size_t window = 0; window < quiet::kWindows; ++window) {
        add_to_window(window, row, numbers.counts[window], numbers.totals[window]);
      }
    }
    *block_.after.energy_numbers = numbers;
    for (auto& own : common_.facts) {
      for (std::size_t row = 0; row < rows_; row += kWidth) {
        own[kChance].part(row) =
            Window::chance_of<Group>({own[kSamples].part(row), own[kChance].part(row)});
      }
    }
  }

  void add_to_window(std::size_t window, std::size_t row, double* counts, double* totals) const {
    const double kept = Window::kept_over(kWindowLengths[window]);
    const core::WindowCounts<double> next = Window::with_one_more({counts[0], counts[1]}, kept);
    counts[0] = next.samples;
    counts[1] = next.squares;
    FDIKIT_UNROLL
    for (std::size_t total = 0; total < core::kTotals; ++total) {
      totals[total] = kept * totals[total] + common_.totals[total][row];
    }
    if (window < core::kTimeScales) {
      PerRow* facts = common_.facts[window];
      facts[kSamples][row] = next.samples;
      facts[kChance][row] = next.squares;
      facts[kNovel][row] = totals[core::kNovelEnergy];
      facts[kUnpredicted][row] = totals[core::kUnpredicted];
    }
  }

  const Workspace& work_;
  const quiet::Plan& plan_;
  const quiet::Block& block_;
  Common& common_;
  std::size_t rows_;
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_ENERGY_STAGE_HPP
