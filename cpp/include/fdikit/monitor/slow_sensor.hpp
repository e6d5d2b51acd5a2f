// Checks one sensor that reports less often than the monitor steps.
//
// It has a relation of its own, which is worked out at each report and handed to its tests. This
// file follows when the reports come, and which of them the relation holds for. Between reports
// nothing changes, so a held value is neither evidence nor a frozen sensor.
#ifndef FDIKIT_SLOW_SENSOR_HPP
#define FDIKIT_SLOW_SENSOR_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/monitor/slow_relation.hpp"
#include "fdikit/monitor/slow_sensor_config.hpp"
#include "fdikit/monitor/slow_tests.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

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
    return kScalars + Tests::memory_size() + SlowRelation<Real>::memory_size(config);
  }

  static constexpr std::size_t operations(const SlowSensorConfig<Real>& config) {
    return 4 * (config.lags + config.reports + 3) * config.channels + 150;
  }

  SlowSensor(const SlowSensorConfig<Real>& config, Real* memory)
      : config_(config),
        state_(memory),
        tests_(config, memory + kScalars),
        relation_(config, memory + kScalars + Tests::memory_size()) {}

  // For a gap, which nothing may span.
  void clear() {
    relation_.clear();
    tests_.mark_gap();
  }

  // Forgets the tests' evidence, when a fault in a faster channel accounts for it.
  void forget() {
    tests_.forget();
    clear();
  }

  // Starts afresh, when the sensor is set aside or taken back.
  void restart() { fill(state_, memory_size(config_), Real(0)); }

  // Returns whether the relation was checked.
  bool step(const SlowInputs<Real>& inputs) {
    relation_.add_step(inputs.window);
    state_[kWaited] = smaller(state_[kWaited] + 1, kOldest);
    state_[kAge] = tests_.level() > 0 ? smaller(state_[kAge] + 1, kOldest) : Real(0);
    if (!inputs.usable) {
      clear();
    }
    const bool checked = inputs.reported && take_report(inputs);
    if (inputs.reported || relation_.is_empty()) {
      relation_.open_interval();
    }
    return checked;
  }

  // In place of `step` while the sensor is set aside: each report that is due is predicted.
  void predict(const SlowInputs<Real>& inputs) {
    relation_.add_step(inputs.window);
    if (!inputs.usable) {
      restart();
    } else if (++state_[kWaited] >= config_.period) {
      state_[kWaited] -= config_.period;
      relation_.predict(inputs.window);
      relation_.close_interval();
      relation_.open_interval();
    }
  }

  [[nodiscard]] const SlowRelation<Real>& relation() const { return relation_; }
  [[nodiscard]] const SlowTests<Real>& tests() const { return tests_; }
  // The steps for which the tests' level has been above 0.
  [[nodiscard]] Real age() const { return state_[kAge]; }
  [[nodiscard]] Real residual() const { return state_[kResidual]; }

 private:
  using Tests = SlowTests<Real>;
  using Sums = typename Tests::Sums;

  enum Scalar : std::uint8_t {
    kWaited,    // steps since the last report
    kLateness,  // the square of the steps by which recent reports were off time
    kAge,
    kResidual,
    kScalars,
  };

  // The variance, in steps squared, of the time of a report that may fall between two steps.
  static constexpr Real kBetweenSteps = Real(0.5);
  // The period is an estimate, so a lateness this near to a whole step counts as that step.
  static constexpr Real kPeriodError = Real(0.1);
  // This is taken off the remembered lateness at each report, so that it comes back to 0.
  static constexpr Real kLatenessDecay = Real(1e-3);
  static constexpr Real kLatenessReports = kSlowFitReports;
  static constexpr Real kOldest = kLongestCount;

  bool take_report(const SlowInputs<Real>& inputs) {
    const Real lateness = std::floor(std::abs(state_[kWaited] - config_.period) + kPeriodError);
    state_[kWaited] = 0;
    const bool is_fine = config_.coarse == 0;
    const bool repeat =
        tests_.take_reading(inputs.raw, inputs.clipping != 0, inputs.moving || is_fine);
    // A fine sensor never reads the same twice, so that is a lost report. Nor does the relation
    // hold at another rate, which shows in a report that is off by over a step and a third of a
    // period.
    const bool lost = repeat && is_fine;
    const bool other_rate = !relation_.is_empty() && lateness > 1 + config_.period / 3;
    if (!inputs.usable || lost || other_rate) {
      clear();
      return false;
    }
    // Jitter tends to go on, and two late reports in a row have an interval that looks right.
    const Real present = !relation_.is_empty() && !repeat ? lateness * lateness : Real(0);
    const Real remembered = state_[kLateness] * (1 - 1 / kLatenessReports) - kLatenessDecay;
    state_[kLateness] = larger(present, remembered);
    relation_.reading() = inputs.window[config_.channel];
    const bool full = relation_.is_full();
    if (full) {
      check(inputs);
    }
    relation_.close_interval();
    return full;
  }

  void check(const SlowInputs<Real>& inputs) {
    Real error = relation_.error(inputs.window);
    if (static_cast<Real>(inputs.clipping) * error < 0) {
      // The prediction is beyond the end of the range too, and is the better value to go on from.
      relation_.reading() -= error / relation_.reading_tap();
      error = 0;
    }
    const Real lateness = state_[kLateness] + (inputs.on_steps ? Real(0) : kBetweenSteps);
    const Real scale = 1 / std::sqrt(inputs.inflation + config_.timing_variance * lateness);
    const Real residual = state_[kResidual] = scale * error;
    const Real gain = scale * relation_.gain_effect();
    const Real bias = scale * relation_.bias_effect();
    const Real step = error / relation_.reading_tap();
    if (!tests_.take_residual(residual, step, Sums::of(residual, gain - residual, bias),
                              Sums::of(residual, gain, bias))) {
      relation_.reading() -= step;
    }
  }

  const SlowSensorConfig<Real>& config_;
  Real* state_;
  Tests tests_;
  SlowRelation<Real> relation_;
};

}  // namespace fdikit

#endif  // FDIKIT_SLOW_SENSOR_HPP
