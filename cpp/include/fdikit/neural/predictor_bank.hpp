// Runs a learnt monitor's predictors, and says how far their residuals are from healthy.
#ifndef FDIKIT_PREDICTOR_BANK_HPP
#define FDIKIT_PREDICTOR_BANK_HPP

#include <cstddef>

#include "fdikit/neural/block_summary.hpp"
#include "fdikit/neural/predictor.hpp"
#include "fdikit/neural/residual_limits.hpp"
#include "fdikit/signal/front_end.hpp"

namespace fdikit {

// Values of a channel that no healthy log reached, and across which a predictor has to bend. Where
// it does so is a guess. So while the channel is in there, the residual is divided by one plus
// `caution`.
template <typename Real>
struct CoverageGapConfig {
  std::size_t predictor;
  std::size_t channel;
  Real lowest;
  Real highest;
  Real caution;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t predictors, std::size_t channels) {
    visit.count("predictor", predictor);
    visit.count("channel", channel);
    visit.number("lowest", lowest);
    visit.number("highest", highest);
    visit.number("caution", caution);
    visit.require(predictor < predictors && channel < channels && caution >= 0, "is out of range");
  }
};

template <typename Real>
struct PredictorBankConfig {
  std::size_t channels;
  std::size_t count;
  const PredictorConfig<Real>* predictors;
  const Real* gains;   // per predictor: 1 / its residual's healthy RMS
  const Real* limits;  // [predictor][average]: see residual_limits.hpp
  const Real* ranges;  // per channel, its least and its greatest healthy value
  // [predictor][channel]. A network is only good where it was trained. So its residual is divided
  // by one plus this, times how far the channel is out of its range.
  const Real* cautions;
  std::size_t gap_count;
  const CoverageGapConfig<Real>* coverage_gaps;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.size("count", count, visit.extent("predictors", 0));
    visit.parts("predictors", predictors, count, channels);
    visit.array("gains", gains, {count});
    visit.array("limits", limits, {count, kAverages});
    visit.array("ranges", ranges, {channels, 2});
    visit.array("cautions", cautions, {count, channels});
    visit.size("gap_count", gap_count, visit.extent("coverage_gaps", 0));
    visit.parts("coverage_gaps", coverage_gaps, gap_count, count, channels);
  }
};

template <typename Real>
class PredictorBank {
 public:
  static constexpr std::size_t memory_size(const PredictorBankConfig<Real>& config) {
    std::size_t size = History<Real>::memory_size(config.channels, lags(config)) + config.channels +
                       config.count * (3 + kAverages);
    for (std::size_t index = 0; index < config.count; ++index) {
      size += own_memory(config.predictors[index]);
    }
    return size;
  }

  static constexpr std::size_t features(const PredictorBankConfig<Real>& config) {
    std::size_t count = 0;
    for (std::size_t index = 0; index < config.count; ++index) {
      count += BlockSummary<Real>::features(1 + config.predictors[index].sources);
    }
    return count;
  }

  static constexpr std::size_t operations(const PredictorBankConfig<Real>& config) {
    std::size_t count = config.channels * (12 + 2 * config.count) + 20 * kAverages * config.count +
                        4 * config.gap_count;
    for (std::size_t index = 0; index < config.count; ++index) {
      count += Predictor<Real>::operations(config.predictors[index]) +
               BlockSummary<Real>::operations(1 + config.predictors[index].sources);
    }
    return count;
  }

  void attach(const PredictorBankConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    history_.attach(config.channels, lags(config), memory);
    excesses_ = memory + History<Real>::memory_size(config.channels, lags(config));
    doubts_ = excesses_ + config.channels;
    predictions_ = doubts_ + config.count;
    residuals_ = predictions_ + config.count;
    averages_ = residuals_ + config.count;
    own_ = averages_ + config.count * kAverages;
  }

  // `restart` says that the sample before this one is not known.
  void predict(const Real* sample, bool restart) {
    history_.push(sample, restart);
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const Real* range = config_.ranges + 2 * channel;
      const Real beyond = larger(range[0] - sample[channel], sample[channel] - range[1]);
      excesses_[channel] = larger(smaller(beyond, kFurthest), faded(excesses_[channel]));
    }
    for (std::size_t index = 0; index < config_.count; ++index) {
      doubts_[index] = faded(doubts_[index]);
    }
    for (std::size_t index = 0; index < config_.gap_count; ++index) {
      const CoverageGapConfig<Real>& gap = config_.coverage_gaps[index];
      if (sample[gap.channel] > gap.lowest && sample[gap.channel] < gap.highest) {
        doubts_[gap.predictor] = larger(doubts_[gap.predictor], gap.caution);
      }
    }
    Real* memory = own_;
    for (std::size_t index = 0; index < config_.count; ++index) {
      const PredictorConfig<Real>& config = config_.predictors[index];
      predictions_[index] = Predictor<Real>(config, memory).step(history_, restart);
      const Real caution =
          1 + doubts_[index] +
          dot(config_.cautions + index * config_.channels, excesses_, config_.channels);
      residuals_[index] =
          (sample[config.target] - predictions_[index]) * config_.gains[index] / caution;
      memory += own_memory(config);
    }
  }

  // After `predict`. Above 1, some residual is past a limit.
  Real level() {
    Real highest = 0;
    for (std::size_t index = 0; index < config_.count; ++index) {
      highest = larger(highest, step_averages(residuals_[index], config_.limits + index * kAverages,
                                              averages_ + index * kAverages));
    }
    return highest;
  }

  // After `predict`, for the `count`-th sample of a block.
  void add_to_block(std::size_t count, const FrontEndConfig<Real>& scaling) {
    const auto zero = [&](std::size_t channel) {
      return -scaling.offsets[channel] * scaling.gains[channel];
    };
    Real* memory = own_;
    for (std::size_t index = 0; index < config_.count; ++index) {
      const PredictorConfig<Real>& config = config_.predictors[index];
      BlockSummary<Real> summary(memory + Predictor<Real>::memory_size(config), count);
      summary.add_residual(residuals_[index], history_.at(config.target, 0) * config_.gains[index]);
      summary.add_regressor(0, predictions_[index] - zero(config.target));
      for (std::size_t source = 0; source < config.sources; ++source) {
        const std::size_t channel = config.channels[source];
        summary.add_regressor(1 + source,
                              history_.at(channel, config.delays[source]) - zero(channel));
      }
      memory += own_memory(config);
    }
  }

  // Returns the end of what it wrote.
  Real* write_features(std::size_t count, Real* features) const {
    Real* memory = own_;
    for (std::size_t index = 0; index < config_.count; ++index) {
      const PredictorConfig<Real>& config = config_.predictors[index];
      BlockSummary<Real>(memory + Predictor<Real>::memory_size(config), count)
          .write(1 + config.sources, features);
      features += BlockSummary<Real>::features(1 + config.sources);
      memory += own_memory(config);
    }
    return features;
  }

  [[nodiscard]] const Real* residuals() const { return residuals_; }

  // The channel that is furthest out of its range, or the count of channels if none is far out.
  [[nodiscard]] std::size_t furthest() const {
    std::size_t found = config_.channels;
    Real most = kNotable;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      found = excesses_[channel] > most ? channel : found;
      most = larger(most, excesses_[channel]);
    }
    return found;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    history_.each_state(visit);
  }

 private:
  // Excursions beyond the healthy range, in standard deviations of their channel.
  static constexpr auto kSlight = static_cast<Real>(1e-4);   // is forgotten
  static constexpr auto kNotable = static_cast<Real>(0.25);  // is reported
  static constexpr Real kFurthest = 100;                     // is the most that counts
  // The share that is left a sample later: a time constant of about 20 samples.
  static constexpr auto kKept = static_cast<Real>(0.95);

  // The filters remember an excursion for a while.
  static Real faded(Real value) { return value > kSlight ? kKept * value : Real(0); }

  static constexpr std::size_t lags(const PredictorBankConfig<Real>& config) {
    std::size_t longest = 0;
    for (std::size_t index = 0; index < config.count; ++index) {
      longest = larger(longest, longest_delay(config.predictors[index]));
    }
    return longest;
  }

  static constexpr std::size_t own_memory(const PredictorConfig<Real>& config) {
    return Predictor<Real>::memory_size(config) +
           BlockSummary<Real>::memory_size(1 + config.sources);
  }

  PredictorBankConfig<Real> config_;
  History<Real> history_;
  Real* excesses_;
  Real* doubts_;  // per predictor, from its coverage gaps
  Real* predictions_;
  Real* residuals_;
  Real* averages_;
  Real* own_;  // each predictor's memory, and its block's
};

}  // namespace fdikit

#endif  // FDIKIT_PREDICTOR_BANK_HPP
