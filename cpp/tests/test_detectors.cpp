#include <vector>

#include "check.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/envelope.hpp"
#include "fdikit/detectors/novelty.hpp"
#include "fdikit/detectors/stillness.hpp"

namespace {

void sums_are_clipped_floored_and_capped() {
  const double references[] = {2, 1};
  const double clip_levels[] = {6, 100};
  const double thresholds[] = {10, 50};
  const fdikit::DetectorConfig<double> config{2, references, clip_levels, thresholds};
  std::vector<double> memory(fdikit::Detectors<double>::memory_size(config));
  fdikit::Detectors<double> detectors{};
  detectors.attach(config, memory.data());
  const double quiet[] = {0, 0};
  const double wild[] = {1e9, 2};
  EXPECT(detectors.step(quiet) == 2 && detectors.level(0) == 0 && detectors.age(0) == 0);
  EXPECT(detectors.step(wild) == 2 && detectors.level(0) == 0.4);
  EXPECT(detectors.step(wild) == 2 && detectors.highest_level() == 0.8);
  EXPECT(detectors.step(wild) == 0 && detectors.level(0) == 1 && detectors.age(0) == 3);
  EXPECT(detectors.step(quiet) == 2 && detectors.level(0) == 0.8);
  const double second[] = {0, 100};
  EXPECT(detectors.step(second) == 1);
}

void a_still_sensor_scores_only_while_the_plant_moves() {
  const double step_weights[] = {1, 1};
  const double noise_weights[] = {4};
  const fdikit::StillnessConfig<double> config{1, 1, step_weights, noise_weights, 0.25};
  std::vector<double> memory(fdikit::Stillness<double>::memory_size(config));
  fdikit::Stillness<double> stillness{};
  stillness.attach(config, memory.data());
  double sample[] = {0, 5};
  double score = -1;
  stillness.step(sample, &score);
  EXPECT(score == 0);
  for (int row = 0; row < 20; ++row) {
    sample[0] = 1 - sample[0];
    stillness.step(sample, &score);
  }
  EXPECT(score == 1);
  sample[1] += 1;
  stillness.step(sample, &score);
  EXPECT(score == -3);
  for (int row = 0; row < 20; ++row) {
    stillness.step(sample, &score);
  }
  EXPECT(score == 0);
}

void one_jump_is_no_moving_plant() {
  constexpr double kWeights[] = {1};
  double memory[2] = {};
  fdikit::Stillness<double> stillness{};
  stillness.attach({0, 1, kWeights, kWeights, 0}, memory);
  for (const double value : {0.0, 1e6}) {
    const double sample[] = {value, 0};
    double scores[2] = {};
    stillness.step(sample, scores);
  }
  EXPECT(check::near(stillness.activity(), 4.0 / 8));
}

void unfamiliar_commands_inflate_and_then_blind() {
  const double taps[] = {1, -1};
  const fdikit::NoveltyConfig<double> config{1, 1, taps, 0.5};
  std::vector<double> memory(fdikit::Novelty<double>::memory_size(config));
  fdikit::Novelty<double> novelty{};
  novelty.attach(config, memory.data());
  double command = 0;
  const auto ramp = [&](double slope) {
    for (int row = 0; row < 2000; ++row) {
      command += slope;
      novelty.step(&command);
    }
  };
  ramp(0.1);
  EXPECT(check::near(novelty.leverage(), 0.32, 1e-9) && novelty.inflation() == 1);
  ramp(0.5);
  EXPECT(check::near(novelty.inflation(), 1 + 4 * 7.5, 1e-9) && !novelty.is_extrapolating());
  ramp(10);
  EXPECT(novelty.is_extrapolating());
}

// It has no rows then, so its allowances would be read from another part's memory.
void an_envelope_that_is_switched_off_is_never_cautious() {
  fdikit::Envelope<double> envelope{};
  envelope.attach({}, nullptr);
  const double sample = 0;
  envelope.step(&sample, true);
  EXPECT(!envelope.is_cautious());
}

// The first channel sits 3 past its range, where the others' gains need not hold.
void a_name_needs_more_where_a_wrong_gain_would_add_more() {
  constexpr double kRange[] = {-1, -1, -1, 1, 1, 1};
  constexpr double kSlopeEnergies[] = {1, 1, 1};
  constexpr double kOwnEnergies[] = {0, 0, 5};
  const fdikit::EnvelopeConfig<double> config{3,      kRange,         kRange,
                                              kRange, kSlopeEnergies, kOwnEnergies};
  std::vector<double> memory(fdikit::Envelope<double>::memory_size(config));
  fdikit::Envelope<double> envelope{};
  envelope.attach(config, memory.data());
  constexpr double kSample[] = {4, 0, 0};
  for (int row = 0; row < 2000; ++row) {
    envelope.step(kSample, false);
  }
  const double* least = envelope.least_excess();
  EXPECT(least[0] == 0 && check::near(least[2] / least[1], (1 + 9 + 5 * 9) / (1 + 9.0), 0.01));
}

}  // namespace

void check::run_tests() {
  sums_are_clipped_floored_and_capped();
  a_still_sensor_scores_only_while_the_plant_moves();
  one_jump_is_no_moving_plant();
  unfamiliar_commands_inflate_and_then_blind();
  an_envelope_that_is_switched_off_is_never_cautious();
  a_name_needs_more_where_a_wrong_gain_would_add_more();
}
