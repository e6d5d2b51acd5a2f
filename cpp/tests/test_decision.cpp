// Drives the decision stage with made-up evidence for one actuator and two sensors.
#include <array>
#include <cstddef>
#include <vector>

#include "check.hpp"
#include "fdikit/decision/decision.hpp"

namespace {

using fdikit::kNoComponent;
using fdikit::Verdict;

// Energy above the healthy level: in all, and left over by each component.
struct Excess {
  float total;
  std::array<float, 3> missed;
};

constexpr Excess kHealthy{0, {0, 0, 0}};
constexpr Excess kFirstFails{50, {0, 30, 30}};
constexpr Excess kSecondFails{50, {30, 0, 30}};
constexpr Excess kTwoFail{100, {50, 50, 80}};

class Rig {
 public:
  Rig() : memory_(fdikit::Decision<float>::memory_size(kConfig)) {
    decision_.attach(kConfig, memory_.data());
    feed(kHealthy, 50);
  }

  fdikit::Status feed(const Excess& excess, int samples, std::array<float, 2> still = {-5, -5}) {
    std::array<float, 3> unexplained{};
    std::array<float, 6> values{2 + excess.total, 0, 0, 0, still[0], still[1]};
    for (std::size_t component = 0; component < 3; ++component) {
      unexplained[component] = 1 + excess.missed[component];
      values[1 + component] = values[0] - unexplained[component];
    }
    fdikit::Status status{};
    for (int sample = 0; sample < samples; ++sample) {
      status = decision_.step({values.data(), values[0], unexplained.data(), nullptr, slow_});
      events_ += status.new_event ? 1 : 0;
    }
    return status;
  }

  void hear_from(const fdikit::SlowFinding<float>* slow) { slow_ = slow; }
  fdikit::Status skip() { return decision_.skip(); }
  [[nodiscard]] int events() const { return events_; }

 private:
  static constexpr float kReferences[] = {4, 2, 2, 2, 0, 0};
  static constexpr float kClipLevels[] = {14, 12, 12, 12, 1, 1};
  static constexpr float kThresholds[] = {40, 40, 40, 40, 16, 16};
  static constexpr float kOnes[] = {1, 1, 1};
  static constexpr float kMismatches[] = {0, 0, 0.05F};
  static constexpr float kOffDelays[] = {0, 200, 0};
  static constexpr fdikit::DecisionConfig<float> kConfig{
      {6, kReferences, kClipLevels, kThresholds},
      {3, 2, kOnes, kOnes, kOnes, kMismatches, nullptr},
      kOffDelays,
      4,
      {},
      {}};

  std::vector<float> memory_;
  fdikit::Decision<float> decision_{};
  const fdikit::SlowFinding<float>* slow_ = nullptr;
  int events_ = 0;
};

void a_lasting_fault_is_one_event_that_ends() {
  Rig rig;
  EXPECT(!rig.feed(kFirstFails, 3).alarm);
  const fdikit::Status first = rig.feed(kFirstFails, 1);
  EXPECT(first.alarm && first.new_event && first.component == kNoComponent);
  EXPECT(rig.feed(kFirstFails, 6).component == kNoComponent);
  EXPECT(rig.feed(kFirstFails, 1).component == 0);
  EXPECT(rig.feed(kFirstFails, 5000).verdict == Verdict::kIsolated);
  EXPECT(rig.feed(kHealthy, 45).alarm);
  const fdikit::Status last = rig.feed(kHealthy, 10);
  EXPECT(!last.alarm && last.component == kNoComponent && rig.events() == 1);
}

void a_slow_channel_holds_its_event_longer() {
  Rig rig;
  rig.feed(kSecondFails, 50);
  EXPECT(rig.feed(kHealthy, 200).alarm);
  EXPECT(!rig.feed(kHealthy, 25).alarm);
}

void each_gap_lengthens_the_off_delay() {
  Rig rig;
  for (const int gap : {45, 100, 300}) {
    rig.feed(kFirstFails, 50);
    rig.feed(kHealthy, gap);
  }
  EXPECT(rig.feed(kFirstFails, 50).alarm && rig.events() == 1);
}

void a_weak_fault_is_held_longer() {
  Rig rig;
  EXPECT(rig.feed({1.5F, {0, 1.5F, 1.5F}}, 100).alarm);
  EXPECT(rig.feed(kHealthy, 250).alarm);
  EXPECT(!rig.feed(kHealthy, 150).alarm);
}

// The total's sum falls from 40 by 2 a sample.
void an_event_ends_an_off_delay_after_its_detector_has_fallen_to_half() {
  Rig rig;
  rig.feed(kTwoFail, 100);
  EXPECT(rig.feed(kHealthy, 10 + 31).alarm);
  EXPECT(!rig.feed(kHealthy, 1).alarm);
}

void no_off_delay_is_longer_than_the_limit() {
  Rig rig;
  for (const int gap : {45, 100, 300, 900}) {
    rig.feed(kFirstFails, 50);
    rig.feed(kHealthy, gap);
  }
  rig.feed(kFirstFails, 50);
  EXPECT(!rig.feed(kHealthy, 1030).alarm && rig.events() == 1);
}

// A controller that follows the frozen reading takes the plant to where other parts look faulty.
void a_frozen_slow_sensor_keeps_its_name() {
  static constexpr float kLast[] = {0, 0, 1};
  static constexpr float kNone[] = {0, 0, 0};
  for (const bool frozen : {true, false}) {
    const fdikit::SlowFinding<float> slow{kLast, kLast, kNone, 2, true, 1, true, frozen};
    Rig rig;
    rig.hear_from(&slow);
    EXPECT(rig.feed(kHealthy, 20).component == 2);
    EXPECT(rig.feed(kFirstFails, 100).component == (frozen ? 2 : 0));
  }
}

void a_still_sensor_does_not_displace_a_component_that_explains_as_much() {
  Rig rig;
  rig.feed(kFirstFails, 100);
  EXPECT(rig.feed({50, {0, 30, 0}}, 3000, {-5, 1}).component == 0 && rig.events() == 1);
}

void a_tie_or_a_poor_explanation_blames_none() {
  EXPECT(Rig().feed({50, {0, 0.1F, 30}}, 1000).verdict == Verdict::kAmbiguous);
  EXPECT(Rig().feed({50, {0, 30, 2}}, 1000).verdict == Verdict::kAmbiguous);
  EXPECT(Rig().feed({50, {0, 2, 30}}, 1000).component == 0);
  EXPECT(Rig().feed({50, {-0.9F, 0, 30}}, 1000).verdict == Verdict::kAmbiguous);
  EXPECT(Rig().feed({50, {8, 40, 40}}, 1000).verdict == Verdict::kUnexplained);
  EXPECT(Rig().feed({500, {20, 400, 400}}, 1000).component == 0);
  EXPECT(Rig().feed({500, {20, 22, 400}}, 1000).verdict == Verdict::kAmbiguous);
}

void another_component_starts_another_event() {
  Rig rig;
  rig.feed({1e9F, {0, 1e9F, 1e9F}}, 100);
  const fdikit::Status status = rig.feed(kSecondFails, 40);
  EXPECT(status.component == 1 && rig.events() == 2);
}

void a_second_fault_is_flagged() {
  Rig rig;
  EXPECT(!rig.feed(kFirstFails, 500).incomplete);
  const fdikit::Status status = rig.feed(kTwoFail, 100);
  EXPECT(status.incomplete && status.component == 0 && rig.events() == 1);
}

void a_still_sensor_is_named_unless_the_residual_objects() {
  EXPECT(Rig().feed(kHealthy, 30, {-5, 1}).component == 2);
  EXPECT(Rig().feed(kFirstFails, 100, {-5, 1}).component == 0);
  const fdikit::Status both = Rig().feed(kHealthy, 100, {1, 1});
  EXPECT(both.alarm && both.component == kNoComponent);
}

void missing_data_neither_starts_nor_ends_an_event() {
  Rig rig;
  EXPECT(rig.skip().no_data && !rig.skip().alarm);
  rig.feed(kFirstFails, 50);
  for (int sample = 0; sample < 5000; ++sample) {
    rig.skip();
  }
  EXPECT(rig.skip().alarm && rig.skip().component == 0);
  EXPECT(!rig.feed(kFirstFails, 1).no_data && rig.events() == 1);
}

}  // namespace

void check::run_tests() {
  a_lasting_fault_is_one_event_that_ends();
  a_slow_channel_holds_its_event_longer();
  each_gap_lengthens_the_off_delay();
  a_weak_fault_is_held_longer();
  an_event_ends_an_off_delay_after_its_detector_has_fallen_to_half();
  no_off_delay_is_longer_than_the_limit();
  a_frozen_slow_sensor_keeps_its_name();
  a_still_sensor_does_not_displace_a_component_that_explains_as_much();
  a_tie_or_a_poor_explanation_blames_none();
  another_component_starts_another_event();
  a_second_fault_is_flagged();
  a_still_sensor_is_named_unless_the_residual_objects();
  missing_data_neither_starts_nor_ends_an_event();
}
