#include "quiet/hand_over.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace fdikit {
namespace {

namespace carried = host::quiet::carried;
using host::quiet::PackedState;
using host::quiet::Table;

// Rows of the core's memory, with a number for each of `count` channels from `first` on.
struct CoreRows {
  double* values;
  std::size_t rows;
  std::size_t count;
  std::size_t first = 0;
};

struct ToKernel {
  template <typename Number>
  void operator()(const Number& core, Number& kernel) const {
    kernel = core;
  }

  void operator()(const CoreRows& core, const Table& table, std::size_t first_row) const {
    for (std::size_t row = 0; row < core.rows; ++row) {
      table.set(first_row + row, [&](std::size_t channel) {
        const bool has = channel >= core.first && channel < core.first + core.count;
        return has ? core.values[row * core.count + channel - core.first] : 0;
      });
    }
  }
};

struct ToCore {
  template <typename Number>
  void operator()(Number& core, const Number& kernel) const {
    core = kernel;
  }

  void operator()(const CoreRows& core, const Table& table, std::size_t first_row) const {
    for (std::size_t row = 0; row < core.rows; ++row) {
      for (std::size_t index = 0; index < core.count; ++index) {
        core.values[row * core.count + index] = table.at(core.first + index, first_row + row);
      }
    }
  }
};

bool all_zero(const double* values, std::size_t count) {
  return std::all_of(values, values + count, [](double value) { return value == 0; });
}

double& stored_number(double* stored, std::size_t stages, std::size_t channel, std::size_t stage) {
  const std::size_t group = channel / kSplitterLanes;
  return stored[(group * (stages + 1) + stage) * kSplitterLanes + channel % kSplitterLanes];
}

}  // namespace

bool HandOver::is_ready() const { return is_calm() && has_settled(); }

bool HandOver::is_calm() const {
  const WatchReport& report = monitor_.reports_[monitor_.state_.leader];
  const Status& status = report.status();
  if (report.alarm_ || !status.checked || status.outside || status.glitch || watch_.no_data_ ||
      report.component() != kNoComponent || monitor_.state_.changed) {
    return false;
  }
  std::size_t running = 0;
  for (std::size_t index = 0; index < monitor_.watch_count(); ++index) {
    running += monitor_.is_running(index) ? 1 : 0;
  }
  const Evidence<double>& evidence = watch_.evidence_;
  const std::size_t channels = monitor_.channels();
  return running == 1 && !evidence.is_partial() && all_zero(evidence.intake_.aside_, channels) &&
         all_zero(evidence.missing_.lacking(), channels) &&
         all_zero(evidence.glitches_.used_, evidence.glitches_.config_.outputs) &&
         all_zero(watch_.decision_.naming_.shapes_.jumps_, channels);
}

bool HandOver::has_settled() const {
  const Evidence<double>& evidence = watch_.evidence_;
  const Envelope<double>& envelope = evidence.envelope_;
  return (envelope.config_.channels == 0 || envelope.state_.samples == kOperatingSamples) &&
         !evidence.energies_.bridging_ && evidence.energies_.attribution_.ringing_ == 0 &&
         evidence.products_.recent_.full();
}

template <typename Move>
void HandOver::move_sample_state(const Move& move, PackedState& state) const {
  Evidence<double>& evidence = watch_.evidence_;
  const EvidenceConfig<double>& config = evidence.config();
  const Table& table = state.channels;
  move({evidence.glitches_.strides_, 1, config.glitches.outputs, config.front_end.inputs}, table,
       carried::kStride);
  move({evidence.channel_detectors_.flatness.memory_, Flatness<double>::kRows,
        config.flatness.channels},
       table, carried::kFlatness);
  move({evidence.trim_.memory_, kTrimRows, config.trim.inputs}, table, carried::kTrim);
  move({evidence.envelope_.memory_, Envelope<double>::kErrors, config.envelope.channels}, table,
       carried::kEnvelope);
  move({evidence.noise_.levels_, NoiseLevel<double>::kComponentRows, table.channels}, table,
       carried::kLevels);
  move({evidence.noise_.moments_, NoiseLevel<double>::kResidualRows, state.residuals.channels},
       state.residuals, 0);
  move(evidence.channel_detectors_.stillness.activity_, state.sample_numbers.activity);
  move(evidence.novelty_.power_, state.sample_numbers.power);
  move(evidence.novelty_.leverage_, state.sample_numbers.leverage);
  move(evidence.envelope_.state_.extra_noise, state.sample_numbers.extra_noise);
  move(evidence.envelope_.state_.in_range, state.sample_numbers.in_range);
  move(evidence.novelty_.averaged_, state.sample_numbers.averaged);
  move(evidence.energies_.attribution_.settled_, state.energy_numbers.settled);
  move(evidence.noise_.samples_, state.energy_numbers.noise_samples);
  const Splitter<double>& splitter = evidence.energies_.attribution_.splitter_;
  const std::size_t stages = splitter.config_.stages;
  for (std::size_t lane = 0; lane < table.lanes(); ++lane) {
    const std::size_t channel = std::min(lane, table.channels - 1);
    for (std::size_t stage = 0; stage < stages; ++stage) {
      move(stored_number(splitter.stored_, stages, channel, stage), state.stored.at(lane, stage));
    }
  }
}

template <typename Move>
void HandOver::move_test_state(const Move& move, PackedState& state) const {
  Decision<double>& decision = watch_.decision_;
  host::quiet::EnergyNumbers& numbers = state.energy_numbers;
  const Table& table = state.channels;
  const std::size_t channels = table.channels;
  const std::size_t residuals = state.residuals.channels;
  const std::size_t inputs = decision.tests_.shapes.config_.inputs;
  const ShapeWindow<double>* windows[] = {&decision.tests_.shapes.windows_[0],
                                          &decision.tests_.shapes.windows_[1],
                                          &decision.naming_.shapes_.window_};
  for (std::size_t index = 0; index < host::quiet::kWindows; ++index) {
    const ShapeWindow<double>& window = *windows[index];
    double* by_residual = window.sums_ + kProducts * channels;
    move({window.aged_, host::quiet::kWindowRows, channels}, table,
         carried::kShapeWindows + index * host::quiet::kWindowRows);
    move({by_residual, 2, residuals}, state.residuals, carried::kResidualSums + 2 * index);
    for (std::size_t total = 0; total < kTotals; ++total) {
      move(by_residual[2 * residuals + total], numbers.totals[index][total]);
    }
    move(window.counts_[0], numbers.counts[index][0]);
    move(window.counts_[1], numbers.counts[index][1]);
  }
  move({decision.tests_.shapes.ages_, kTimeScales, channels}, table, carried::kShapeAges);
  double* sums_and_ages[] = {decision.tests_.detectors.sums_, decision.tests_.detectors.ages_};
  for (std::size_t row = 0; row < 2; ++row) {
    double* own = sums_and_ages[row];
    move(own[0], row == 0 ? numbers.total_sum : numbers.total_age);
    move({own + 1, 1, channels}, table, carried::kSignatureDetector + row);
    move({own + 1 + channels, 1, channels - inputs, inputs}, table,
         carried::kStillnessDetector + row);
  }
  Isolation<double>& isolation = decision.naming_.signatures_;
  move({isolation.excess_, 1, channels}, table, carried::kExcess);
  move(isolation.samples_, numbers.isolation_samples);
  move(isolation.total_excess_, numbers.total_excess);
}

void HandOver::take(const host::Signals& signals, std::size_t row, PackedState& state) const {
  move_sample_state(ToKernel{}, state);
  move_test_state(ToKernel{}, state);
  state.channels.set(carried::kRaw, [&](std::size_t channel) { return signals.at(row, channel); });
  const Table& samples = state.samples;
  samples.fill([&](std::size_t channel, std::size_t oldest_first) {
    return watch_.evidence_
        .window()[(samples.rows - 1 - oldest_first) * samples.channels + channel];
  });
  const double* recent = watch_.evidence_.products_.recent_.values();
  const std::size_t residuals = state.residuals.channels;
  for (std::size_t index = 0; index < residuals; ++index) {
    for (std::size_t age = 0; age < kMatchedSamples; ++age) {
      state.recent[(index + 1) * kMatchedSamples - 1 - age] = recent[age * residuals + index];
    }
  }
}

void HandOver::give_back(const host::Signals& signals, std::size_t first, std::size_t end,
                         PackedState& state) const {
  move_sample_state(ToCore{}, state);
  move_test_state(ToCore{}, state);
  refill_windows(state);
  catch_up_intake(signals, end);
  WatchReport& report = monitor_.reports_[monitor_.state_.leader];
  const auto count_up = [&](std::size_t& count, std::size_t most) {
    count = std::min(count + (end - first), most);
  };
  count_up(watch_.decision_.calm_, Decision<double>::kLongCalm);
  count_up(report.calm_, WatchReport::kCalmSamples);
  count_up(report.rows_, kLongestCount);
}

void HandOver::refill_windows(const PackedState& state) const {
  Evidence<double>& evidence = watch_.evidence_;
  const EvidenceConfig<double>& config = evidence.config();
  const std::size_t channels = state.samples.channels;
  std::vector<double> values(std::max(channels, state.residuals.channels));
  for (std::size_t row = 0; row < state.samples.rows; ++row) {
    for (std::size_t channel = 0; channel < channels; ++channel) {
      values[channel] = state.samples.at(channel, row);
    }
    evidence.window_.push(values.data());
    evidence.novelty_.window_.push(values.data());
  }
  copy(values.data(), channels, evidence.channel_detectors_.stillness.previous_);
  copy(values.data() + config.front_end.inputs, config.glitches.outputs,
       evidence.glitches_.previous_);
  for (std::size_t row = 0; row < kMatchedSamples; ++row) {
    for (std::size_t index = 0; index < state.residuals.channels; ++index) {
      values[index] = state.recent[index * kMatchedSamples + row];
    }
    evidence.products_.recent_.push(values.data());
  }
}

// With no wrap in between, the intake remembers no more than two rows.
void HandOver::catch_up_intake(const host::Signals& signals, std::size_t end) const {
  Intake<double>& intake = watch_.evidence_.intake_;
  for (std::size_t channel = 0; channel < signals.channels(); ++channel) {
    double& previous = intake.angles_.previous_[channel];  // NaN for a channel that cannot wrap
    previous = std::isnan(previous) ? previous : signals.at(end - 2, channel);
  }
  for (std::size_t row = end - 2; row < end; ++row) {
    intake.step(signals.u_row(row), signals.y_row(row), monitor_.config().front_end.offsets);
  }
}

}  // namespace fdikit
