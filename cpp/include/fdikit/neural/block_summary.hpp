// Describes a predictor's residual over a block of samples, for a classifier.
//
// A fault is known by what its residual is tied to. So besides the residual's own size and texture,
// it is regressed on each of its regressors: the prediction, and then each source. Sizes are
// logarithms, in units of the healthy residual, so that faults of unseen sizes stay recognisable.
#ifndef FDIKIT_BLOCK_SUMMARY_HPP
#define FDIKIT_BLOCK_SUMMARY_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::size_t kOwnFeatures = 9;
// The last two of these say where the plant was operating, and nothing of the residual.
constexpr std::size_t kRegressorFeatures = 8;

// All that changes is in the memory, so one of these can be made afresh for each step.
template <typename Real>
class BlockSummary {
 public:
  static constexpr std::size_t memory_size(std::size_t regressors) {
    return kOwnSums + kRegressorSums * regressors;
  }

  static constexpr std::size_t features(std::size_t regressors) {
    return kOwnFeatures + kRegressorFeatures * regressors;
  }

  static constexpr std::size_t operations(std::size_t regressors) { return 400 * (1 + regressors); }

  // `count` includes the sample that is being added.
  BlockSummary(Real* memory, std::size_t count)
      : sums_(memory), count_(static_cast<Real>(count)), first_(count == 1) {}

  // Welford's running means and centred products. `reading` is on the residual's scale.
  void add_residual(Real residual, Real reading) {
    using std::abs;
    if (first_) {
      fill(sums_, kOwnSums, Real(0));
    } else {
      sums_[kRoughness] += square(residual - sums_[kLastResidual]);
      sums_[kMotion] += square(reading - sums_[kLastReading]);
    }
    const Real surprise = residual - sums_[kMean];
    sums_[kMean] += surprise / count_;
    sums_[kSpread] += surprise * (residual - sums_[kMean]);
    sums_[kDrift] += surprise * (count_ - 1) / 2;
    sums_[kMagnitude] += abs(residual);
    sums_[kLastResidual] = residual;
    sums_[kLastReading] = reading;
  }

  // After `add_residual`. The value is in healthy deviations, from the channel's raw zero.
  void add_regressor(std::size_t index, Real value) {
    Real* sums = sums_ + kOwnSums + kRegressorSums * index;
    if (first_) {
      fill(sums, kRegressorSums, Real(0));
    }
    const Real surprise = value - sums[0];
    sums[0] += surprise / count_;
    sums[1] += surprise * (value - sums[0]);
    sums[2] += surprise * (sums_[kLastResidual] - sums_[kMean]);
  }

  void write(std::size_t regressors, Real* features) const {
    using std::asinh;
    using std::sqrt;
    const Real mean = sums_[kMean];
    const Real spread = sums_[kSpread] / count_;
    const Real energy = spread + mean * mean;
    const Real drift = sums_[kDrift] / count_ * sqrt(Real(12)) / count_;
    // The factors only bring the features to like sizes. A saved classifier was trained on them,
    // so they cannot change. In order: the residual's energy, its variance and the white part of
    // that; how much the reading moved; the residual's trend; its mean as a size, with its sign,
    // and as a share of the RMS; and its mean magnitude over the RMS, which is low for spikes.
    features[0] = size_of(energy);
    features[1] = size_of(spread);
    features[2] = size_of(sums_[kRoughness] / count_ / 2);
    features[3] = size_of(10 * sums_[kMotion] / count_);
    features[4] = size_of(30 * drift * drift);
    features[5] = size_of(30 * mean * mean);
    features[6] = asinh(3 * mean) / 2;
    features[7] = 2 * mean / sqrt(energy + kFaint);
    features[8] = 5 * sums_[kMagnitude] / count_ / sqrt(energy + kFaint);
    for (std::size_t index = 0; index < regressors; ++index) {
      write_regression(sums_ + kOwnSums + kRegressorSums * index,
                       features + kOwnFeatures + kRegressorFeatures * index);
    }
  }

 private:
  static constexpr std::size_t kMean = 0;
  static constexpr std::size_t kSpread = 1;
  static constexpr std::size_t kDrift = 2;
  static constexpr std::size_t kMagnitude = 3;
  static constexpr std::size_t kRoughness = 4;
  static constexpr std::size_t kMotion = 5;
  static constexpr std::size_t kLastResidual = 6;
  static constexpr std::size_t kLastReading = 7;
  static constexpr std::size_t kOwnSums = 8;
  static constexpr std::size_t kRegressorSums = 3;
  // Floors, which keep a quotient from amplifying what is next to nothing.
  static constexpr auto kFaint = static_cast<Real>(1e-2);  // an energy of the residual
  static constexpr auto kStill = static_cast<Real>(1e-5);  // a variance of a regressor

  static Real square(Real value) { return value * value; }

  static Real size_of(Real energy) {
    using std::log1p;
    return log1p(larger(energy, Real(0))) / 2;
  }

  // Two fits: a line, and a line through zero, which is what a change of gain leaves.
  void write_regression(const Real* sums, Real* features) const {
    using std::asinh;
    using std::log;
    using std::sqrt;
    const Real mean = sums_[kMean];
    const Real spread = sums_[kSpread] / count_;
    const Real variance = sums[1] / count_ + kStill;
    const Real covariance = sums[2] / count_;
    const Real power = variance + sums[0] * sums[0];
    const Real product = covariance + sums[0] * mean;
    const Real gain = product / power;
    // For each fit in turn: the correlation, the signed size, and the energy that it leaves. Then
    // the regressor's own mean and the logarithm of its standard deviation.
    features[0] = 2 * covariance / sqrt(variance * (spread + kFaint));
    features[1] = asinh(3 * covariance / sqrt(variance)) / 2;
    features[2] = size_of(spread - covariance * covariance / variance);
    features[3] = 2 * product / sqrt(power * (spread + mean * mean + kFaint));
    features[4] = asinh(3 * gain) / 2;
    features[5] =
        size_of(square(mean - gain * sums[0]) + spread - gain * (2 * covariance - gain * variance));
    features[6] = sums[0];
    features[7] = log(variance) / 2;
  }

  Real* sums_;
  Real count_;
  bool first_;
};

}  // namespace fdikit

#endif  // FDIKIT_BLOCK_SUMMARY_HPP
