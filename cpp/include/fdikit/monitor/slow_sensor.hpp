// Checks one sensor that reports less often than the monitor steps.
//
// It has a relation of its own, which is worked out at each report. That predicts the reading from
// the last few steps, and from the sums of the channels over the last few intervals between
// reports, as an integrating sensor needs. The sensor's own place among those holds its readings.
// Between reports nothing changes, so a held value is neither evidence nor a frozen sensor.
#ifndef FDIKIT_SLOW_SENSOR_HPP
#define FDIKIT_SLOW_SENSOR_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/monitor/rebuilding.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The memory of the fit of a gain error and a bias, in reports. It is shorter than the fast
// channels' windows, since each report spans several steps.
constexpr std::size_t kSlowFitReports = 32;

template <typename Real>
struct SlowSensorConfig {
  std::size_t channels;
  std::size_t channel;
  Real period;  // in steps
  std::size_t lags;
  std::size_t reports;        // the earlier ones that it uses
  const Real* step_taps;      // [lag][channel]
  const Real* report_taps;    // [1 + reports][channel]
  const Real* needed;         // per channel: 1 if it has a tap
  Real bias;                  // subtracted; the healthy residual then has unit variance
  Real timing_variance;       // of the residual, for each step by which a report is off time
  Real gate;                  // a residual beyond this is wild
  Real reference;             // of the cumulative sum on the residual's energy
  Real clip_level;            // of that sum
  Real threshold;             // of that sum
  Real fit_threshold;         // of the energy that a gain error and a bias explain
  std::size_t still_reports;  // equal ones in a row that make it frozen
  std::size_t coarse;         // 1 if a healthy reading often equals the last
  std::size_t vouched;        // 1 if the other channels help to predict it
  // Per channel: the energy that its fault could add here without showing in the monitor's steps.
  const Real* hidden;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count, std::size_t most_lags) {
    visit.size("channels", channels, channel_count);
    visit.count("channel", channel);
    visit.number("period", period);
    visit.size("lags", lags, visit.extent("step_taps", 0) - 1);
    visit.size("reports", reports, visit.extent("report_taps", 0) - 1);
    visit.require(channel < channels && lags <= most_lags && reports + 1 > 0,
                  "does not fit the window");
    visit.array("step_taps", step_taps, {lags + 1, channels});
    visit.array("report_taps", report_taps, {reports + 1, channels});
    visit.array("needed", needed, {channels});
    visit.number("bias", bias);
    visit.number("timing_variance", timing_variance);
    visit.number("gate", gate);
    visit.number("reference", reference);
    visit.number("clip_level", clip_level);
    visit.number("threshold", threshold);
    visit.number("fit_threshold", fit_threshold);
    visit.count("still_reports", still_reports, 1);
    visit.count("coarse", coarse);
    visit.count("vouched", vouched);
    visit.array("hidden", hidden, {channels});
  }
};

// What a step brings.
template <typename Real>
struct SlowInputs {
  const Real* window;  // scaled, lag 0 first
  Real raw;            // the sensor's reading, before any filter
  int clipping;        // as Intake::clipping gives it
  bool reported;
  bool usable;     // the window is full, and it lacks nothing that the relation needs
  bool moving;     // the plant is not at rest
  bool on_steps;   // every row is a step, so a report never falls between two
  Real inflation;  // of a healthy residual's energy
};

// A view of one sensor's memory, which holds all of its state: a monitor may have any number.
template <typename Real>
class SlowSensor {
 public:
  static constexpr std::size_t memory_size(const SlowSensorConfig<Real>& config) {
    return kScalars + 2 * Sums::kSize + (config.reports + 1) * (config.channels + 1);
  }

  static constexpr std::size_t operations(const SlowSensorConfig<Real>& config) {
    return 4 * (config.lags + config.reports + 3) * config.channels + 150;
  }

  SlowSensor(const SlowSensorConfig<Real>& config, Real* memory)
      : config_(config), state_(memory), history_(memory + kScalars + 2 * Sums::kSize) {}

  // Forgets the intervals so far, so that no relation spans a gap, and any prediction from them.
  void clear() {
    state_[kPredictionVariance] = 0;
    fill(echoes(), config_.reports + 1, Real(0));
    state_[kFilled] = 0;
    state_[kWild] = 0;
  }

  // Forgets the tests' evidence, when a fault in a faster channel accounts for it.
  void forget() {
    fill(state_ + kSum, kScalars - kSum + 2 * Sums::kSize, Real(0));
    clear();
  }

  // Starts afresh, when the sensor is set aside or taken back.
  void restart() { fill(state_, memory_size(config_), Real(0)); }

  // The most by which errors of unit deviation in a channel move the residual.
  [[nodiscard]] Real sensitivity(std::size_t channel) const {
    Real sum = 0;
    for (std::size_t lag = 0; lag <= config_.lags; ++lag) {
      sum += std::abs(config_.step_taps[lag * config_.channels + channel]);
    }
    for (std::size_t report = 0; report <= config_.reports; ++report) {
      sum += std::abs(config_.report_taps[report * config_.channels + channel]);
    }
    return sum;
  }

  // Returns whether the relation was checked.
  bool step(const SlowInputs<Real>& inputs) {
    add_scaled(1 / config_.period, inputs.window, config_.channels, history_);
    state_[kWaited] = smaller(state_[kWaited] + 1, kOldest);
    state_[kAge] = level() > 0 ? smaller(state_[kAge] + 1, kOldest) : Real(0);
    if (!inputs.usable) {
      clear();
    }
    const bool checked = inputs.reported && take_report(inputs);
    if (inputs.reported || state_[kFilled] == 0) {
      fill(history_, config_.channels, Real(0));
    }
    return checked;
  }

  // In place of `step` while the sensor is set aside: each report that is due becomes the value
  // that fits the relation, and later ones go on from it.
  void predict(const SlowInputs<Real>& inputs) {
    add_scaled(1 / config_.period, inputs.window, config_.channels, history_);
    if (!inputs.usable) {
      restart();
    } else if (++state_[kWaited] >= config_.period) {
      state_[kWaited] -= config_.period;
      history_[config_.channel] = 0;
      if (is_full() && state_[kPredictionVariance] < kLargestPredictionVariance) {
        state_[kPrediction] = -error_of(inputs) / config_.report_taps[config_.channel];
        history_[config_.channel] = state_[kPrediction];
        follow_prediction_error();
      }
      close_interval();
      fill(history_, config_.channels, Real(0));
    }
  }

  // After `predict`. `inflation` is of a healthy residual's energy.
  [[nodiscard]] Rebuilt<Real> predicted(Real inflation) const {
    const Real scale = config_.report_taps[config_.channel];
    const Real variance = inflation * state_[kPredictionVariance] / (scale * scale);
    // Its first values rest on readings of which nothing is known.
    const Real of_start = kUnknownReading * dot(echoes(), echoes(), config_.reports + 1);
    return state_[kPredictionVariance] > 0
               ? Rebuilt<Real>{state_[kPrediction], std::sqrt(variance + of_start)}
               : Rebuilt<Real>::unknown();
  }

  // From 0 at rest to 1 at an alarm.
  [[nodiscard]] Real level() const {
    const Real fit = fitted_energy() / config_.fit_threshold;
    const Real by_fit = fit > kRisingLevel ? fit : Real(0);
    const Real by_sum = state_[kSum] / config_.threshold;
    const Real by_stillness = state_[kRepeats] / static_cast<Real>(config_.still_reports);
    return larger(larger(by_sum, by_fit), by_stillness);
  }

  [[nodiscard]] bool is_still() const {
    return state_[kRepeats] >= static_cast<Real>(config_.still_reports);
  }

  // Whether the sensor is to blame if nothing else is: it froze in working order, or the others
  // vouch for it and it was once right. What differs from the first report on may be the plant.
  [[nodiscard]] bool is_to_blame() const {
    return is_still() ? state_[kTroubled] == 0
                      : config_.vouched != 0 && state_[kCalm] >= kFewestReports;
  }

  // The steps for which the level has been above 0.
  [[nodiscard]] Real age() const { return state_[kAge]; }
  [[nodiscard]] Real residual() const { return state_[kResidual]; }
  [[nodiscard]] Real fitted_energy() const { return recent().explained(recent().both()); }

  // The energy per report that a fault has lately added.
  [[nodiscard]] Real excess() const { return state_[kEnergy] - 1; }

  // In the scaled channel's units, as a sensor's fault adds them.
  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    if (is_still()) {
      return {state_[kLastRaw] == 0 ? FaultKind::kZero : FaultKind::kStuck, 0, 0};
    }
    const Sums sums = Sums::load(state_ + kScalars + Sums::kSize);
    const Real excess = state_[kFaultyEnergy] - state_[kFaultyReports];
    const Real biased = sums.explained(sums.bias_alone());
    const Real both = sums.explained(sums.both());
    const Real gain = sums.both().gain;
    if (state_[kFaultyReports] >= kFewestReports && both > kSignificant &&
        both > kFittingShare * excess) {
      if (both - biased > kSignificant + kGainLead * biased && gain < 1) {
        return {FaultKind::kGain, 1 / (1 - gain), 0};
      }
      return {FaultKind::kBias, sums.bias_alone().bias, 0};
    }
    const bool stepped =
        state_[kConfirmedJump] != 0 && excess < kSignificant + state_[kFaultyReports];
    return {stepped ? FaultKind::kBias : FaultKind::kUnknown, state_[kConfirmedJump], 0};
  }

 private:
  using Sums = GainBiasSums<Real>;

  enum Scalar : std::uint8_t {
    kFilled,    // reports in the history
    kWaited,    // steps since the last
    kLateness,  // the square of the steps by which recent reports were off time
    kLastRaw,
    kRepeats,  // equal readings in a row
    kAge,
    kCalm,      // reports that were checked and found healthy, up to kFewestReports
    kTroubled,  // 1 if the other tests were up before the readings stopped
    kWild,      // reports in a row that were past the gate
    kResidual,
    kPrediction,
    kPredictionVariance,  // over that of one report's error
    kSum,                 // the CUSUM
    kEnergy,              // the residual's fading mean square
    kStep,                // the size of the first wild report
    kConfirmedJump,       // the same, once the next ones have confirmed it
    kSinceFiring,         // reports for which a test has been up
    kFaultyReports,       // those of them whose whole history is faulty, and their energy
    kFaultyEnergy,
    kScalars,
  };

  // This many wild reports in a row are a fault, as many as it takes a CUSUM to fire.
  static constexpr Real kWildReports = 4;
  // The variance, in steps squared, of the time of a report that may fall between two steps.
  static constexpr Real kBetweenSteps = Real(0.5);
  // The period is an estimate, so a lateness this near to a whole step counts as that step.
  static constexpr Real kPeriodError = Real(0.1);
  // This is taken off the remembered lateness at each report, so that it comes back to 0.
  static constexpr Real kLatenessDecay = Real(1e-3);
  // The memory of the excess energy, by which the slow sensors are ranked.
  static constexpr Real kEnergyReports = 8;
  static constexpr Real kFitReports = kSlowFitReports;
  // It takes this many reports to show that a sensor was healthy, or what kind its fault is.
  static constexpr Real kFewestReports = 6;
  // The diagnosis is final after this many, so that what follows a fault's end changes nothing.
  static constexpr Real kMostReports = 64;
  // A gain error and a bias must explain this share of the excess, or the fault has no known kind.
  static constexpr Real kFittingShare = Real(0.85);
  // A gain error must explain this share more than a bias alone, or model error would choose it.
  static constexpr Real kGainLead = Real(0.125);
  // The variance of a reading of which nothing is known: it is within three standard deviations.
  static constexpr Real kUnknownReading = 9;
  // Predictions stop once their error has grown to this variance, so that none can overflow.
  static constexpr Real kLargestPredictionVariance = 1000000;
  static constexpr Real kSignificant = kSignificantEnergy<Real>;
  static constexpr Real kRisingLevel = ShapeTests<Real>::kRisingLevel;
  static constexpr Real kReleaseLevel = Detectors<Real>::kReleaseLevel;
  static constexpr Real kOldest = kLongestCount;

  [[nodiscard]] Sums recent() const { return Sums::load(state_ + kScalars); }

  bool take_report(const SlowInputs<Real>& inputs) {
    const Real lateness = std::floor(std::abs(state_[kWaited] - config_.period) + kPeriodError);
    const bool repeat = inputs.raw == state_[kLastRaw] && inputs.clipping == 0;
    state_[kWaited] = 0;
    state_[kLastRaw] = inputs.raw;
    state_[kTroubled] =
        repeat ? state_[kTroubled] : is_positive(state_[kSinceFiring] - kWildReports);
    const Real counted = inputs.moving || config_.coarse == 0 ? Real(1) : Real(0);
    state_[kRepeats] =
        repeat ? smaller(state_[kRepeats] + counted, static_cast<Real>(config_.still_reports))
               : Real(0);
    // A fine sensor never reads the same twice, so that is a lost report. Nor does the relation
    // hold at another rate, which shows in a report that is off by over a step and a third of a
    // period.
    const bool lost = repeat && config_.coarse == 0;
    const bool other_rate = state_[kFilled] > 0 && lateness > 1 + config_.period / 3;
    if (!inputs.usable || lost || other_rate) {
      clear();
      return false;
    }
    // Jitter tends to go on, and two late reports in a row have an interval that looks right.
    const Real present = state_[kFilled] > 0 && !repeat ? lateness * lateness : Real(0);
    const Real remembered = state_[kLateness] * (1 - 1 / kFitReports) - kLatenessDecay;
    state_[kLateness] = larger(present, remembered);
    history_[config_.channel] = inputs.window[config_.channel];
    const bool full = is_full();
    if (full) {
      check(inputs);
    }
    close_interval();
    return full;
  }

  [[nodiscard]] bool is_full() const {
    return state_[kFilled] > static_cast<Real>(config_.reports);
  }

  void close_interval() {
    state_[kFilled] += is_full() ? Real(0) : Real(1);
    for (std::size_t report = config_.reports; report > 0; --report) {
      copy(history_ + (report - 1) * config_.channels, config_.channels,
           history_ + report * config_.channels);
    }
  }

  [[nodiscard]] Real error_of(const SlowInputs<Real>& inputs) const {
    return dot(config_.step_taps, inputs.window, (config_.lags + 1) * config_.channels) +
           dot(config_.report_taps, history_, (config_.reports + 1) * config_.channels) -
           config_.bias;
  }

  // What a unit error in the first prediction has become in the last few, the newest first.
  [[nodiscard]] Real* echoes() const { return history_ + (config_.reports + 1) * config_.channels; }

  void follow_prediction_error() {
    const Real* own = config_.report_taps + config_.channel;
    Real echo = state_[kPredictionVariance] > 0 ? Real(0) : Real(1);
    for (std::size_t report = config_.reports; report > 0; --report) {
      echoes()[report] = echoes()[report - 1];
      echo -= own[report * config_.channels] * echoes()[report] / own[0];
    }
    echoes()[0] = std::abs(echo) > std::numeric_limits<Real>::epsilon() ? echo : Real(0);
    state_[kPredictionVariance] += echo * echo;
  }

  void check(const SlowInputs<Real>& inputs) {
    const Real* own = config_.report_taps + config_.channel;
    Real error = error_of(inputs);
    if (static_cast<Real>(inputs.clipping) * error < 0) {
      // The prediction is beyond the end of the range too, and is the better value to go on from.
      history_[config_.channel] -= error / own[0];
      error = 0;
    }
    Real gain = -error;  // the present reading counts as predicted, as in shape_products.hpp
    Real bias = 0;
    for (std::size_t report = 0; report <= config_.reports; ++report) {
      gain +=
          own[report * config_.channels] * history_[report * config_.channels + config_.channel];
      bias += own[report * config_.channels];
    }
    const Real lateness = state_[kLateness] + (inputs.on_steps ? Real(0) : kBetweenSteps);
    const Real scale = 1 / std::sqrt(inputs.inflation + config_.timing_variance * lateness);
    const Real residual = state_[kResidual] = scale * error;
    const bool wild = std::abs(residual) > config_.gate;
    const Real step = error / own[0];
    count_wild_reports(wild, step);
    if (wild && state_[kWild] < kWildReports) {
      // One bad report must not spoil the next, and a step must show in more than one.
      state_[kSum] =
          smaller(state_[kSum] + config_.clip_level - config_.reference, config_.threshold);
      history_[config_.channel] -= step;
      return;
    }
    if (state_[kWild] == kWildReports && state_[kSinceFiring] == 0) {
      state_[kConfirmedJump] = state_[kStep];
    } else if (!(level() > 0)) {
      state_[kConfirmedJump] = 0;
    }
    weigh(residual, wild, Sums::of(residual, scale * gain, scale * bias),
          Sums::of(residual, scale * (gain + error), scale * bias));
  }

  // `step` is how far the reading is from its prediction. The first wild one is kept while the next
  // ones are within half of it.
  void count_wild_reports(bool wild, Real step) {
    if (wild && state_[kWild] == 0) {
      state_[kStep] = step;
    } else if (state_[kWild] > 0 && state_[kWild] < kWildReports &&
               2 * std::abs(step - state_[kStep]) > std::abs(state_[kStep])) {
      state_[kStep] = 0;
    }
    state_[kWild] = wild ? smaller(state_[kWild] + 1, kWildReports + 1) : Real(0);
  }

  // Steps the tests. The gain's effect holds the present reading as `predicted` for those, and as
  // it was `read` for the diagnosis.
  void weigh(Real residual, bool wild, const Sums& predicted, const Sums& read) {
    const Real energy = residual * residual;
    const Real sum =
        cumulative_sum_step(state_[kSum], energy, config_.reference, config_.clip_level);
    state_[kSum] = wild ? config_.threshold : smaller(sum, config_.threshold);
    state_[kEnergy] += (energy - state_[kEnergy]) / kEnergyReports;
    // A gross fault's sums would hold its event open long after it had cleared.
    const Sums fit = wild ? Sums{} : recent().plus(predicted, 1 - 1 / kFitReports);
    fit.store(state_ + kScalars);
    const bool calm = energy < config_.reference && level() < kRisingLevel;
    state_[kCalm] = smaller(state_[kCalm] + (calm ? Real(1) : Real(0)), kFewestReports);
    Real* faulty = state_ + kScalars + Sums::kSize;
    if (level() < kReleaseLevel) {
      fill(state_ + kSinceFiring, kScalars - kSinceFiring, Real(0));
      Sums{}.store(faulty);
    } else if (state_[kFaultyReports] < kMostReports &&
               ++state_[kSinceFiring] > static_cast<Real>(config_.reports + 1)) {
      state_[kFaultyReports] += 1;
      state_[kFaultyEnergy] += energy;
      Sums::load(faulty).plus(read).store(faulty);
    }
  }

  const SlowSensorConfig<Real>& config_;
  Real* state_;
  Real* history_;  // [1 + reports][channel], the open interval first
};

}  // namespace fdikit

#endif  // FDIKIT_SLOW_SENSOR_HPP
