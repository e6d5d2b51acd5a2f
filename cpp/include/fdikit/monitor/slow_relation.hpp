// The relation of a sensor that reports less often than the monitor steps.
//
// It predicts a report from the last few steps, and from the sums of the channels over the last few
// intervals between reports, as an integrating sensor needs. The sensor's own place among those
// holds its readings. While the sensor is set aside, the relation is solved for them instead.
#ifndef FDIKIT_SLOW_RELATION_HPP
#define FDIKIT_SLOW_RELATION_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "fdikit/monitor/rebuilding.hpp"
#include "fdikit/monitor/slow_sensor_config.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// A view of the memory that holds all of its state. Each `window` is scaled, with lag 0 first.
template <typename Real>
class SlowRelation {
 public:
  static constexpr std::size_t memory_size(const SlowSensorConfig<Real>& config) {
    return kScalars + (config.reports + 1) * (config.channels + 1);
  }

  SlowRelation(const SlowSensorConfig<Real>& config, Real* memory)
      : config_(config), state_(memory), history_(memory + kScalars) {}

  // Forgets the intervals so far, so that no relation spans a gap, and any prediction from them.
  void clear() {
    state_[kPredictionVariance] = 0;
    fill(echoes(), config_.reports + 1, Real(0));
    state_[kFilled] = 0;
  }

  [[nodiscard]] bool is_empty() const { return state_[kFilled] == 0; }
  [[nodiscard]] bool is_full() const {
    return state_[kFilled] > static_cast<Real>(config_.reports);
  }

  void add_step(const Real* window) {
    add_scaled(1 / config_.period, window, config_.channels, history_);
  }

  void close_interval() {
    state_[kFilled] += is_full() ? Real(0) : Real(1);
    for (std::size_t report = config_.reports; report > 0; --report) {
      copy(history_ + (report - 1) * config_.channels, config_.channels,
           history_ + report * config_.channels);
    }
  }

  void open_interval() { fill(history_, config_.channels, Real(0)); }

  // The sensor's value at the end of the open interval. Later reports are predicted from it.
  [[nodiscard]] Real& reading() { return history_[config_.channel]; }
  [[nodiscard]] Real reading_tap() const { return own_tap(0); }

  [[nodiscard]] Real error(const Real* window) const {
    return dot(config_.step_taps, window, (config_.lags + 1) * config_.channels) +
           dot(config_.report_taps, history_, (config_.reports + 1) * config_.channels) -
           config_.bias;
  }

  // What a unit gain error and a unit bias of the sensor add to the error.
  [[nodiscard]] Real gain_effect() const {
    Real sum = 0;
    for (std::size_t report = 0; report <= config_.reports; ++report) {
      sum += own_tap(report) * history_[report * config_.channels + config_.channel];
    }
    return sum;
  }

  [[nodiscard]] Real bias_effect() const {
    Real sum = 0;
    for (std::size_t report = 0; report <= config_.reports; ++report) {
      sum += own_tap(report);
    }
    return sum;
  }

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

  // Makes the reading the value that leaves no error.
  void predict(const Real* window) {
    reading() = 0;
    if (is_full() && state_[kPredictionVariance] < kLargestPredictionVariance) {
      state_[kPrediction] = -error(window) / reading_tap();
      reading() = state_[kPrediction];
      follow_prediction_error();
    }
  }

  // After `predict`. `inflation` is of a healthy residual's energy.
  [[nodiscard]] Rebuilt<Real> predicted(Real inflation) const {
    const Real scale = reading_tap();
    const Real variance = inflation * state_[kPredictionVariance] / (scale * scale);
    // Its first values rest on readings of which nothing is known.
    const Real of_start = kUnknownReading * dot(echoes(), echoes(), config_.reports + 1);
    return state_[kPredictionVariance] > 0
               ? Rebuilt<Real>{state_[kPrediction], std::sqrt(variance + of_start)}
               : Rebuilt<Real>::unknown();
  }

 private:
  enum Scalar : std::uint8_t {
    kFilled,  // reports in the history
    kPrediction,
    kPredictionVariance,  // over that of one report's error
    kScalars,
  };

  // The variance of a reading of which nothing is known: it is within three standard deviations.
  static constexpr Real kUnknownReading = 9;
  // Predictions stop once their error has grown to this variance, so that none can overflow.
  static constexpr Real kLargestPredictionVariance = 1000000;

  [[nodiscard]] Real own_tap(std::size_t report) const {
    return config_.report_taps[report * config_.channels + config_.channel];
  }

  // What a unit error in the first prediction has become in the last few, the newest first.
  [[nodiscard]] Real* echoes() const { return history_ + (config_.reports + 1) * config_.channels; }

  void follow_prediction_error() {
    Real echo = state_[kPredictionVariance] > 0 ? Real(0) : Real(1);
    for (std::size_t report = config_.reports; report > 0; --report) {
      echoes()[report] = echoes()[report - 1];
      echo -= own_tap(report) * echoes()[report] / reading_tap();
    }
    echoes()[0] = std::abs(echo) > std::numeric_limits<Real>::epsilon() ? echo : Real(0);
    state_[kPredictionVariance] += echo * echo;
  }

  const SlowSensorConfig<Real>& config_;
  Real* state_;
  Real* history_;  // [1 + reports][channel], the open interval first
};

}  // namespace fdikit

#endif  // FDIKIT_SLOW_RELATION_HPP
