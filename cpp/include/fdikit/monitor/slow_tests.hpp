// The tests on a slow sensor's reports, and the kind of fault that they find.
//
// They are a gate on single reports, a CUSUM on the residual's energy, a fit of a gain error and a
// bias, and a count of equal readings.
#ifndef FDIKIT_SLOW_TESTS_HPP
#define FDIKIT_SLOW_TESTS_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/gain_bias_fit.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/monitor/slow_sensor_config.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The memory of the fit of a gain error and a bias, in reports. It is shorter than the fast
// channels' windows, since each report spans several steps.
constexpr std::size_t kSlowFitReports = 32;

// A view of the memory that holds all of their state.
template <typename Real>
class SlowTests {
 public:
  using Sums = GainBiasSums<Real>;

  static constexpr std::size_t memory_size() { return kScalars + 2 * Sums::kSize; }

  SlowTests(const SlowSensorConfig<Real>& config, Real* memory) : config_(config), state_(memory) {}

  // Wild reports on the two sides of a gap are not in a row.
  void mark_gap() { state_[kWild] = 0; }

  void forget() { fill(state_ + kSum, memory_size() - kSum, Real(0)); }

  // Returns whether the reading equals the last. That counts against it only if it `should_move`.
  bool take_reading(Real raw, bool is_clipped, bool should_move) {
    const bool repeat = raw == state_[kLastRaw] && !is_clipped;
    state_[kLastRaw] = raw;
    state_[kTroubled] =
        repeat ? state_[kTroubled] : is_positive(state_[kSinceFiring] - kWildReports);
    const Real counted = should_move ? Real(1) : Real(0);
    state_[kRepeats] =
        repeat ? smaller(state_[kRepeats] + counted, static_cast<Real>(config_.still_reports))
               : Real(0);
    return repeat;
  }

  // Returns false for a stray report, which must not spoil the next. `step` is how far the reading
  // is from its prediction. The gain's effect holds the present reading as `predicted` for the
  // tests, as in shape_products.hpp, and as it was `read` for the diagnosis.
  bool take_residual(Real residual, Real step, const Sums& predicted, const Sums& read) {
    const bool wild = std::abs(residual) > config_.gate;
    count_wild_reports(wild, step);
    if (wild && state_[kWild] < kWildReports) {
      state_[kSum] =
          smaller(state_[kSum] + config_.clip_level - config_.reference, config_.threshold);
      return false;
    }
    if (state_[kWild] == kWildReports && state_[kSinceFiring] == 0) {
      state_[kConfirmedJump] = state_[kStep];
    } else if (!(level() > 0)) {
      state_[kConfirmedJump] = 0;
    }
    weigh(residual, wild, predicted, read);
    return true;
  }

  // From 0 at rest to 1 at an alarm.
  [[nodiscard]] Real level() const {
    const Real fit = fitted_energy() / config_.fit_threshold;
    const Real by_fit = fit > kRisingLevel ? fit : Real(0);
    const Real by_sum = state_[kSum] / config_.threshold;
    const Real by_stillness = state_[kRepeats] / static_cast<Real>(config_.still_reports);
    return larger(larger(by_sum, by_fit), by_stillness);
  }

  [[nodiscard]] bool is_still() const {
    return state_[kRepeats] >= static_cast<Real>(config_.still_reports);
  }

  // Whether the sensor is to blame if nothing else is: it froze in working order, or the others
  // vouch for it and it was once right. What differs from the first report on may be the plant.
  [[nodiscard]] bool is_to_blame() const {
    return is_still() ? state_[kTroubled] == 0
                      : config_.vouched != 0 && state_[kCalm] >= kFewestReports;
  }

  [[nodiscard]] Real fitted_energy() const { return recent().explained(recent().both()); }

  // The energy per report that a fault has lately added.
  [[nodiscard]] Real excess() const { return state_[kEnergy] - 1; }

  // In the scaled channel's units, as a sensor's fault adds them.
  [[nodiscard]] Diagnosis<Real> diagnosis() const {
    if (is_still()) {
      return {state_[kLastRaw] == 0 ? FaultKind::kZero : FaultKind::kStuck, 0, 0};
    }
    const Sums sums = Sums::load(state_ + kScalars + Sums::kSize);
    const Real excess = state_[kFaultyEnergy] - state_[kFaultyReports];
    const Real biased = sums.explained(sums.bias_alone());
    const Real both = sums.explained(sums.both());
    const Real gain = sums.both().gain;
    if (state_[kFaultyReports] >= kFewestReports && both > kSignificant &&
        both > kFittingShare * excess) {
      if (both - biased <= kSignificant + kGainLead * biased) {
        return {FaultKind::kBias, sums.bias_alone().bias, 0};
      }
      if (gain < kLargestGainShare) {
        return {FaultKind::kGain, 1 / (1 - gain), 0};
      }
    }
    const bool stepped =
        state_[kConfirmedJump] != 0 && excess < kSignificant + state_[kFaultyReports];
    return {stepped ? FaultKind::kBias : FaultKind::kUnknown, state_[kConfirmedJump], 0};
  }

 private:
  enum Scalar : std::uint8_t {
    kLastRaw,
    kRepeats,        // equal readings in a row
    kCalm,           // reports that were checked and found healthy, up to kFewestReports
    kTroubled,       // 1 if the other tests were up before the readings stopped
    kWild,           // reports in a row that were past the gate
    kSum,            // the CUSUM
    kEnergy,         // the residual's fading mean square
    kStep,           // the size of the first wild report
    kConfirmedJump,  // the same, once the next ones have confirmed it
    kSinceFiring,    // reports for which a test has been up
    kFaultyReports,  // those of them whose whole history is faulty, and their energy
    kFaultyEnergy,
    kScalars,
  };

  // This many wild reports in a row are a fault, as many as it takes a CUSUM to fire.
  static constexpr Real kWildReports = 4;
  // The memory of the excess energy, by which the slow sensors are ranked.
  static constexpr Real kEnergyReports = 8;
  // Noise, or a fault's end, is in both the reading and the residual, and fits with a share near 1.
  // So no gain of over 2 is told from those.
  static constexpr Real kLargestGainShare = Real(0.5);
  static constexpr Real kFitReports = kSlowFitReports;
  // It takes this many reports to show that a sensor was healthy, or what kind its fault is.
  static constexpr Real kFewestReports = 6;
  // The diagnosis is final after this many, so that what follows a fault's end changes nothing.
  static constexpr Real kMostReports = 64;
  // A gain error and a bias must explain this share of the excess, or the fault has no known kind.
  static constexpr Real kFittingShare = Real(0.85);
  // A gain error must explain this share more than a bias alone, or model error would choose it.
  static constexpr Real kGainLead = Real(0.125);
  static constexpr Real kSignificant = kSignificantEnergy<Real>;
  static constexpr Real kRisingLevel = ShapeTests<Real>::kRisingLevel;
  static constexpr Real kReleaseLevel = Detectors<Real>::kReleaseLevel;

  [[nodiscard]] Sums recent() const { return Sums::load(state_ + kScalars); }

  // The first wild step is kept while the next ones are within half of it.
  void count_wild_reports(bool wild, Real step) {
    if (wild && state_[kWild] == 0) {
      state_[kStep] = step;
    } else if (state_[kWild] > 0 && state_[kWild] < kWildReports &&
               2 * std::abs(step - state_[kStep]) > std::abs(state_[kStep])) {
      state_[kStep] = 0;
    }
    state_[kWild] = wild ? smaller(state_[kWild] + 1, kWildReports + 1) : Real(0);
  }

  void weigh(Real residual, bool wild, const Sums& predicted, const Sums& read) {
    const Real energy = residual * residual;
    const Real sum =
        cumulative_sum_step(state_[kSum], energy, config_.reference, config_.clip_level);
    state_[kSum] = wild ? config_.threshold : smaller(sum, config_.threshold);
    state_[kEnergy] += (energy - state_[kEnergy]) / kEnergyReports;
    // A gross fault's sums would hold its event open long after it had cleared.
    const Sums fit = wild ? Sums{} : recent().plus(predicted, 1 - 1 / kFitReports);
    fit.store(state_ + kScalars);
    const bool calm = energy < config_.reference && level() < kRisingLevel;
    state_[kCalm] = smaller(state_[kCalm] + (calm ? Real(1) : Real(0)), kFewestReports);
    Real* faulty = state_ + kScalars + Sums::kSize;
    if (level() < kReleaseLevel) {
      fill(state_ + kSinceFiring, kScalars - kSinceFiring, Real(0));
      Sums{}.store(faulty);
    } else if (state_[kFaultyReports] < kMostReports &&
               ++state_[kSinceFiring] > static_cast<Real>(config_.reports + 1)) {
      state_[kFaultyReports] += 1;
      state_[kFaultyEnergy] += energy;
      Sums::load(faulty).plus(read).store(faulty);
    }
  }

  const SlowSensorConfig<Real>& config_;
  Real* state_;
};

}  // namespace fdikit

#endif  // FDIKIT_SLOW_TESTS_HPP
