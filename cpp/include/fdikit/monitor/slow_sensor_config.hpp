// The parameters of one slow sensor's relation and tests. See slow_sensor.hpp.
#ifndef FDIKIT_SLOW_SENSOR_CONFIG_HPP
#define FDIKIT_SLOW_SENSOR_CONFIG_HPP

#include <cstddef>

namespace fdikit {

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

}  // namespace fdikit

#endif  // FDIKIT_SLOW_SENSOR_CONFIG_HPP
