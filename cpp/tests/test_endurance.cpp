// Runs a monitor and a filter in single precision for 10⁸ steps, far past where a float stops
// counting, and checks that they then behave exactly as they did at the start.
#include <cstddef>
#include <limits>
#include <vector>

#include "check.hpp"
#include "fdikit/kalman/health_filter.hpp"
#include "fdikit/monitor/monitor.hpp"

namespace {

constexpr std::size_t kPeriod = 1000;
constexpr std::size_t kPeriods = 100000;
constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Three sensors of one signal, with a relation for each pair.
constexpr float kZeros[] = {0, 0, 0};
constexpr float kOnes[] = {1, 1, 1};
constexpr float kTaps[] = {0, 1, -1, 1, 0, -1, 1, -1, 0};
constexpr float kBlind[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
constexpr float kNoiseWeights[] = {10, 10, 10};
constexpr float kReferences[] = {6, 4, 4, 4, 0, 0, 0};
constexpr float kClipLevels[] = {17, 15, 15, 15, 1, 1, 1};
constexpr float kThresholds[] = {40, 40, 40, 40, 40, 40, 40};

// What is not set here is switched off.
constexpr fdikit::MonitorConfig<float> monitor_config() {
  fdikit::MonitorConfig<float> config{};
  config.evidence.front_end = {0, 3, kZeros, kOnes, {3, 0, nullptr, 0}, 1};
  config.evidence.taps = kTaps;
  config.evidence.biases = kZeros;
  config.evidence.postfilter = {3, 0, nullptr, 0};
  config.evidence.attribution = {{3, 3, 0, nullptr}, kBlind};
  config.evidence.stillness = {0, 3, kOnes, kNoiseWeights, 0};
  config.decision.detectors = {7, kReferences, kClipLevels, kThresholds};
  config.decision.isolation = {3, 3, kOnes, kOnes, kOnes, kZeros, nullptr};
  config.decision.off_delays = kZeros;
  config.decision.patience = 4;
  return config;
}

constexpr fdikit::MonitorConfig<float> kMonitor = monitor_config();

void the_monitor_does_not_drift() {
  std::vector<float> memory(fdikit::Monitor<float>::memory_size(kMonitor));
  fdikit::Monitor<float> monitor{};
  monitor.attach(kMonitor, memory.data());
  const std::vector<double> drawn = check::noise(3 * kPeriod, 1);
  std::vector<float> noise(drawn.begin(), drawn.end());
  noise[3 * kPeriod - 1] = kInfinity;
  std::size_t events = 0;
  const auto run_period = [&](std::size_t first_faulty, std::size_t end,
                              std::vector<float>* trace) {
    for (std::size_t row = 0; row < kPeriod; ++row) {
      const float bias = row >= first_faulty && row < end ? 20.0F : 0.0F;
      const float sample[] = {noise[3 * row], noise[3 * row + 1] + bias, noise[3 * row + 2]};
      const fdikit::Status status = monitor.step(nullptr, sample);
      events += status.new_event ? 1 : 0;
      if (trace != nullptr) {
        trace->insert(trace->end(),
                      {static_cast<float>(status.component), status.no_data ? 1.0F : 0.0F,
                       monitor.decision().detectors().highest_level()});
      }
    }
  };
  std::vector<float> first;
  std::vector<float> last;
  run_period(0, 0, nullptr);
  run_period(200, 500, &first);
  // Half of the time healthy, and half in one unbroken event.
  for (std::size_t period = 0; period < kPeriods; ++period) {
    run_period(0, period < kPeriods / 2 ? 0 : kPeriod, nullptr);
  }
  run_period(0, 0, nullptr);
  run_period(200, 500, &last);
  EXPECT(events == 3);
  EXPECT(first == last && first[std::size_t{3} * 300] == 1 && first[3 * kPeriod - 2] == 1);
}

void the_filter_does_not_drift() {
  static constexpr float kProcessRoot = 0.1F;
  constexpr fdikit::HealthConfig<float> kFilter{
      {1, 0, 1, kOnes, nullptr, kOnes, nullptr, &kProcessRoot, kOnes, false},
      {fdikit::Method::kTruncation, false},
      false,
      1,
      kOnes,
      kZeros,
      kOnes};
  std::vector<float> memory(fdikit::HealthFilter<float>::memory_size(kFilter));
  fdikit::HealthFilter<float> filter{};
  filter.attach(kFilter, memory.data());
  std::vector<float> readings(kFilter.model.outputs);
  const auto step = [&](float value, const float* lower, const float* upper) {
    readings[0] = value;
    return filter.step(kZeros, readings.data(), lower, upper);
  };
  const float reading = 3;
  for (std::size_t count = 0; count < kPeriod * kPeriods; ++count) {
    step(reading, nullptr, nullptr);
  }
  // The root of P² + QP − QR = 0.
  EXPECT(check::near(static_cast<double>(filter.deviations()[0]), 0.3084233, 1e-5));
  EXPECT(step(kInfinity, kOnes, kZeros).no_data);
  EXPECT(step(reading, kOnes, kZeros).bad_bounds);
  EXPECT(!step(reading, &reading, &kInfinity).bad_bounds && filter.mean()[0] > 3.2F);
}

}  // namespace

void check::run_tests() {
  the_monitor_does_not_drift();
  the_filter_does_not_drift();
}
