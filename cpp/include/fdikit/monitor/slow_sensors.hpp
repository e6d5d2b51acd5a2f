// Steps a monitor's slow sensors, and weighs which of them an alarm of theirs speaks against.
//
// A slow sensor's relation also holds faster channels. Those are checked at every step, so one of
// them is a rival only if a fault too small to show there could have caused as much here. One that
// is missing is replaced by what the other fast channels say of it.
#ifndef FDIKIT_SLOW_SENSORS_HPP
#define FDIKIT_SLOW_SENSORS_HPP

#include <cstddef>

#include "fdikit/decision/decision.hpp"
#include "fdikit/monitor/evidence.hpp"
#include "fdikit/monitor/slow_sensor.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/window.hpp"

namespace fdikit {

template <typename Real>
struct SlowSensorsConfig {
  std::size_t count;  // none switches it off
  std::size_t channels;
  const SlowSensorConfig<Real>* sensors;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count, std::size_t lags) {
    visit.size("count", count, visit.extent("sensors", 0));
    visit.size("channels", channels, channel_count);
    visit.parts("sensors", sensors, count, channels, lags);
  }
};

template <typename Real>
class SlowSensors {
 public:
  static constexpr std::size_t memory_size(const SlowSensorsConfig<Real>& config) {
    std::size_t size =
        5 * config.channels + SampleWindow<Real>::memory_size(config.channels, lags(config));
    for (std::size_t index = 0; index < config.count; ++index) {
      size += SlowSensor<Real>::memory_size(config.sensors[index]);
    }
    return size;
  }

  static constexpr std::size_t operations(const SlowSensorsConfig<Real>& config) {
    std::size_t count = 0;
    for (std::size_t index = 0; index < config.count; ++index) {
      count += SlowSensor<Real>::operations(config.sensors[index]) + 4 * config.channels + 200;
    }
    return count;
  }

  void attach(const SlowSensorsConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    window_.attach(memory, config.channels, lags(config));
    sample_ = memory + SampleWindow<Real>::memory_size(config.channels, lags(config));
    deviations_ = sample_ + config.channels;
    levels_ = deviations_ + config.channels;
    uncleared_ = levels_ + config.channels;
    suspects_ = uncleared_ + config.channels;
  }

  [[nodiscard]] bool any() const { return kWithRates && config_.count > 0; }

  // Forgets the intervals so far, so that no relation spans a gap.
  void clear() {
    window_.clear();
    each([](SlowSensor<Real> sensor, const SlowSensorConfig<Real>&) { sensor.clear(); });
  }

  // Forgets the evidence so far, when a faster channel's fault accounts for it. A sensor in a term
  // keeps its own, since it may be what upsets the faster channels.
  void forget(const Evidence<Real>& evidence) {
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      if (!evidence.is_in_term(own.channel)) {
        sensor.forget();
      }
    });
  }

  // For a channel that is set aside or taken back. The other sensors' evidence may be of its fault.
  void disregard(std::size_t channel) {
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      if (own.channel == channel) {
        sensor.restart();
      } else if (own.needed[channel] > 0) {
        sensor.forget();
      }
    });
  }

  // `alarm_age` counts the samples of the alarm, and is 0 outside one.
  SlowFinding<Real> step(const Evidence<Real>& evidence, std::size_t alarm_age) {
    push(evidence);
    const Real inflation = evidence.unexplained() == nullptr
                               ? Real(1)
                               : evidence.inflation() * evidence.noise().divisors()[0];
    const SlowSensorConfig<Real>* leader = nullptr;
    Candidate lead{};
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      step_sensor(sensor, own, evidence, inflation);
      levels_[own.channel] = sensor.tests().level();
      const bool cleared = own.vouched != 0 && levels_[own.channel] == 0 &&
                           static_cast<Real>(alarm_age) > kClearingReports * own.period;
      uncleared_[own.channel] = evidence.is_in_term(own.channel) && !cleared ? Real(1) : Real(0);
      const Candidate found{sensor.tests().is_still() && sensor.tests().is_to_blame(),
                            sensor.tests().is_to_blame(), sensor.tests().excess(), sensor.age()};
      if (levels_[own.channel] >= kListedLevel && (leader == nullptr || found.beats(lead))) {
        leader = &own;
        lead = found;
      }
    });
    if (leader == nullptr) {
      return {levels_, suspects_, uncleared_, kNoComponent, false, 0, false, false};
    }
    const bool alone = list_suspects(*leader, lead) == 1;
    const bool far_past = lead.excess > kStrongReferences * leader->reference;
    const bool strong = lead.still || (far_past && !evidence.envelope().is_outside());
    return {levels_,
            suspects_,
            uncleared_,
            static_cast<int>(leader->channel),
            alone && lead.to_blame,
            static_cast<std::size_t>(lead.age),
            strong,
            lead.still};
  }

  [[nodiscard]] bool has(std::size_t channel) const {
    bool found = false;
    each([&](SlowSensor<Real>, const SlowSensorConfig<Real>& own) {
      found = found || own.channel == channel;
    });
    return found;
  }

  // On the scaled channel.
  [[nodiscard]] Diagnosis<Real> diagnosis(std::size_t channel) const {
    Diagnosis<Real> found{FaultKind::kUnknown, 0, 0};
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      found = own.channel == channel ? sensor.tests().diagnosis() : found;
    });
    return found;
  }

  // For one that is set aside.
  [[nodiscard]] Rebuilt<Real> rebuilt(std::size_t channel) const {
    Rebuilt<Real> found = Rebuilt<Real>::unknown();
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      found = own.channel == channel
                  ? sensor.relation().predicted(1 + estimate_variance_in(sensor, own))
                  : found;
    });
    return found;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    window_.each_state(visit);
  }

 private:
  struct Candidate {
    bool still;
    bool to_blame;
    Real excess;
    Real age;

    [[nodiscard]] bool beats(const Candidate& other) const {
      return still == other.still ? excess > other.excess : still;
    }
  };

  // A value of which nothing is known is within this many standard deviations of the last one.
  static constexpr Real kLargestDeviation = 3;
  // The share of an estimate's deviation that is kept in each step, and where it counts as gone.
  static constexpr Real kKeptDeviation = Real(0.98);
  static constexpr Real kNegligibleDeviation = Real(1e-6);
  // With estimates that add 100 times a healthy residual's size, a check would mean nothing.
  static constexpr Real kMostEstimateVariance = 10000;
  // A sensor in a term is cleared once an alarm has lasted for this many of its periods with its
  // own tests at rest. A fault would have fired them by then.
  static constexpr Real kClearingReports = 4;
  // A fault is strong at this many times its CUSUM's reference. Beside another fault, only a strong
  // one is named.
  static constexpr Real kStrongReferences = 4;
  // A sensor can lead from the level at which its test would keep an alarm up.
  static constexpr Real kListedLevel = Detectors<Real>::kReleaseLevel;
  // Another slow sensor is a suspect with this share of the leader's excess. A fault shows most in
  // its own relation, but not much less in that of a sensor of the same quantity.
  static constexpr Real kRivalShare = Real(0.6);

  template <typename Action>
  void each(Action action) const {
    Real* memory = suspects_ + config_.channels;
    for (std::size_t index = 0; any() && index < config_.count; ++index) {
      action(SlowSensor<Real>(config_.sensors[index], memory), config_.sensors[index]);
      memory += SlowSensor<Real>::memory_size(config_.sensors[index]);
    }
  }

  static constexpr std::size_t lags(const SlowSensorsConfig<Real>& config) {
    std::size_t most = 0;
    for (std::size_t index = 0; index < config.count; ++index) {
      most = larger(most, config.sensors[index].lags);
    }
    return most;
  }

  void push(const Evidence<Real>& evidence) {
    copy(evidence.window(), config_.channels, sample_);
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      // An estimate stays in the intervals for a while after its channel is back.
      deviations_[channel] = deviations_[channel] > kNegligibleDeviation
                                 ? deviations_[channel] * kKeptDeviation
                                 : Real(0);
      if (evidence.lacks(channel)) {
        const auto estimate = evidence.missing().estimate(channel);
        // One that is hardly determined, such as an actuator's newest, can be far worse than none.
        sample_[channel] -= estimate.deviation < kLargestDeviation ? estimate.error : Real(0);
        deviations_[channel] =
            larger(deviations_[channel], smaller(estimate.deviation, kLargestDeviation));
      }
    }
    window_.push(sample_);
  }

  // Checks the sensor, or predicts it while it is set aside.
  void step_sensor(SlowSensor<Real>& sensor, const SlowSensorConfig<Real>& own,
                   const Evidence<Real>& evidence, Real inflation) const {
    const Real estimate_variance = estimate_variance_in(sensor, own);
    const int clipping = evidence.clipping(own.channel);
    const bool aside = evidence.is_aside(own.channel);
    const bool usable = window_.full() && estimate_variance < kMostEstimateVariance &&
                        (aside || clipping != 0 || !evidence.lacks(own.channel));
    const SlowInputs<Real> inputs{window_.values(),
                                  evidence.reading(own.channel),
                                  clipping,
                                  evidence.has_reported(own.channel),
                                  usable,
                                  !evidence.at_rest(),
                                  evidence.config().rows_per_sample() == 1,
                                  inflation + estimate_variance};
    if (aside) {
      sensor.predict(inputs);
    } else {
      sensor.step(inputs);
    }
  }

  // The variance that estimates in place of missing values add to a sensor's residual.
  [[nodiscard]] Real estimate_variance_in(const SlowSensor<Real>& sensor,
                                          const SlowSensorConfig<Real>& own) const {
    Real deviation = 0;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      if (deviations_[channel] > 0 && channel != own.channel) {
        deviation += deviations_[channel] * sensor.relation().sensitivity(channel);
      }
    }
    return deviation * deviation;
  }

  // Returns their count.
  std::size_t list_suspects(const SlowSensorConfig<Real>& leader, const Candidate& lead) {
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const bool hides = leader.hidden[channel] > larger(lead.excess, Real(0));
      suspects_[channel] = hides && !lead.still ? Real(1) : Real(0);
    }
    each([&](SlowSensor<Real> sensor, const SlowSensorConfig<Real>& own) {
      const bool rivals = lead.still
                              ? sensor.tests().is_still()
                              : sensor.tests().excess() >= kRivalShare * lead.excess &&
                                    sensor.tests().excess() > 0 && leader.needed[own.channel] > 0;
      suspects_[own.channel] = rivals || own.channel == leader.channel ? Real(1) : Real(0);
    });
    return static_cast<std::size_t>(total_of(suspects_, config_.channels));
  }

  SlowSensorsConfig<Real> config_;
  SampleWindow<Real> window_;  // with estimates in place of what is missing
  Real* sample_;
  Real* deviations_;  // the deviation of each channel's recent estimates, or 0
  Real* levels_;
  Real* uncleared_;
  Real* suspects_;
};

}  // namespace fdikit

#endif  // FDIKIT_SLOW_SENSORS_HPP
