// Weighs made-up sums for two components.
#include <array>

#include "check.hpp"
#include "fdikit/decision/isolation.hpp"
#include "fdikit/parity/attribution.hpp"

namespace {

using fdikit::kNoComponent;
using fdikit::Verdict;

class Scales {
 public:
  explicit Scales(double unexplained_spread = 1, const double* veto_shares = nullptr)
      : spreads_{unexplained_spread, unexplained_spread} {
    isolation_.attach({2, 0, kZeros, spreads_.data(), kOnes, kZeros, veto_shares}, memory_.data());
  }

  fdikit::Finding add(double total, std::array<double, 2> missed, int samples, bool alarm = true) {
    for (int sample = 0; sample < samples; ++sample) {
      isolation_.add(total, missed.data(), alarm);
    }
    return weigh(kNoComponent);
  }

  [[nodiscard]] fdikit::Finding weigh(int still) const { return isolation_.weigh(still); }

 private:
  static constexpr double kZeros[] = {0, 0};
  static constexpr double kOnes[] = {1, 1};

  std::array<double, 2> spreads_;
  std::array<double, 2> memory_{};
  fdikit::Isolation<double> isolation_{};
};

void a_few_samples_decide_nothing() {
  Scales scales;
  EXPECT(scales.add(1000, {0, 900}, 6).verdict == Verdict::kUndecided);
  EXPECT(scales.add(1000, {0, 900}, 1).component == 0);
}

void a_leader_must_explain_most_of_the_excess() {
  EXPECT(Scales(100).add(10, {3, 10}, 200).component == 0);
  EXPECT(Scales(100).add(10, {4, 10}, 200).verdict == Verdict::kUndecided);
}

// A dead actuator can bring a healthy sensor to rest.
void a_still_sensor_is_named_only_if_its_signature_fits() {
  Scales fits;
  EXPECT(fits.add(1000, {0, 0}, 50).verdict == Verdict::kAmbiguous && fits.weigh(1).component == 1);
  Scales misses;
  EXPECT(misses.add(1000, {0, 900}, 50).component == 0 && misses.weigh(1).component == 0);
}

void what_came_long_before_an_alarm_is_forgotten() {
  Scales scales;
  scales.add(100, {100, 0}, 50, false);
  scales.add(0, {0, 0}, 100, false);
  EXPECT(scales.add(50, {0, 50}, 10).component == 0);
}

void a_component_that_upsets_everything_needs_its_own_relation() {
  constexpr double kVetoShares[] = {0, 0.3, 0, 0};
  EXPECT(Scales().add(50, {0, 0}, 100).verdict == Verdict::kAmbiguous);
  EXPECT(Scales(1, kVetoShares).add(50, {0, 0}, 100).component == 1);
  EXPECT(Scales(1, kVetoShares).add(50, {0, 30}, 100).component == 0);
}

void nothing_is_attributed_before_a_whole_signature_has_passed() {
  static constexpr double kReflections[fdikit::kSplitterLanes * 3 * 2] = {};
  static constexpr fdikit::AttributionConfig<double> kConfig{{1, 1, 3, kReflections}, nullptr};
  std::array<double, fdikit::Attribution<double>::memory_size(kConfig)> memory{};
  fdikit::Attribution<double> attribution{};
  attribution.attach(kConfig, memory.data());
  const std::array<double, 8> residuals{1};
  std::array<double, 8> values{};
  for (int sample = 1; sample <= 4; ++sample) {
    attribution.step(residuals.data(), 1, values.data());
    EXPECT((attribution.unexplained() != nullptr) == (sample >= 3));
  }
}

}  // namespace

void check::run_tests() {
  a_few_samples_decide_nothing();
  a_leader_must_explain_most_of_the_excess();
  a_still_sensor_is_named_only_if_its_signature_fits();
  what_came_long_before_an_alarm_is_forgotten();
  a_component_that_upsets_everything_needs_its_own_relation();
  nothing_is_attributed_before_a_whole_signature_has_passed();
}
