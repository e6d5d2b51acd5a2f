// The tests of one group of components over a block. It follows ShapeProducts::step and
// Decision::step.
#ifndef FDIKIT_SRC_QUIET_TEST_STAGE_HPP
#define FDIKIT_SRC_QUIET_TEST_STAGE_HPP

#include <cstddef>

#include "quiet/workspace.hpp"

namespace fdikit::host::FDIKIT_SET {

// Just under 1, so that rounding cannot hide a test that is exactly at its threshold.
constexpr double kFiringLevel = 1 - 1e-9;

class TestStage {
 public:
  TestStage(const Workspace& work, const quiet::Block& block, std::size_t group)
      : work_(work),
        plan_(work.plan),
        block_(block),
        common_(*work.common),
        own_(work.per_group[group]),
        constants_(work.constants(group)),
        group_(group),
        rows_(block.rows) {}

  // This part needs no state. False if the residual has jumped.
  [[nodiscard]] bool find_products() const {
    if (!match()) {
      return false;
    }
    for (std::size_t first = 0; first < rows_; first += kTileRows) {
      Tile* effects = work_.effects(group_, first);
      if (!work_.keeps_effects) {
        find_effects(work_.taps(group_), plan_.residuals, plan_.length,
                     work_.samples(group_) + first, effects);
      }
      for (std::size_t row = 0; row < kTileRows; row += kRowsTogether) {
        correlate(effects, first, row);
      }
    }
    return true;
  }

  // Raises each row's entry in `highest` to the group's levels. False if a test fires.
  [[nodiscard]] bool run(GroupPerRow& highest) const {
    Group* state = carry(block_, group_, carried::kShapeWindows, carried::kRows);
    GroupPerRow& levels = common_.spare[1];
    test_shapes<0>(state, levels);
    test_shapes<1>(state, levels);
    return run_detectors(state, levels, highest);
  }

 private:
  using Products = core::ShapeProducts<double>;
  using Tests = core::ShapeTests<double>;
  using Window = core::ShapeWindow<double>;

  static constexpr std::size_t kMatched = core::kMatchedSamples;
  static constexpr std::size_t kRowsTogether = kTileRows / 2;
  static constexpr double kNearlyRising = 0.99 * Tests::kRisingLevel;

  [[nodiscard]] core::Entries<Group> products(std::size_t row) const {
    return {common_.products[row], 1};
  }

  // The matched filters, in transposed form: each lag's projection joins a delay line. A step meets
  // each residual with the sum of the taps so far. Also writes each sensor's prediction error.
  [[nodiscard]] FDIKIT_APART bool match() const {
    const Group* matrix = as_groups(plan_.matches) + group_ * (kMatched + 1) * plan_.residuals;
    const double chance = Products::chance_energy(plan_.residuals);
    const Residuals residuals{work_.planar - kMatched, plan_.residuals};
    Group pulses[kMatched] = {};
    Group steps[kMatched] = {};
    Group largest_jump = 0;
    for (std::size_t first = 0; first < kMatched + rows_; first += kTileRows) {
      Tile lags[kMatched + 1];
      project(matrix, kMatched + 1, residuals.from(first), lags);
      FDIKIT_UNROLL
      for (std::size_t offset = 0; offset < kTileRows; ++offset) {
        Group pulse = lags[0].rows[offset];
        Group step = pulse;
        Group so_far = pulse;
        FDIKIT_UNROLL
        for (std::size_t lag = 1; lag < kMatched; ++lag) {
          so_far += lags[lag].rows[offset];
          pulse = std::exchange(pulses[lag], pulse) + lags[lag].rows[offset];
          step = std::exchange(steps[lag], step) + so_far;
        }
        if (first >= kMatched) {
          const std::size_t row = first + offset - kMatched;
          const Group discount = own_.inverse_divisors[row] * common_.discount[row];
          Products::score_pulse(products(row), pulse, constants_[constant::kPulseScale], discount);
          const Group energy = discount * step * (step * constants_[constant::kStepScale]);
          largest_jump =
              larger(largest_jump,
                     Products::jump_of(energy, discount * common_.recent_square[row], chance));
          common_.spare[1][row] = lags[kMatched].rows[offset];
        }
      }
    }
    return !any_of(largest_jump > kFiringLevel * constants_[constant::kJumpThreshold]);
  }

  FDIKIT_APART void correlate(const Tile* effects, std::size_t first, std::size_t offset) const {
    const Group* constants = as_groups(plan_.effects) + 2 * group_ * plan_.residuals;
    const std::size_t start = first + offset;
    const std::size_t stride = work_.residual_groups * kWidth;
    const double* residuals = &work_.residuals[0][0] + start * stride;
    const double* weights = &work_.weights[0][0] + start * stride;
    const Group* errors = common_.spare[1].rows + start;
    Group sums[kRowsTogether][core::kPulseExcess] = {};
    for (std::size_t index = 0; index < plan_.residuals; ++index) {
      FDIKIT_UNROLL
      for (std::size_t row = 0; row < kRowsTogether; ++row) {
        const Group effect = effects[index].rows[offset + row] - constants[2 * index] * errors[row];
        Products::add_products<Group>({sums[row], 1}, residuals[row * stride + index],
                                      weights[row * stride + index], effect,
                                      constants[2 * index + 1]);
      }
    }
    FDIKIT_UNROLL
    for (std::size_t row = 0; row < kRowsTogether; ++row) {
      FDIKIT_UNROLL
      for (std::size_t product = 0; product < core::kPulseExcess; ++product) {
        products(start + row)[product] = sums[row][product];
      }
      products(start + row)[core::kDisturbance] =
          own_.disturbance[start + row] + core::kNeverDenormal<double>;
    }
  }

  void add_to_window(std::size_t window, std::size_t row, Group* sums) const {
    const double kept = Window::kept_over(kWindowLengths[window]);
    Window::grow_older<Group>({sums, 1}, kept);
    FDIKIT_UNROLL
    for (std::size_t product = 0; product < core::kProducts; ++product) {
      Group& sum = sums[Window::kAgedRows + product];
      sum = kept * sum + products(row)[product];
    }
  }

  // Unless the statistics are wanted, a level is worked out only where it may count.
  template <std::size_t kScale>
  FDIKIT_APART void test_shapes(Group* state, GroupPerRow& levels) const {
    Group* window = state + carried::kShapeWindows + kScale * quiet::kWindowRows;
    Group sums[quiet::kWindowRows];
    core::copy(window, quiet::kWindowRows, sums);
    Group age = state[carried::kShapeAges + kScale];
    Group rising[core::kShapes];  // the energy at which a test may begin to count, over its chance
    for (std::size_t shape = 0; shape < core::kShapes; ++shape) {
      rising[shape] = kNearlyRising * smaller(constants_[constant::kFastThresholds + shape],
                                              constants_[constant::kSlowThresholds + shape]);
    }
    const Group rising_trim =
        sqrt(Group(kNearlyRising)) * constants_[constant::kTrimLimits + kScale];
    const bool wants_all = block_.statistics != nullptr;
    const bool trims = has_trims();
    PerRow* facts = common_.facts[kScale];
    for (std::size_t row = 0; row < rows_; ++row) {
      add_to_window(kScale, row, sums);
      Group level = 0;
      const double samples = facts[kSamples][row];
      if (samples >= Tests::kFewestSamples) {
        auto excess = Window::excess_over<Group>({sums, 1}, samples, facts[kChance][row], rising);
        if (trims) {
          excess = larger(excess, abs(own_.trims[kScale][row]) - rising_trim);
        }
        if (wants_all || any_of(excess > 0)) {
          level = shape_level(kScale, row, sums);
        }
        age = Tests::next_age(age, level, kWindowLengths[kScale]);
      }
      levels[row] = kScale == 0 ? level : larger(levels[row], level);
    }
    core::copy(sums, quiet::kWindowRows, window);
    state[carried::kShapeAges + kScale] = age;
  }

  [[nodiscard]] bool has_trims() const {
    return plan_.has_trim && group_ < groups_of(plan_.inputs);
  }

  [[nodiscard]] Group shape_level(std::size_t scale, std::size_t row, Group* sums) const {
    PerRow* facts = common_.facts[scale];
    const Group samples = facts[kSamples][row];
    core::ShapeFit<Group> fits[core::kShapes];
    Window::fit<Group>({sums, 1}, samples, fits);
    const Group summed_disturbance = core::disturbance_in(
        own_.disturbance[row], samples, sums[Window::kAgedRows + std::size_t{core::kDisturbance}]);
    const Group level = core::shape_level<double, Group>(
        core::facts_of<double, Group>(samples, facts[kChance][row], plan_.model_error,
                                      facts[kNovel][row], common_.power[row],
                                      facts[kUnpredicted][row]),
        {constants_ + constant::kFastThresholds, constants_ + constant::kSlowThresholds,
         constants_ + constant::kHealthySizes, constants_[constant::kOwnNoise],
         constants_[constant::kIsSensor]},
        fits, summed_disturbance, plan_.has_envelope ? own_.excused[row] : 0);
    if (!has_trims()) {
      return level;
    }
    return larger(level, core::trim_level<double, Group>(
                             own_.trims[scale][row], own_.trims[core::trim_in_window(scale)][row],
                             constants_[constant::kTrimLimits + scale], fits[core::kBiasShape],
                             summed_disturbance / samples));
  }

  // `own` holds the sum and the age. Returns the level.
  [[nodiscard]] Group step_detector(std::size_t which, Group value, Group* own) const {
    own[0] = core::cumulative_sum_step(own[0], value, constants_[which], constants_[which + 1]);
    own[1] = core::Detectors<double>::next_age(own[1], own[0]);
    return own[0] * constants_[which + 2];
  }

  // Also keeps up what naming will need: the prelude and the signatures' excess.
  FDIKIT_APART bool run_detectors(Group* state, GroupPerRow& shape_levels,
                                  GroupPerRow& highest) const {
    constexpr std::size_t kPrelude =
        carried::kShapeWindows + core::kTimeScales * quiet::kWindowRows;
    Group prelude[quiet::kWindowRows];
    core::copy(state + kPrelude, quiet::kWindowRows, prelude);
    Group signature[] = {state[carried::kSignatureDetector],
                         state[carried::kSignatureDetector + 1]};
    Group stillness[] = {state[carried::kStillnessDetector],
                         state[carried::kStillnessDetector + 1]};
    Group excess = state[carried::kExcess];
    const Group* samples = work_.samples(group_);
    Group most = 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      add_to_window(core::kTimeScales, row, prelude);
      Group explained = 0;
      if (row >= common_.first_known) {
        const Group unexplained = own_.unexplained[row];
        excess = core::Isolation<double>::faded(
            excess, unexplained - constants_[constant::kHealthyUnexplained], false);
        explained = (common_.energy[row] - unexplained) * own_.inverse_divisors[row];
      }
      const auto score = core::Stillness<double>::score<Group>(samples[row] - (samples - 1)[row],
                                                               constants_[constant::kNoiseWeight],
                                                               common_.activity[row]);
      const Group level =
          larger(larger(step_detector(constant::kSignatureDetector, explained, signature),
                        step_detector(constant::kStillnessDetector, score, stillness)),
                 Tests::counted(shape_levels[row]));
      highest[row] = group_ == 0 ? level : larger(highest[row], level);
      most = larger(most, level);
      if (block_.statistics != nullptr) {
        Group* statistics = as_groups(block_.statistics) + 3 * row * work_.groups + group_;
        statistics[0] = signature[0];
        statistics[work_.groups] = stillness[0];
        statistics[2 * work_.groups] = shape_levels[row];
      }
    }
    core::copy(prelude, quiet::kWindowRows, state + kPrelude);
    core::copy(signature, 2, state + carried::kSignatureDetector);
    core::copy(stillness, 2, state + carried::kStillnessDetector);
    state[carried::kExcess] = excess;
    return !any_of(most > kFiringLevel);
  }

  const Workspace& work_;
  const quiet::Plan& plan_;
  const quiet::Block& block_;
  Common& common_;
  PerGroup& own_;
  const Group* constants_;
  std::size_t group_;
  std::size_t rows_;
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_QUIET_TEST_STAGE_HPP
