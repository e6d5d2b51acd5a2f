// The features of a block, for residuals whose slope and drift are known.
#include <array>
#include <cmath>
#include <cstddef>

#include "check.hpp"
#include "fdikit/neural/residual_features.hpp"

namespace {

constexpr std::size_t kSamples = 400;

// The prediction swings by ±100 about 50, in a pattern that has no trend but the given one.
std::array<double, fdikit::kFeaturesPerResidual> features_of(double gain, double drift,
                                                             double trend = 0) {
  std::array<double, fdikit::kSumsPerResidual> sums{};
  for (std::size_t row = 0; row < kSamples; ++row) {
    const auto time = static_cast<double>(row);
    const double prediction = (row % 4 == 0 || row % 4 == 3 ? 150 : -50) + trend * time;
    const double residual = gain * prediction + drift * time;
    fdikit::add_to_block(prediction, residual, row + 1, sums.data());
  }
  std::array<double, fdikit::kFeaturesPerResidual> features{};
  fdikit::block_features(sums.data(), kSamples, features.data());
  return features;
}

void a_change_of_gain_is_a_slope_and_leaves_nothing() {
  const auto features = features_of(-0.2, 0);
  EXPECT(check::near(features[0], std::log1p(0.04 * (100 * 100 + 50 * 50)), 1e-9));
  EXPECT(check::near(features[1], -0.2, 1e-3));
  EXPECT(features[2] < 1e-3 && features[3] > 0.99 && features[4] < 1e-9);
  EXPECT(check::near(features[5], 50, 1e-9));
}

// A ramp of slope s explains the energy s² n (n² − 1) / 12.
void a_drift_is_no_slope() {
  const auto features = features_of(0, 0.1);
  const double energy = 0.01 * 400 * (400 * 400 - 1) / 12;
  EXPECT(std::abs(features[1]) < 1e-9);
  EXPECT(check::near(features[4], std::log1p(energy / 10), 1e-4));
}

void a_gain_on_a_rising_prediction_is_no_drift() { EXPECT(features_of(-0.2, 0, 1)[4] < 0.1); }

}  // namespace

void check::run_tests() {
  a_change_of_gain_is_a_slope_and_leaves_nothing();
  a_drift_is_no_slope();
  a_gain_on_a_rising_prediction_is_no_drift();
}
