// Weighs the components by how well a fault of known shape fits, where signatures do not decide.
//
// A signature lets a fault be anything, so it needs a strong fault and calm weather. A shape has a
// few free numbers, and separates components whose signatures overlap. But the true fault may have
// none of these shapes, so only components that the signatures allow take part.
//
// "The process changed" is a rival too. It wins where the residual's mean has moved in a way that
// no one component explains, and it ties with a sensor that the other channels cannot vouch for.
#ifndef FDIKIT_SHAPE_ISOLATION_HPP
#define FDIKIT_SHAPE_ISOLATION_HPP

#include <cmath>
#include <cstddef>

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
  // 1 for a sensor that the other channels do not predict: it may be right, whatever it reads.
  const Real* unvouched;
  // 1 for a sensor whose quantity drifts by itself when healthy: a disturbance has its signature.
  const Real* disturbed;
  const Real* voted;  // 1 for a sensor that reads the same as two others
  // 1 for a sensor that alone sees some effect of the commands: a new load has its signature.
  const Real* loaded;
  const Real* groups;  // equal for actuators with the same effect
  // [input][component]: the squared cosine between the effects of their biases.
  const Real* likeness;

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
    // Only a step at the onset speaks of the cause. Later ones are the commands' or the plant's.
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

  // A step that needs no later samples to bear it out.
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
    for (std::size_t component = 0; component < config_.components; ++component) {
      ShapeFit<Real> fits[kShapes];
      window_.fit(component, fits);
      explained_[component] = jumps_[component] + fits[kBiasShape].explained() +
                              larger(fits[kGainShape].explained(), fits[kDriftShape].explained());
      fits[kNoiseShape].size = 0;  // as for a signature, many components explain more noise
      const Real own_shift = test.trim_level(component, fits[kBiasShape], kTimeScales - 1);
      levels_[component] =
          larger(test.shape_level(component, fits),
                 larger(own_shift, jumps_[component] / tests.jump_thresholds[component]));
      shifted = own_shift > shift ? component : shifted;
      shift = larger(shift, own_shift);
    }
    // A shifted command speaks as much for any component whose bias the controller would hide so.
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

  // These follow `rank`.
  [[nodiscard]] std::size_t leader() const { return leader_; }
  [[nodiscard]] bool is_tentative() const { return tentative_; }
  [[nodiscard]] Real explained(std::size_t component) const { return explained_[component]; }

  [[nodiscard]] Real most_explained() const {
    return larger(explained_[leader_], window_.steady_energy());
  }

  // Whether no other component explains even a third as much.
  [[nodiscard]] bool stands_out() const {
    for (std::size_t component = 0; component < config_.components; ++component) {
      if (component != leader_ && 3 * explained_[component] > explained_[leader_]) {
        return false;
      }
    }
    return true;
  }

  [[nodiscard]] bool rivals_leader(std::size_t component) const {
    const Real best = explained_[leader_];
    const Real margin = kChanceLead * window_.chance() + kModelShare * best;
    // The leader's fit may owe much to how loosely a healthy plant keeps that size.
    const bool more_unusual = levels_[component] > levels_[leader_];
    return explained_[component] >=
               (more_unusual ? smaller(best / 2, best - margin) : best - margin) ||
           config_.groups[component] == config_.groups[leader_];
  }

  // Over a short stretch, one manoeuvre's model error can fit any shape. So can one gust.
  [[nodiscard]] bool has_seen_enough(std::size_t component) const {
    const Real summed_disturbance =
        smaller(window_.sum(kDisturbance, component), window_.samples());
    return window_.samples() - summed_disturbance / 2 >= kFastWindow;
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

  static constexpr std::size_t kJumpMemory = 3 * kMatchedSamples;
  // The alarm has paid for trying so many tests, so a name needs less than the whole threshold.
  static constexpr Real kLeastLevel = Real(0.6);
  static constexpr Real kLeastSteadyShare = Real(0.6);
  static constexpr Real kLargeGainError = Real(0.25);
  static constexpr Real kLargeBias = Real(0.5);  // deviations of the channel
  static constexpr Real kLeastExcessShare = Real(0.4);
  static constexpr Real kDeviations = 2;
  static constexpr Real kChanceLead = 14;  // odds of 1,000 to 1
  static constexpr Real kModelShare = Real(0.05);
  // A change of load moves several trims a little, so a name needs more of one than a list does.
  static constexpr Real kTrimLevelToName = 2;
  static constexpr Real kEnergyAtTrimLimit = 16;  // a limit is at least four deviations
  // White noise through a difference gives the pulse filter 1.5 times the residual's energy.
  static constexpr Real kPulseLead = Real(1.25);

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
    return (!large || partial) && !has_jumped(tests, leader_) &&
           window_.total(kExcessEnergy) >
               explained / kLeastExcessShare + kDeviations * window_.energy_spread();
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
