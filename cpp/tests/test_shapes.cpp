// The fits of fault shapes, the glitch gate, the noise level, trim and flatness, in single
// precision.
#include <cmath>
#include <cstddef>
#include <vector>

#include "check.hpp"
#include "fdikit/detectors/flatness.hpp"
#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/detectors/trim.hpp"
#include "fdikit/signal/glitches.hpp"

namespace {

bool near(float actual, double expected, double tolerance) {
  return std::abs(static_cast<double>(actual) - expected) <= tolerance;
}

// One component and one residual, to which a unit bias adds 2.
class Window {
 public:
  Window() : memory_(fdikit::ShapeWindow<float>::memory_size(1, 1)) {
    window_.attach(memory_.data(), 1, 1);
  }

  void add(float residual, float effect) {
    float products[fdikit::product_count(1, 1)] = {};
    products[fdikit::kResidualGain] = residual * effect;
    products[fdikit::kGainGain] = effect * effect;
    products[fdikit::kGainBias] = 2 * effect;
    products[fdikit::kResidualBias] = 2 * residual;
    products[fdikit::kBiasBias] = 4;
    window_.add(products, fdikit::kFastWindow);
  }

  [[nodiscard]] fdikit::ShapeFit<float> fit(fdikit::Shape shape) const {
    fdikit::ShapeFit<float> fits[fdikit::kShapes];
    window_.fit(0, fits);
    return fits[shape];
  }

  [[nodiscard]] const fdikit::ShapeWindow<float>& sums() const { return window_; }

 private:
  std::vector<float> memory_;
  fdikit::ShapeWindow<float> window_{};
};

void an_empty_window_explains_nothing() {
  for (const auto shape :
       {fdikit::kGainShape, fdikit::kBiasShape, fdikit::kDriftShape, fdikit::kNoiseShape}) {
    EXPECT(Window().fit(shape).explained() == 0);
  }
}

void a_bias_passes_for_neither_a_gain_nor_a_drift() {
  Window window;
  for (int sample = 0; sample < 2000; ++sample) {
    window.add(6, 5);
  }
  EXPECT(near(window.sums().samples(), 64, 1e-2) && near(window.sums().chance(), 64.0 / 127, 1e-4));
  EXPECT(near(window.fit(fdikit::kBiasShape).size, 3, 1e-4));
  EXPECT(near(window.fit(fdikit::kBiasShape).explained(), 36 * 64, 0.5));
  EXPECT(window.fit(fdikit::kGainShape).explained() < 0.01F);
  EXPECT(window.fit(fdikit::kDriftShape).explained() < 0.01F);
}

void a_gain_and_a_drift_are_fitted_beside_a_bias() {
  Window scaled;
  Window drifting;
  float ramp = 5;
  for (const double drawn : check::noise(2000, 1)) {
    const float effect = 1 + static_cast<float>(drawn);
    scaled.add(7 - 0.25F * effect, effect);
    ramp += 0.0625F;
    drifting.add(2 * ramp, effect);
  }
  EXPECT(near(scaled.fit(fdikit::kGainShape).size, -0.25, 1e-3));
  EXPECT(near(drifting.fit(fdikit::kDriftShape).size, 0.0625, 1e-4));
  // The ages are geometric, with a variance of n (n − 1).
  EXPECT(near(drifting.fit(fdikit::kDriftShape).information / (4 * 64 * 64 * 63), 1, 1e-3));
}

class Gate {
 public:
  Gate() : memory_(fdikit::Glitches<float>::memory_size(kConfig)) {
    gate_.attach(kConfig, memory_.data());
  }

  float feed(float reading, int samples = 1) {
    std::vector<float> passed(kConfig.outputs);
    for (int sample = 0; sample < samples; ++sample) {
      passed[0] = reading;
      const bool any = gate_.step(passed.data());
      EXPECT(any == (passed[0] != reading) && any == gate_.replaced(0));
    }
    return passed[0];
  }

  void clear() { gate_.clear(); }

 private:
  static constexpr float kLowest = -4;
  static constexpr float kHighest = 4;
  static constexpr fdikit::GlitchConfig<float> kConfig{1, &kLowest, &kHighest};

  std::vector<float> memory_;
  fdikit::Glitches<float> gate_{};
};

void three_wild_readings_are_set_aside_and_the_allowance_refills() {
  Gate gate;
  gate.feed(1);
  EXPECT(gate.feed(99, 3) == 1 && gate.feed(99) == 99);
  gate.feed(2, 14);
  EXPECT(gate.feed(-99) == -99);
  gate.feed(2, 200);
  EXPECT(gate.feed(-99, 3) == 2 && gate.feed(-99) == -99);
}

void ordinary_steps_and_readings_after_a_gap_pass() {
  Gate gate;
  for (const float reading : {-3.0F, 3.0F, 4.5F, 6.0F, 7.5F}) {
    EXPECT(gate.feed(reading) == reading);
  }
  gate.clear();
  EXPECT(gate.feed(99) == 99);
}

class NoiseFeed {
 public:
  NoiseFeed() : memory_(fdikit::NoiseLevel<float>::memory_size(kConfig)) {
    level_.attach(kConfig, memory_.data());
  }

  // The residuals change sign at every sample, about `shift`.
  const fdikit::NoiseLevel<float>& feed(float amplitude, float first_leaves, float second_leaves,
                                        float shift = 0) {
    const float unexplained[] = {first_leaves, second_leaves};
    for (int sample = 0; sample < 1500; ++sample) {
      amplitude = -amplitude;
      const float residual[] = {shift + amplitude, shift - amplitude};
      level_.step(residual, unexplained, 1);
    }
    return level_;
  }

 private:
  static constexpr float kScales[] = {1, 1};
  static constexpr fdikit::NoiseLevelConfig<float> kConfig{2, 2, kScales};

  std::vector<float> memory_;
  fdikit::NoiseLevel<float> level_{};
};

void a_disturbance_raises_the_divisors_and_a_fault_does_not_raise_its_own() {
  NoiseFeed noise;
  const fdikit::NoiseLevel<float>& level = noise.feed(1, 1, 1);
  EXPECT(level.divisors()[0] == 1 && level.disturbance()[0] == 0 && level.weights()[0] == 1);
  noise.feed(3, 9, 9);
  EXPECT(level.divisors()[0] >= 9 && level.disturbance()[0] > 0 && !level.overwhelmed());
  EXPECT(near(level.weights()[0], 1.5 / 9, 1e-4));
  noise.feed(3, 1, 17);
  EXPECT(near(level.divisors()[0], 1, 1e-4) && level.divisors()[1] == 1 && level.divisors()[2] > 9);
}

void a_steady_shift_is_no_disturbance() {
  NoiseFeed noise;
  EXPECT(noise.feed(1, 10, 10, 3).divisors()[0] < 2);
}

void no_disturbance_excuses_a_gross_change() {
  NoiseFeed noise;
  const fdikit::NoiseLevel<float>& level = noise.feed(1e15F, 1e30F, 1e30F);
  EXPECT(level.overwhelmed() && level.divisors()[0] == 50);
  EXPECT(near(noise.feed(1, 1, 1).divisors()[0], 1, 1e-4) && !level.overwhelmed());
}

void a_trim_rises_slowly_and_ends_quickly() {
  static constexpr float kTaps[] = {1, -1};
  constexpr fdikit::TrimConfig<float> kConfig{1, 2, kTaps};
  std::vector<float> memory(fdikit::Trim<float>::memory_size(kConfig));
  fdikit::Trim<float> trim{};
  trim.attach(kConfig, memory.data());
  const auto feed = [&](float command) {
    const float sample[] = {command, 2};
    for (int count = 0; count < 256; ++count) {
      trim.step(sample);
    }
    EXPECT(near(trim.shifts()[0], static_cast<double>(command) - 2, 1e-4));
    return trim.shifts()[1];
  };
  EXPECT(near(feed(3), 1 - std::pow(255.0 / 256, 256), 1e-4));
  EXPECT(near(feed(2), std::pow(63.0 / 64, 256), 1e-3));
}

void a_sensor_is_flat_when_only_its_noise_is_left() {
  static constexpr float kLimits[] = {0.02F, 0.02F};
  constexpr fdikit::FlatnessConfig<float> kConfig{2, kLimits};
  std::vector<float> memory(fdikit::Flatness<float>::memory_size(kConfig));
  fdikit::Flatness<float> flatness{};
  flatness.attach(kConfig, memory.data());
  const std::vector<double> noise = check::noise(600, 1);
  for (std::size_t row = 0; row < noise.size(); ++row) {
    const double motion = std::sin(0.15 * static_cast<double>(row));
    const float sample[] = {static_cast<float>(motion + 0.1 * noise[row]),
                            static_cast<float>((row < 300 ? motion : 0.8) + 0.1 * noise[row])};
    flatness.step({sample, nullptr, 1, nullptr, nullptr});
    if (row == 299 || row == 599) {
      EXPECT(flatness.flat()[0] == 0 && (flatness.flat()[1] > 0) == (row == 599));
    }
  }
}

}  // namespace

void check::run_tests() {
  an_empty_window_explains_nothing();
  a_bias_passes_for_neither_a_gain_nor_a_drift();
  a_gain_and_a_drift_are_fitted_beside_a_bias();
  three_wild_readings_are_set_aside_and_the_allowance_refills();
  ordinary_steps_and_readings_after_a_gap_pass();
  a_disturbance_raises_the_divisors_and_a_fault_does_not_raise_its_own();
  a_steady_shift_is_no_disturbance();
  no_disturbance_excuses_a_gross_change();
  a_trim_rises_slowly_and_ends_quickly();
  a_sensor_is_flat_when_only_its_noise_is_left();
}
