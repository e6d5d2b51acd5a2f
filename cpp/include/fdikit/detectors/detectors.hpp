// A bank of cumulative-sum (CUSUM) detectors, which are Page's test. For a value x in each sample:
//
//     sum = max(0, sum + min(x, clip level) − reference)
//
// A detector fires when its sum reaches its threshold. Its level is the sum over the threshold, and
// every other test is scaled likewise, so that it fires at a level of 1. A fault is called gross if
// it is many times the size that fires a test.
//
// The clip level keeps one wild sample from firing a detector. A sum stops at its threshold, so a
// long fault clears as quickly as a short one.
#ifndef FDIKIT_DETECTORS_HPP
#define FDIKIT_DETECTORS_HPP

#include <cstddef>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct DetectorConfig {
  std::size_t count;
  const Real* references;
  const Real* clip_levels;
  const Real* thresholds;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t detector_count) {
    visit.size("count", count, detector_count);
    visit.array("references", references, {count});
    visit.array("clip_levels", clip_levels, {count});
    visit.array("thresholds", thresholds, {count});
  }
};

template <typename Value>
Value cumulative_sum_step(Value sum, Value value, Value reference, Value clip_level) {
  return larger(Value(0), sum + smaller(clip_level, value) - reference);
}

template <typename Real>
class Detectors {
 public:
  // A test that has fired keeps its alarm up until it falls below this level. Nearer to 1, a weak
  // fault's alarm would chatter. Nearer to 0, chance would keep it up after the fault has cleared.
  static constexpr Real kReleaseLevel = Real(0.5);

  static constexpr std::size_t memory_size(const DetectorConfig<Real>& config) {
    return 2 * config.count;
  }

  // This includes the work of the decision stage in reading their levels.
  static constexpr std::size_t operations(const DetectorConfig<Real>& config) {
    return 60 * config.count;
  }

  void attach(const DetectorConfig<Real>& config, Real* memory) {
    config_ = config;
    sums_ = memory;
    ages_ = memory + config.count;
    clear();
  }

  void clear() {
    for (std::size_t index = 0; index < config_.count; ++index) {
      clear(index);
    }
  }

  void clear(std::size_t index) { sums_[index] = ages_[index] = 0; }

  // Returns the first detector that is at its threshold, or the count if none is.
  std::size_t step(const Real* values) {
    std::size_t first = config_.count;
    for (std::size_t index = config_.count; index-- > 0;) {
      const Real sum = cumulative_sum_step(sums_[index], values[index], config_.references[index],
                                           config_.clip_levels[index]);
      const bool fired = sum >= config_.thresholds[index];
      sums_[index] = fired ? config_.thresholds[index] : sum;
      ages_[index] = next_age(ages_[index], sum);
      first = fired ? index : first;
    }
    return first;
  }

  template <typename Value>
  static Value next_age(Value age, Value sum) {
    return choose(sum > 0, smaller(age + 1, kOldest), Real(0));
  }

  [[nodiscard]] const Real* sums() const { return sums_; }

  [[nodiscard]] Real reference(std::size_t index) const { return config_.references[index]; }

  // From 0 at rest to 1 at the threshold.
  [[nodiscard]] Real level(std::size_t index) const {
    return sums_[index] / config_.thresholds[index];
  }

  [[nodiscard]] Real highest_level() const {
    Real highest = 0;
    for (std::size_t index = 0; index < config_.count; ++index) {
      highest = level(index) > highest ? level(index) : highest;
    }
    return highest;
  }

  // Samples since the sum was last zero.
  [[nodiscard]] std::size_t age(std::size_t index) const {
    return static_cast<std::size_t>(ages_[index]);
  }

 private:
  friend class HandOver;

  static constexpr Real kOldest = kLongestCount;

  DetectorConfig<Real> config_;
  Real* sums_;
  Real* ages_;
};

}  // namespace fdikit

#endif  // FDIKIT_DETECTORS_HPP
