// From a block's rows to scaled samples, and all that depends on those alone. It follows
// Evidence::take_in and Evidence::push.
#ifndef FDIKIT_SRC_QUIET_SAMPLE_STAGE_HPP
#define FDIKIT_SRC_QUIET_SAMPLE_STAGE_HPP

#include <cstddef>

#include "quiet/workspace.hpp"

namespace fdikit::host::FDIKIT_SET {

class SampleStage {
 public:
  SampleStage(const Workspace& work, const quiet::Block& block)
      : work_(work), plan_(work.plan), block_(block), common_(*work.common), rows_(block.rows) {}

  // This part needs no state.
  FDIKIT_APART void read_rows() const {
    const std::size_t outputs = plan_.channels - plan_.inputs;
    for (std::size_t lane = 0; lane < work_.groups * kWidth; ++lane) {
      const std::size_t channel = core::smaller(lane, plan_.channels - 1);
      const bool is_input = channel < plan_.inputs;
      const double* source = is_input ? block_.u + channel : block_.y + (channel - plan_.inputs);
      const std::size_t stride = is_input ? plan_.inputs : outputs;
      double* target = reinterpret_cast<double*>(work_.samples(lane / kWidth)) + lane % kWidth;
      for (std::size_t first = 0; first < rows_; first += quiet::kRowMultiple) {
        FDIKIT_UNROLL
        for (std::size_t row = first; row < first + quiet::kRowMultiple; ++row) {
          target[row * kWidth] = source[row * stride];
        }
      }
    }
  }

  // False if some row is not quiet.
  [[nodiscard]] bool run() const {
    for (std::size_t group = 0; group < work_.groups; ++group) {
      if (!scale(group, carry(block_, group, carried::kRaw, carried::kLevels))) {
        return false;
      }
    }
    sum_lanes(common_.spare[0], rows_, common_.activity);
    sum_lanes(common_.spare[1], rows_, common_.power);
    for (std::size_t group = 0; group < work_.groups; ++group) {
      Group* state = as_groups(block_.after.channels) + group * carried::kRows;
      if (plan_.has_envelope && !follow_envelope(group, state)) {
        return false;
      }
      follow_motion(group, state);
      if (plan_.has_trim && group < groups_of(plan_.inputs)) {
        follow_trims(group, state);
      }
    }
    *block_.after.sample_numbers = *block_.before.sample_numbers;
    if (plan_.has_envelope) {
      follow_excursion();
    }
    whiten_commands();
    return follow_activity_and_novelty();
  }

 private:
  using Envelope = core::Envelope<double>;
  using Novelty = core::Novelty<double>;
  using Stillness = core::Stillness<double>;

  static Group margin_in(const Group* range, Group value) {
    return smaller(value - range[0], range[1] - value);
  }

  // Also sums the channels' activity and the commands' power.
  FDIKIT_APART bool scale(std::size_t group, Group* state) const {
    const Group* limits = work_.constants(group);
    Group* samples = work_.samples(group);
    const std::size_t length = plan_.length;
    core::copy(as_groups(block_.before.samples) + group * length, length, samples - length);
    const Group is_command = 1 - limits[constant::kIsSensor];
    const Group least_wild = core::Glitches<double>::least_wild_step(
        limits[constant::kTameRange], limits[constant::kTameRange + 1]);
    Group previous = state[carried::kRaw];
    Group last = samples[-1];
    Group plain = 1;
    for (std::size_t row = 0; row < rows_; ++row) {
      const Group raw = samples[row];
      const Group value =
          smaller(larger(raw + limits[constant::kAdded], limits[constant::kCommandRange]),
                  limits[constant::kCommandRange + 1]);
      const Group sample =
          core::FrontEnd<double>::scaled(value, limits[constant::kOffset], limits[constant::kGain]);
      const Group margin = smaller(margin_in(limits + constant::kReadingRange, value),
                                   larger(margin_in(limits + constant::kTameRange, sample),
                                          least_wild - abs(sample - last)));
      // A value that is not finite fails the test of its step.
      plain =
          smaller(plain, choose(abs(raw - previous) < limits[constant::kLargestStep], margin, 0));
      const Group share = Stillness::activity_share(sample - last, limits[constant::kStepWeight]);
      gather_sum(group, limits[constant::kPresent] * share, common_.spare[0][row]);
      gather_sum(group, is_command * sample * sample, common_.spare[1][row]);
      previous = raw;
      samples[row] = last = sample;
    }
    state[carried::kRaw] = previous;
    core::copy(samples + rows_ - length, length, as_groups(block_.after.samples) + group * length);
    return !any_of(choose(plain > 0, 0, 1) > 0);
  }

  FDIKIT_APART void follow_motion(std::size_t group, Group* state) const {
    if (!plan_.has_glitches && !plan_.has_flatness) {
      return;
    }
    const Group* samples = work_.samples(group);
    Group stride = state[carried::kStride];
    Group flatness[core::Flatness<double>::kRows];
    core::copy(state + carried::kFlatness, core::Flatness<double>::kRows, flatness);
    for (std::size_t row = 0; row < rows_; ++row) {
      stride =
          core::Glitches<double>::largest_recent(stride, abs(samples[row] - (samples - 1)[row]));
      core::Flatness<double>::follow<Group>({flatness, 1}, samples[row]);
    }
    state[carried::kStride] = stride;
    core::copy(flatness, core::Flatness<double>::kRows, state + carried::kFlatness);
  }

  FDIKIT_APART bool follow_envelope(std::size_t group, Group* state) const {
    const Group* limits = work_.constants(group);
    const Group* samples = work_.samples(group);
    PerGroup& own = work_.per_group[group];
    const Envelope::Weights weights = Envelope::weights_after(core::kOperatingSamples);
    Group rows[Envelope::kErrors] = {state[carried::kEnvelope], state[carried::kEnvelope + 1]};
    Group furthest_outside = 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      const auto outside = Envelope::follow<Group>(
          {rows, 1}, samples[row], weights, {limits + constant::kUsualRange, 1},
          {limits + constant::kOperatingRange, 1}, {limits + constant::kExtremeRange, 1});
      furthest_outside = larger(furthest_outside, outside);
      own.swings[row] = rows[Envelope::kSwings];
      own.shifts[row] = rows[Envelope::kShifts];
      const Group swing = limits[constant::kPresent] * rows[Envelope::kSwings];
      gather_sum(group, swing, common_.spare[0][row]);
      gather_sum(group, limits[constant::kPresent] * rows[Envelope::kShifts],
                 common_.spare[1][row]);
      gather_sum(group, limits[constant::kSlopeEnergy] * swing, common_.spare[2][row]);
    }
    core::copy(rows, Envelope::kErrors, state + carried::kEnvelope);
    return !any_of(furthest_outside > 0);
  }

  void follow_excursion() const {
    sum_lanes(common_.spare[0], rows_, common_.swing);
    sum_lanes(common_.spare[1], rows_, common_.shift);
    sum_lanes(common_.spare[2], rows_, common_.slope_energy);
    quiet::SampleNumbers numbers = *block_.after.sample_numbers;
    for (std::size_t row = 0; row < rows_; ++row) {
      common_.extra_noise[row] = numbers.extra_noise =
          Envelope::next_extra_noise(numbers.extra_noise, common_.swing[row]);
      numbers.in_range = Envelope::next_in_range(numbers.in_range, common_.shift[row]);
    }
    *block_.after.sample_numbers = numbers;
  }

  FDIKIT_APART void follow_trims(std::size_t group, Group* state) const {
    const Group* taps = as_groups(plan_.trim_taps) + group * plan_.channels;
    Group rows[core::kTrimRows];
    core::copy(state + carried::kTrim, core::kTrimRows, rows);
    for (std::size_t first = 0; first < rows_; first += kTileRows) {
      Group shifts[kTileRows] = {};
      for (std::size_t channel = 0; channel < plan_.channels; ++channel) {
        Group* samples = work_.samples(channel / kWidth) + first;
        FDIKIT_UNROLL
        for (std::size_t row = 0; row < kTileRows; ++row) {
          shifts[row] += taps[channel] * samples[row][channel % kWidth];
        }
      }
      FDIKIT_UNROLL
      for (std::size_t row = 0; row < kTileRows; ++row) {
        core::Trim<double>::follow<Group>({rows, 1}, shifts[row]);
        for (std::size_t which = 0; which < core::kSlowTrimMean; ++which) {
          work_.per_group[group].trims[which][first + row] = rows[which];
        }
      }
    }
    core::copy(rows, core::kTrimRows, state + carried::kTrim);
  }

  // Writes the energy of the whitened commands.
  FDIKIT_APART void whiten_commands() const {
    const std::size_t filters = padded_filters(plan_.inputs);
    const std::size_t length = plan_.novelty_length;
    for (std::size_t row = 0; row < rows_; row += kTileRows) {
      Group energies[kTileRows / kWidth] = {};
      for (std::size_t first = 0; first < filters && plan_.has_novelty;
           first += quiet::kFiltersTogether) {
        Group white[quiet::kFiltersTogether][kTileRows / kWidth] = {};
        for (std::size_t group = 0; group < groups_of(plan_.inputs); ++group) {
          find_effects(as_groups(plan_.novelty_taps) + (group * filters + first) * length,
                       quiet::kFiltersTogether, length, work_.samples(group) + row, work_.tiles);
          for (std::size_t filter = 0; filter < quiet::kFiltersTogether; ++filter) {
            add_totals(work_.tiles[filter], 1, white[filter]);
          }
        }
        for (const auto& filter : white) {
          for (std::size_t part = 0; part < kTileRows / kWidth; ++part) {
            energies[part] += filter[part] * filter[part];
          }
        }
      }
      core::copy(energies, kTileRows / kWidth, &common_.leverage.part(row));
    }
  }

  [[nodiscard]] FDIKIT_APART bool follow_activity_and_novelty() const {
    const std::size_t memory = Novelty::memory_of(plan_.novelty_length - 1);
    const double per_input = Novelty::share_of_each(plan_.inputs);
    const double least_activity = plan_.least_activity;
    // A row in which nothing has moved may be a repeated packet.
    Group least_moved = 1;
    for (std::size_t row = 0; row < rows_; row += kWidth) {
      least_moved = smaller(least_moved, common_.activity.part(row));
      common_.power.part(row) = per_input * common_.power.part(row);
      common_.leverage.part(row) = static_cast<double>(memory) * common_.leverage.part(row);
    }
    quiet::SampleNumbers numbers = *block_.after.sample_numbers;
    double weight = Novelty::share_of_each(numbers.averaged);
    for (std::size_t row = 0; row < rows_; ++row) {
      if (numbers.averaged < memory) {
        weight = Novelty::share_of_each(++numbers.averaged);
      }
      const double shares = common_.activity[row];
      common_.activity[row] = numbers.activity;
      numbers.activity = Stillness::smoothed(numbers.activity, shares);
      common_.power[row] = numbers.power = Novelty::next_power(numbers.power, common_.power[row]);
      common_.leverage[row] = numbers.leverage =
          Novelty::next_leverage(numbers.leverage, common_.leverage[row], weight);
    }
    *block_.after.sample_numbers = numbers;
    Group most_unfamiliar = 0;
    for (std::size_t row = 0; row < rows_; row += kWidth) {
      const Group unfamiliar = common_.leverage.part(row) - plan_.familiar;
      most_unfamiliar = larger(most_unfamiliar, unfamiliar);
      common_.leverage.part(row) = Novelty::inflation_at(unfamiliar);
      common_.discount.part(row) = choose(unfamiliar > 0, 1 / common_.leverage.part(row), 1);
      common_.power.part(row) = plan_.nonlinearity * Novelty::overdrive_at(common_.power.part(row));
      common_.activity.part(row) = choose(common_.activity.part(row) < least_activity, 0, 1);
    }
    return !any_of(choose(least_moved > 0, 0, 1) > 0) &&
           !any_of(most_unfamiliar > Novelty::kLargestLeverage);
  }

  const Workspace& work_;
  const quiet::Plan& plan_;
  const quiet::Block& block_;
  Common& common_;
  std::size_t rows_;
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_SAMPLE_STAGE_HPP
