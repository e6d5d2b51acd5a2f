#include "quiet/packed_plan.hpp"

#include <algorithm>
#include <cstddef>
#include <vector>

namespace fdikit::host::quiet {
namespace {

// Stands for no limit. Infinity would spoil the kernel's reciprocals and roots.
constexpr double kUnlimited = 1e30;

bool is_off(const IirConfig<double>& filter) { return filter.sections + filter.settling == 0; }

void set_from(const Table& table, std::size_t row, const double* values, std::size_t stride = 1) {
  table.set(row, [&](std::size_t channel) {
    return std::clamp(values[channel * stride], -kUnlimited, kUnlimited);
  });
}

// For values that only the channels from `first` up to `end` have.
void set_some(const Table& table, std::size_t row, const double* values, std::size_t first,
              std::size_t end, double otherwise) {
  table.set(row, [&](std::size_t channel) {
    const bool has = channel >= first && channel < end;
    return has ? std::clamp(values[channel - first], -kUnlimited, kUnlimited) : otherwise;
  });
}

// The components from `first` on have the detectors from `index` on.
void set_detectors(const Table& table, std::size_t row, const DetectorConfig<double>& config,
                   std::size_t index, std::size_t first) {
  set_some(table, row, config.references + index, first, table.channels, 1);
  set_some(table, row + 1, config.clip_levels + index, first, table.channels, 1);
  table.set(row + 2, [&](std::size_t channel) {
    return channel < first ? 0 : 1 / config.thresholds[index + channel - first];
  });
}

// One component's splitter in state-space form: row k of the result gives stage k's new stored
// number from the residual and from the old numbers. `reflections` is [stage][1 + residual].
std::vector<double> state_space_form(const std::vector<double>& reflections, std::size_t stages,
                                     std::size_t residuals) {
  const std::size_t width = residuals + stages;
  const auto weights = [&](std::size_t stage) { return &reflections[stage * (1 + residuals)]; };
  // A stage's projection is that of the residual, less what the stages before it have taken away.
  std::vector<double> rows(stages * width);
  for (std::size_t stage = 0; stage < stages; ++stage) {
    double* own = &rows[stage * width];
    std::copy_n(weights(stage) + 1, residuals, own);
    own[residuals + stage] = weights(stage)[0];
    for (std::size_t earlier = 0; earlier < stage; ++earlier) {
      const double overlap = dot(weights(stage) + 1, weights(earlier) + 1, residuals);
      add_scaled(-overlap, &rows[earlier * width], residuals + earlier + 1, own);
    }
  }
  for (std::size_t stage = 0; stage < stages; ++stage) {
    double* own = &rows[stage * width];
    std::transform(own, own + width, own, [&](double one) { return weights(stage)[0] * one; });
    own[residuals + stage] -= 1;
  }
  return rows;
}

}  // namespace

bool PackedPlan::suits(const MonitorConfig<double>& config) {
  const EvidenceConfig<double>& evidence = config.evidence;
  const CadenceConfig<double>& cadence = evidence.intake.cadence;
  const bool one_rate = std::all_of(cadence.periods, cadence.periods + cadence.channels,
                                    [](double period) { return period <= 1; });
  // The kernel has only these two of the channel detectors, so any other must be switched off.
  const bool known_detectors = ChannelDetectors<double>::operations(evidence) ==
                               Stillness<double>::operations(evidence.stillness) +
                                   Flatness<double>::operations(evidence.flatness);
  return evidence.intake.channels > 0 && one_rate && known_detectors &&
         evidence.front_end.outputs > 0 && evidence.intake.angles.quaternion_parts == 0 &&
         evidence.front_end.decimation == 1 && is_off(evidence.front_end.anti_alias) &&
         is_off(evidence.postfilter) && evidence.terms.count == 0 && config.slow.channels == 0 &&
         evidence.attribution.decoupled == nullptr && evidence.novelty.lags <= evidence.lags;
}

PackedPlan::PackedPlan(const MonitorConfig<double>& config, std::size_t width)
    : width_(width), constants_(add_table(config.evidence.intake.channels, constant::kRows)) {
  const EvidenceConfig<double>& evidence = config.evidence;
  const DetectorConfig<double>& detectors = config.decision.detectors;
  plan_.inputs = evidence.front_end.inputs;
  plan_.channels = evidence.intake.channels;
  plan_.residuals = evidence.postfilter.channels;
  plan_.stages = evidence.attribution.splitter.stages;
  plan_.length = evidence.lags + 1;
  plan_.novelty_length = evidence.novelty.lags + 1;
  plan_.has_glitches = evidence.glitches.outputs > 0;
  plan_.has_flatness = evidence.flatness.channels > 0;
  plan_.has_trim = evidence.trim.inputs > 0;
  plan_.has_envelope = evidence.envelope.channels > 0;
  const double* whitener = evidence.novelty.taps;
  plan_.has_novelty =
      std::any_of(whitener, whitener + plan_.inputs * plan_.novelty_length * plan_.inputs,
                  [](double tap) { return tap != 0; });
  plan_.least_activity = evidence.stillness.least_activity;
  plan_.familiar = evidence.novelty.familiar;
  plan_.healthy_total = config.decision.isolation.healthy_total;
  plan_.nonlinearity = config.decision.shape_tests.nonlinearity;
  plan_.model_error = config.decision.shape_tests.model_error;
  plan_.total_detector[0] = detectors.references[0];
  plan_.total_detector[1] = detectors.clip_levels[0];
  plan_.total_detector[2] = 1 / detectors.thresholds[0];
  plan_.biases = evidence.biases;
  plan_.constants = constants_.values;
  pack_sample_constants(evidence);
  pack_test_constants(config);
  pack_filters(evidence);
  pack_splitter(evidence.attribution.splitter);
}

void PackedPlan::follow(const Intake<double>& intake) const {
  for (std::size_t lane = 0; lane < constants_.lanes(); ++lane) {
    const PlainReadings<double> plain = intake.plain_readings(std::min(lane, plan_.channels - 1));
    constants_.at(lane, constant::kLargestStep) = plain.largest_step;
    constants_.at(lane, constant::kAdded) = plain.added;
    for (std::size_t end = 0; end < 2; ++end) {
      constants_.at(lane, constant::kCommandRange + end) = plain.command_range[end];
      constants_.at(lane, constant::kReadingRange + end) = plain.reading_range[end];
    }
  }
}

Table PackedPlan::add_table(std::size_t channels, std::size_t rows) {
  Table table{nullptr, channels, rows, width_};
  table.values = arrays_.emplace_back(table.size()).data();
  return table;
}

void PackedPlan::pack_sample_constants(const EvidenceConfig<double>& config) const {
  const Table& table = constants_;
  const std::size_t inputs = plan_.inputs;
  const std::size_t channels = plan_.channels;
  for (std::size_t lane = 0; lane < table.lanes(); ++lane) {
    table.at(lane, constant::kPresent) = lane < channels ? 1 : 0;
    table.at(lane, constant::kIsSensor) = lane >= inputs ? 1 : 0;
  }
  table.set(constant::kOffset, [&](std::size_t one) { return config.front_end.offsets[one]; });
  table.set(constant::kGain, [&](std::size_t one) { return config.front_end.gains[one]; });
  set_from(table, constant::kStepWeight, config.stillness.step_weights);
  set_some(table, constant::kNoiseWeight, config.stillness.noise_weights, inputs, channels, 0);
  const std::size_t screened = inputs + config.glitches.outputs;
  set_some(table, constant::kTameRange, config.glitches.lowest, inputs, screened, -kUnlimited);
  set_some(table, constant::kTameRange + 1, config.glitches.highest, inputs, screened, kUnlimited);
  if (plan_.has_envelope) {
    for (std::size_t end = 0; end < 2; ++end) {
      set_from(table, constant::kUsualRange + end, config.envelope.usual + end * channels);
      set_from(table, constant::kOperatingRange + end, config.envelope.operating + end * channels);
      set_from(table, constant::kExtremeRange + end, config.envelope.extreme + end * channels);
    }
    set_from(table, constant::kSlopeEnergy, config.envelope.slope_energies);
    set_from(table, constant::kOwnEnergy, config.envelope.own_energies);
  }
}

void PackedPlan::pack_test_constants(const MonitorConfig<double>& config) const {
  const Table& table = constants_;
  const ShapeTestConfig<double>& tests = config.decision.shape_tests;
  set_from(table, constant::kLevelScale, config.evidence.noise_level.scales);
  set_from(table, constant::kStepScale, config.evidence.products.step_scales);
  set_from(table, constant::kPulseScale, config.evidence.products.pulse_scales);
  set_from(table, constant::kJumpThreshold, tests.jump_thresholds);
  set_from(table, constant::kHealthyUnexplained, config.decision.isolation.healthy_unexplained);
  set_from(table, constant::kOwnNoise, tests.own_noise);
  for (std::size_t shape = 0; shape < kShapes; ++shape) {
    const double* fast = tests.thresholds + shape;
    set_from(table, constant::kFastThresholds + shape, fast, kShapes);
    set_from(table, constant::kSlowThresholds + shape, fast + plan_.channels * kShapes, kShapes);
    set_from(table, constant::kHealthySizes + shape, tests.limits + shape, kShapes);
  }
  for (std::size_t scale = 0; scale < kTimeScales; ++scale) {
    const double* limits = tests.trim_limits + scale * plan_.inputs;
    set_some(table, constant::kTrimLimits + scale, limits, 0, plan_.inputs, 1);
  }
  const DetectorConfig<double>& detectors = config.decision.detectors;
  set_detectors(table, constant::kSignatureDetector, detectors, 1, 0);
  set_detectors(table, constant::kStillnessDetector, detectors, 1 + plan_.channels, plan_.inputs);
}

void PackedPlan::pack_filters(const EvidenceConfig<double>& config) {
  const std::size_t inputs = plan_.inputs;
  const std::size_t channels = plan_.channels;
  const std::size_t residuals = plan_.residuals;
  const std::size_t length = plan_.length;
  const auto pack = [&](std::size_t columns, std::size_t rows, auto value) {
    const Table table = add_table(columns, rows);
    table.fill(value);
    return table.values;
  };
  plan_.taps = pack(channels, padded_filters(residuals) * length, [&](auto channel, auto row) {
    return row < residuals * length ? config.taps[row * channels + channel] : 0;
  });
  plan_.effects = pack(channels, 2 * residuals, [&](auto channel, auto row) {
    return row % 2 == 0 ? config.taps[row / 2 * length * channels + channel]
                        : config.products.steady[row / 2 * channels + channel];
  });
  plan_.matches = pack(channels, (kMatchedSamples + 1) * residuals, [&](auto channel, auto row) {
    const std::size_t lag = row / residuals;
    const std::size_t index = row % residuals;
    if (lag == kMatchedSamples) {
      return config.products.innovations[index * channels + channel];
    }
    return lag < length ? config.taps[(index * length + lag) * channels + channel] : 0;
  });
  // The commands' last group may hold sensors too, which get no weight.
  const std::size_t lanes = round_up(inputs, width_);
  const std::size_t novelty_rows = inputs * plan_.novelty_length;
  plan_.novelty_taps =
      pack(lanes, padded_filters(inputs) * plan_.novelty_length, [&](auto input, auto row) {
        return input < inputs && row < novelty_rows ? config.novelty.taps[row * inputs + input] : 0;
      });
  plan_.trim_taps = pack(plan_.has_trim ? lanes : 0, channels, [&](auto input, auto row) {
    return input < inputs ? config.trim.taps[input * channels + row] : 0;
  });
}

void PackedPlan::pack_splitter(const SplitterConfig<double>& config) {
  const std::size_t residuals = config.residuals;
  const std::size_t rows = config.stages * (1 + residuals);
  const auto reflection = [&](std::size_t channel, std::size_t row) {
    return config.reflections[(channel / kSplitterLanes * rows + row) * kSplitterLanes +
                              channel % kSplitterLanes];
  };
  const std::size_t stages = padded_filters(config.stages);
  const Table table =
      add_table(plan_.channels, residuals <= kFewResiduals ? rows : stages * (residuals + stages));
  plan_.splitter = table.values;
  if (residuals <= kFewResiduals) {
    table.fill(reflection);
    return;
  }
  std::fill_n(table.values, table.size(), 0.0);
  std::vector<double> own(rows);
  for (std::size_t lane = 0; lane < table.lanes(); ++lane) {
    for (std::size_t row = 0; row < rows; ++row) {
      own[row] = reflection(std::min(lane, plan_.channels - 1), row);
    }
    const std::vector<double> form = state_space_form(own, config.stages, residuals);
    const double* source = form.data();
    double* drive = &table.at(lane, 0);
    double* feedback = &table.at(lane, stages * residuals);
    for (std::size_t stage = 0; stage < config.stages; ++stage) {
      for (std::size_t index = 0; index < residuals; ++index) {
        drive[(stage * residuals + index) * width_] = *source++;
      }
      for (std::size_t other = 0; other < config.stages; ++other) {
        feedback[(stage * stages + other) * width_] = *source++;
      }
    }
  }
}

}  // namespace fdikit::host::quiet
