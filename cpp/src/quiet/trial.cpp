#include "quiet/trial.hpp"

#include <cmath>
#include <cstddef>
#include <vector>

#include "platform/aligned_array.hpp"
#include "quiet/packed_state.hpp"
#include "quiet/relay.hpp"
#include "quiet/table.hpp"

namespace fdikit::host::quiet {
namespace {

constexpr std::size_t kInputs = 8;  // whole groups of any width
constexpr std::size_t kChannels = 11;
constexpr std::size_t kLength = 3;
constexpr std::size_t kRows = 32;

double uneven(std::size_t channel, std::size_t row) {
  return std::sin(static_cast<double>((1 + channel) * (3 + row) * (7 + row)));
}

// Every part is switched on, and no test can fire.
void set_constants(const Table& table) {
  const auto set = [&](std::size_t first, std::size_t end, double value) {
    for (std::size_t row = first; row < end; ++row) {
      table.set(row, [&](std::size_t) { return value; });
    }
  };
  set(0, constant::kRows, 1);
  for (std::size_t lane = 0; lane < table.lanes(); ++lane) {
    table.at(lane, constant::kPresent) = lane < kChannels ? 1 : 0;
    table.at(lane, constant::kIsSensor) = lane >= kInputs ? 1 : 0;
  }
  for (std::size_t row = constant::kCommandRange; row < constant::kOffset; row += 2) {
    const double end = row == constant::kUsualRange ? 0.05 : 100;
    set(row, row + 1, -end);
    set(row + 1, row + 2, end);
  }
  set(constant::kLargestStep, constant::kLargestStep + 1, 100);
  set(constant::kJumpThreshold, constant::kJumpThreshold + 1, 1e6);
  set(constant::kFastThresholds, constant::kHealthySizes, 100);
  set(constant::kTrimLimits, constant::kSignatureDetector, 10);
  for (const std::size_t row : {constant::kSignatureDetector, constant::kStillnessDetector}) {
    set(row, row + 1, -0.1);
    set(row + 2, row + 3, 1e-3);
  }
}

void try_plan(const Kernel& kernel, std::size_t residuals, std::vector<double>& results) {
  std::vector<AlignedArray> arrays;
  const auto add_table = [&](std::size_t rows) {
    Table table{nullptr, kChannels, rows, kernel.width};
    table.values = arrays.emplace_back(table.size()).data();
    table.fill([](std::size_t channel, std::size_t row) { return 0.1 * uneven(channel, row); });
    return table;
  };
  std::vector<double> values(kRows * kChannels);
  for (std::size_t index = 0; index < values.size(); ++index) {
    values[index] = uneven(0, index);
  }
  const Table constants = add_table(constant::kRows);
  set_constants(constants);

  Plan plan{};
  plan.inputs = kInputs;
  plan.channels = kChannels;
  plan.residuals = residuals;
  plan.stages = plan.length = plan.novelty_length = kLength;
  plan.has_glitches = plan.has_flatness = plan.has_trim = true;
  plan.has_envelope = plan.has_novelty = true;
  plan.total_detector[1] = 1;
  plan.biases = values.data();
  plan.constants = constants.values;
  plan.taps = add_table(padded_filters(residuals) * kLength).values;
  plan.novelty_taps = add_table(padded_filters(kInputs) * kLength).values;
  plan.trim_taps = add_table(kChannels).values;
  plan.effects = add_table(2 * residuals).values;
  plan.matches = add_table((kRecentResiduals + 1) * residuals).values;
  plan.splitter =
      add_table(kLength * (residuals + (residuals > kFewResiduals ? kLength : 1))).values;

  PackedState before(plan, kernel.width);
  PackedState after(plan, kernel.width);
  before.energy_numbers.noise_samples = 1;
  const AlignedArray scratch(kernel.scratch_size(plan));
  const Table statistics = add_table(3 * kRows);
  double traces[3][kRows] = {};
  Relay relay(1, kernel.step_count(plan));
  Relay::Leg turns(relay, 0);
  const Block block{values.data(), values.data() + kRows * kInputs,
                    kRows,         before.state(),
                    after.state(), scratch.data(),
                    traces[0],     traces[1],
                    traces[2],     statistics.values};
  if (!kernel.run(plan, block, turns)) {
    results.push_back(std::nan(""));
    return;
  }
  for (const auto& trace : traces) {
    results.insert(results.end(), trace, trace + kRows);
  }
  for (std::size_t channel = 0; channel < kChannels; ++channel) {
    for (std::size_t row = 0; row < 3 * kRows; ++row) {
      results.push_back(statistics.values[row * statistics.lanes() + channel]);
    }
    for (std::size_t row = 0; row < carried::kRows; ++row) {
      results.push_back(after.channels.at(channel, row));
    }
  }
}

}  // namespace

void try_kernel(const Kernel& kernel, std::vector<double>& results) {
  try_plan(kernel, 3, results);
  try_plan(kernel, kFewResiduals + 1, results);
}

}  // namespace fdikit::host::quiet
