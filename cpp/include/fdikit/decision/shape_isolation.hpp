// Weighs the components by how well a fault of known shape fits, where signatures do not decide.
//
// A signature lets a fault be anything, so it needs a strong fault and little disturbance. A shape
// has a few free numbers, and separates components whose signatures overlap. But the true fault may
// have none of these shapes, so only components that the signatures allow take part.
//
// "The process changed" is a rival too. It wins where the residual's mean has moved in a way that
// no one component explains, and it ties with a sensor that the other channels cannot vouch for.
#ifndef FDIKIT_SHAPE_ISOLATION_HPP
#define FDIKIT_SHAPE_ISOLATION_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/decision/isolation.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The arrays have one entry per component.
template <typename Real>
struct ShapeIsolationConfig {
  std::size_t components;
  std::size_t inputs;
  // The other channels vouch for a sensor if they predict it, which is analytical redundancy. This
  // has 1 for a sensor that lacks it, and so may be right whatever it reads.
  const Real* unvouched;
  // 1 for a sensor whose quantity drifts by itself when healthy: a disturbance has its signature.
  const Real* disturbed;
  const Real* voted;  // 1 for a sensor that reads the same as two others
  // 1 for a sensor that alone sees some effect of the commands: a new load has its signature.
  const Real* loaded;
  const Real* groups;  // equal for actuators with the same effect
  // [input][component]: the squared cosine between the effects of their biases.
  const Real* likeness;
  // The share of a jump's energy that a steady residual may have too.
  const Real* steady_shares;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count,
                                std::size_t input_count) {
    visit.size("components", components, component_count);
    visit.size("inputs", inputs, input_count);
    visit.array("unvouched", unvouched, {components});
    visit.array("disturbed", disturbed, {components});
    visit.array("voted", voted, {components});
    visit.array("loaded", loaded, {components});
    visit.array("groups", groups, {components});
    visit.array("likeness", likeness, {inputs, components});
    visit.array("steady_shares", steady_shares, {components});
  }
};

template <typename Real>
class ShapeIsolation {
 public:
  static constexpr std::size_t memory_size(const ShapeTestConfig<Real>& tests) {
    return ShapeWindow<Real>::memory_size(tests.components, tests.residuals) + 4 * tests.components;
  }

  static constexpr std::size_t operations(const ShapeTestConfig<Real>& tests) {
    return 3 * memory_size(tests) + 150 * tests.components;
  }

  void attach(const ShapeIsolationConfig<Real>& config, const ShapeTestConfig<Real>& tests,
              Real* memory) {
    config_ = config;
    jumps_ = memory;
    jump_sizes_ = jumps_ + tests.components;
    explained_ = jump_sizes_ + tests.components;
    levels_ = explained_ + tests.components;
    window_.attach(levels_ + tests.components, tests.components, tests.residuals);
    clear();
  }

  void clear() {
    window_.clear();
    fill(jumps_, 4 * config_.components, Real(0));
    since_jump_ = 0;
    leader_ = 0;
    tentative_ = false;
  }

  // `age` counts the samples of the alarm, and is 0 outside one.
  void add(const ShapeTestConfig<Real>& tests, const ShapeEvidence<Real>& evidence,
           std::size_t age) {
    window_.add(evidence.products, age > 0 ? kSlowWindow : kPreludeWindow);
    bool jumped = false;
    for (std::size_t component = 0; component < config_.components; ++component) {
      jumped = jumped || evidence.jumps[component] >= tests.jump_thresholds[component];
    }
    // Only a jump at the onset speaks of the cause. Later ones are the commands' or the plant's.
    if (jumped && age < kPreludeWindow) {
      for (std::size_t component = 0; component < config_.components; ++component) {
        if (evidence.jumps[component] > jumps_[component]) {
          jumps_[component] = evidence.jumps[component];
          jump_sizes_[component] = evidence.jump_sizes[component];
        }
      }
      since_jump_ = 0;
    } else if (age == 0 && ++since_jump_ > kJumpMemory) {
      fill(jumps_, config_.components, Real(0));
      since_jump_ = 0;
    }
  }

  // A weak fault's evidence is in the window that raised the alarm.
  void start_from(const ShapeWindow<Real>& window) { window_.copy_from(window); }

  [[nodiscard]] bool has_jumped(const ShapeTestConfig<Real>& tests, std::size_t component) const {
    return jumps_[component] >= tests.jump_thresholds[component];
  }

  // A jump that raises an alarm by itself, and so needs no later samples to confirm it.
  [[nodiscard]] bool has_large_jump(const ShapeTestConfig<Real>& tests,
                                    std::size_t component) const {
    return jumps_[component] >= ShapeTests<Real>::kAlarmingJump * tests.jump_thresholds[component];
  }

  [[nodiscard]] Real jump_size(std::size_t component) const { return jump_sizes_[component]; }

  // Fits every shape. Returns whether the best fit is a fault, and beats a change of the process.
  bool rank(const ShapeTestConfig<Real>& tests, const ShapeEvidence<Real>& evidence) {
    std::size_t shifted = 0;
    Real shift = 0;
    const WindowTest<Real> test(tests, evidence, window_);
    const Real steady = steady_part_of_jumps();
    for (std::size_t component = 0; component < config_.components; ++component) {
      ShapeFit<Real> fits[kShapes];
      window_.fit(component, fits);
      explained_[component] = larger(jumps_[component] - steady, Real(0)) +
                              fits[kBiasShape].explained() +
                              larger(fits[kGainShape].explained(), fits[kDriftShape].explained());
      fits[kNoiseShape].size = 0;  // as for a signature, many components explain more noise
      const Real own_shift = test.trim_level(component, fits[kBiasShape], kTimeScales - 1);
      levels_[component] =
          larger(test.shape_level(component, fits),
                 larger(own_shift, jumps_[component] / tests.jump_thresholds[component]));
      shifted = own_shift > shift ? component : shifted;
      shift = larger(shift, own_shift);
    }
    // A controller would hide any like bias by the same shift of that command. So the shift counts
    // for every component, in proportion to the likeness of its bias.
    if (shift >= kLeastLevel) {
      add_scaled(kEnergyAtTrimLimit * shift, config_.likeness + shifted * config_.components,
                 config_.components, explained_);
    }
    leader_ = 0;
    for (std::size_t component = 1; component < config_.components; ++component) {
      leader_ = explained_[component] > explained_[leader_] ? component : leader_;
    }
    const bool by_trim = leader_ == shifted && shift >= levels_[leader_];
    tentative_ = by_trim ? shift < kTrimLevelToName : may_be_the_process(tests, evidence.partial);
    return levels_[leader_] >= kLeastLevel &&
           explained_[leader_] >= kLeastSteadyShare * window_.steady_energy();
  }

  // These follow `rank`. A tentative lead is enough for a list of suspects, but not for a name.
  [[nodiscard]] std::size_t leader() const { return leader_; }
  [[nodiscard]] bool is_tentative() const { return tentative_; }
  [[nodiscard]] Real explained(std::size_t component) const { return explained_[component]; }

  [[nodiscard]] Real most_explained() const {
    return larger(explained_[leader_], window_.steady_energy());
  }

  [[nodiscard]] bool rivals_leader(std::size_t component) const {
    const Real best = explained_[leader_];
    const Real margin = kChanceLead * window_.chance() + kModelShare * best;
    // The leader's fit may owe much to how loosely a healthy plant keeps that size.
    const bool more_unusual = levels_[component] > levels_[leader_];
    const Real least = more_unusual ? smaller(best * kUnusualShare, best - margin) : best - margin;
    return explained_[component] >= least || config_.groups[component] == config_.groups[leader_];
  }

  // Over a short stretch, one manoeuvre's model error can fit any shape. So can one gust, so a
  // disturbed sample counts for as little as half of one.
  [[nodiscard]] bool has_seen_enough(std::size_t component) const {
    const Real disturbed = smaller(window_.sum(kDisturbance, component), window_.samples());
    return window_.samples() - disturbed / 2 >= kFastWindow;
  }

  [[nodiscard]] bool is_vouched_for(std::size_t component) const {
    return config_.unvouched[component] == 0;
  }

  [[nodiscard]] bool is_voted(std::size_t component) const { return config_.voted[component] > 0; }

  [[nodiscard]] bool shows_load(std::size_t component) const {
    return config_.loaded[component] > 0;
  }

  // Whether a disturbance of the sensor's own quantity is ruled out, given the excess energy that
  // its signature explains. A disturbance leaves the residual white, and a sensor's noise does not.
  [[nodiscard]] bool is_no_disturbance(std::size_t component, Real excess) const {
    return config_.disturbed[component] == 0 ||
           (has_seen_enough(component) &&
            window_.sum(kPulseExcess, component) > kPulseLead * excess);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(since_jump_, leader_, tentative_);
  }

 private:
  friend class HandOver;

  // A jump is kept for this many samples, in case the alarm that it began is still to come.
  static constexpr std::size_t kJumpMemory = 3 * kMatchedSamples;
  // The leader's test must be at this level. The thresholds allow for trying many tests over a long
  // time, and the alarm has passed that hurdle, so a name needs less than the whole threshold.
  static constexpr Real kLeastLevel = Real(0.6);
  // The leader must explain this share of the energy in the residual's mean. The rest of that mean
  // points to a change of the process.
  static constexpr Real kLeastSteadyShare = Real(0.6);

  // The leader must beat a rival by this energy, for odds of exp(14 / 2), or 1,000 to 1. It must
  // also beat it by the share of its own energy that model error could give.
  static constexpr Real kChanceLead = 14;
  static constexpr Real kModelShare = Isolation<Real>::kModelShare;
  // A rival whose test is higher than the leader's stays a suspect with this share of its energy.
  static constexpr Real kUnusualShare = Real(0.5);

  // A gain error or a bias is large from these sizes on, the bias in standard deviations of the
  // channel. Much smaller ones would let changed dynamics pass for a fault.
  static constexpr Real kLargeGainError = Real(0.25);
  static constexpr Real kLargeBias = Real(0.5);
  // A smaller fault must explain this share of the excess energy, give or take so many standard
  // deviations of that.
  static constexpr Real kLeastExcessShare = Real(0.4);
  static constexpr Real kDeviations = 2;

  // A change of load moves several trims a little, so a name needs more of one than an alarm does.
  static constexpr Real kTrimLevelToName = 2;
  // This turns a trim's level into an energy. Its limit is at least four standard deviations.
  static constexpr Real kEnergyAtTrimLimit = 16;
  // A white residual gives the pulse filter its own energy. A sensor's white noise comes through a
  // difference, and gives it 1.5 times as much. This lies half-way.
  static constexpr Real kPulseLead = Real(1.25);

  // The energy at the onset that a steady residual has too. The fits hold it already, so it is no
  // merit of a jump: a step in a noisy angle is almost steady, and would otherwise win any slow
  // fault of its rate gyro.
  [[nodiscard]] Real steady_part_of_jumps() const {
    Real most = 0;
    for (std::size_t component = 0; component < config_.components; ++component) {
      most = larger(most, config_.steady_shares[component] * jumps_[component]);
    }
    return most;
  }

  // Changed dynamics shift every gain a little, and leave much that no one shape explains. So a
  // small fault must account for a good part of the excess energy. A large one speaks for itself,
  // unless missing values have left so narrow a band that a wrong shape can fit it by chance.
  [[nodiscard]] bool may_be_the_process(const ShapeTestConfig<Real>& tests, bool partial) const {
    ShapeFit<Real> fits[kShapes];
    window_.fit(leader_, fits);
    const bool by_gain = fits[kGainShape].explained() > fits[kBiasShape].explained();
    const bool large = by_gain ? std::abs(fits[kGainShape].size) >= kLargeGainError
                               : std::abs(fits[kBiasShape].size) >= kLargeBias;
    const Real explained = explained_[leader_] / window_.least_weight();
    const Real most_excess = explained / kLeastExcessShare + kDeviations * window_.energy_spread();
    const bool leaves_much = window_.total(kExcessEnergy) > most_excess;
    return (!large || partial) && !has_jumped(tests, leader_) && leaves_much;
  }

  ShapeIsolationConfig<Real> config_;
  ShapeWindow<Real> window_;
  Real* jumps_;
  Real* jump_sizes_;
  Real* explained_;
  Real* levels_;
  std::size_t since_jump_;
  std::size_t leader_;
  bool tentative_;
};

}  // namespace fdikit

#endif  // FDIKIT_SHAPE_ISOLATION_HPP
