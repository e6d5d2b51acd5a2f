// Tests each component for a gain error, a bias, a drift and added noise, fast and slowly.
// shape_levels.hpp has the formulas.
#ifndef FDIKIT_SHAPE_TESTS_HPP
#define FDIKIT_SHAPE_TESTS_HPP

#include <cstddef>

#include "fdikit/detectors/shape_levels.hpp"
#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/detectors/trim.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// What the evidence stage passes on in each step.
template <typename Real>
struct ShapeEvidence {
  // From shape_products.hpp.
  const Real* products;
  const Real* jumps;
  const Real* jump_sizes;
  // From noise_level.hpp.
  const Real* disturbance;
  bool overwhelmed;  // the residual is too large for any disturbance
  // Any of the arrays from here on may be null.
  const Real* trims;                   // see trim.hpp
  Real overdrive;                      // see novelty.hpp
  const Real* flat = nullptr;          // see flatness.hpp
  const Real* excused = nullptr;       // each component's own part of μ
  const Real* least_excess = nullptr;  // for a name: see envelope.hpp
  const Real* fitted = nullptr;        // see LocalFits::preferred
  const Real* lone = nullptr;          // see lone_sensors.hpp
  bool partial = false;                // values are missing
  bool commands_shifted = false;       // a command's mean is beyond those of the healthy logs
};

template <typename Real>
struct ShapeTestConfig {
  std::size_t components;  // none switches the tests off
  std::size_t inputs;
  std::size_t residuals;
  const Real* thresholds;  // [time scale][component][shape]: h
  const Real* limits;      // [component][shape]: θ₀
  // Per component: the energy that its own noise adds to g in each sample. Where the channel moves
  // no more than that, g correlates with a healthy residual.
  const Real* own_noise;
  const Real* jump_thresholds;  // per component: the energy of a jump that is more than chance
  const Real* trim_limits;      // [time scale][input]: the shift that no healthy recording has
  // No plant is quite linear. A gain's and a bias's θ₀ grow by this for each unit of overdrive.
  Real nonlinearity;
  Real model_error;  // μ

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count, std::size_t input_count,
                                std::size_t residual_count) {
    visit.size("components", components, component_count);
    visit.size("inputs", inputs, input_count);
    visit.size("residuals", residuals, residual_count);
    visit.array("thresholds", thresholds, {kTimeScales, components, kShapes});
    visit.array("limits", limits, {components, kShapes});
    visit.array("own_noise", own_noise, {components});
    visit.array("jump_thresholds", jump_thresholds, {components});
    visit.array("trim_limits", trim_limits, {kTimeScales, inputs});
    visit.number("nonlinearity", nonlinearity);
    visit.number("model_error", model_error);
  }
};

// Looks up what shape_levels.hpp needs for the components of one window, in one step.
template <typename Real>
class WindowTest {
 public:
  WindowTest(const ShapeTestConfig<Real>& config, const ShapeEvidence<Real>& evidence,
             const ShapeWindow<Real>& window)
      : config_(config),
        evidence_(evidence),
        window_(window),
        facts_(facts_of(window.samples(), window.chance(),
                        config.model_error + (evidence.partial ? kDisplaced : 0),
                        window.total(kNovelEnergy), config.nonlinearity * evidence.overdrive,
                        window.total(kUnpredicted))) {}

  [[nodiscard]] Real shape_level(std::size_t component, const ShapeFit<Real>* fits) const {
    const std::size_t first = component * kShapes;
    const ShapeLimits<Real> limits{config_.thresholds + first,
                                   config_.thresholds + config_.components * kShapes + first,
                                   config_.limits + first, config_.own_noise[component],
                                   component >= config_.inputs ? Real(1) : Real(0)};
    const Real excused = evidence_.excused != nullptr ? evidence_.excused[component] : Real(0);
    return fdikit::shape_level<Real>(facts_, limits, fits, summed_disturbance(component), excused);
  }

  [[nodiscard]] Real trim_level(std::size_t component, const ShapeFit<Real>& bias,
                                std::size_t scale) const {
    if (evidence_.trims == nullptr || component >= config_.inputs) {
      return 0;
    }
    const Entries<const Real> trims = entries(evidence_.trims, config_.inputs, component);
    return fdikit::trim_level<Real>(trims[scale], trims[trim_in_window(scale)],
                                    config_.trim_limits[scale * config_.inputs + component], bias,
                                    summed_disturbance(component) / facts_.samples);
  }

 private:
  // This is added to μ while values are missing. The limits θ₀ were set on the whole residual, and
  // without a channel, the drift that healthy logs showed in one component turns up in another.
  static constexpr Real kDisplaced = Real(0.5);

  [[nodiscard]] Real summed_disturbance(std::size_t component) const {
    return disturbance_in(evidence_.disturbance[component], facts_.samples,
                          window_.sum(kDisturbance, component));
  }

  const ShapeTestConfig<Real>& config_;
  const ShapeEvidence<Real>& evidence_;
  const ShapeWindow<Real>& window_;
  WindowFacts<Real> facts_;
};

template <typename Real>
class ShapeTests {
 public:
  // A jump raises an alarm by itself at this many times its threshold, since disturbances come in
  // steps too and have heavy tails. From the threshold on, it helps to name a component.
  static constexpr Real kAlarmingJump = 8;
  // No test runs on fewer samples. It takes this long to learn the noise level that a log starts
  // in.
  static constexpr Real kFewestSamples = 20;
  // Below this a level is chance. It rises about linearly from a fault's onset, so its time above
  // this gives the fault's age.
  static constexpr Real kRisingLevel = Real(0.25);

  static constexpr std::size_t memory_size(const ShapeTestConfig<Real>& config) {
    return kTimeScales * (window_size(config) + config.components) + config.components;
  }

  static constexpr std::size_t operations(const ShapeTestConfig<Real>& config) {
    return kTimeScales * (3 * window_size(config) + 120 * config.components);
  }

  void attach(const ShapeTestConfig<Real>& config, Real* memory) {
    config_ = config;
    for (ShapeWindow<Real>& window : windows_) {
      window.attach(memory, config.components, config.residuals);
      memory += window_size(config);
    }
    levels_ = memory;
    ages_ = levels_ + config.components;
    clear();
  }

  void clear() {
    for (ShapeWindow<Real>& window : windows_) {
      window.clear();
    }
    fill(levels_, (1 + kTimeScales) * config_.components, Real(0));
  }

  // Which test fired in a step.
  struct Firing {
    std::size_t component;            // the count of components if none did
    const ShapeWindow<Real>* window;  // null for a jump
    std::size_t age;                  // samples since the fault began, roughly
  };

  Firing step(const ShapeEvidence<Real>& evidence) {
    fill(levels_, config_.components, Real(0));
    const Firing fast = test(evidence, 0, kFastWindow);
    const Firing slow = test(evidence, 1, kSlowWindow);
    if (fast.window != nullptr) {
      // A fault that the fast window sees would linger in the slow one long after it had cleared.
      windows_[1].copy_from(windows_[0]);
    }
    Firing firing = fast.window != nullptr ? fast : slow;
    for (std::size_t component = 0; component < config_.components; ++component) {
      if (evidence.jumps[component] >= kAlarmingJump * config_.jump_thresholds[component]) {
        levels_[component] = larger(levels_[component], Real(1));
        firing = firing.window != nullptr ? firing : Firing{component, nullptr, kMatchedSamples};
      }
    }
    return firing;
  }

  // Follows `step`, for components that have tests elsewhere too.
  void raise_to(const Real* levels) {
    for (std::size_t component = 0; component < config_.components; ++component) {
      levels_[component] = larger(levels_[component], levels[component]);
    }
  }

  template <typename Value>
  static Value next_age(Value age, Value level, std::size_t length) {
    return choose(level < kRisingLevel, Real(0), smaller(age + 1, static_cast<Real>(length)));
  }

  // What a level counts for in the monitor's highest: nothing up to kRisingLevel, and itself from
  // twice that. A batch run then need not work out most rows' levels.
  template <typename Value>
  static Value counted(Value level) {
    return smaller(level, larger(2 * (level - kRisingLevel), Real(0)));
  }

  // Per component: the highest level of its tests.
  [[nodiscard]] const Real* levels() const { return levels_; }
  [[nodiscard]] const ShapeTestConfig<Real>& config() const { return config_; }

 private:
  friend class HandOver;

  static constexpr std::size_t window_size(const ShapeTestConfig<Real>& config) {
    return ShapeWindow<Real>::memory_size(config.components, config.residuals);
  }

  Firing test(const ShapeEvidence<Real>& evidence, std::size_t scale, std::size_t length) {
    ShapeWindow<Real>& window = windows_[scale];
    window.add(evidence.products, length);
    Firing firing{config_.components, nullptr, 0};
    if (window.samples() < kFewestSamples) {
      return firing;
    }
    Real highest = 1;
    const WindowTest<Real> test(config_, evidence, window);
    for (std::size_t component = 0; component < config_.components; ++component) {
      ShapeFit<Real> fits[kShapes];
      window.fit(component, fits);
      const Real level = larger(test.shape_level(component, fits),
                                test.trim_level(component, fits[kBiasShape], scale));
      levels_[component] = larger(levels_[component], level);
      Real& age = ages_[scale * config_.components + component];
      age = next_age(age, level, length);
      if (level >= highest) {
        highest = level;
        const Real since_onset = age / (1 - kRisingLevel);
        firing = {component, &window, static_cast<std::size_t>(since_onset)};
      }
    }
    return firing;
  }

  ShapeTestConfig<Real> config_;
  ShapeWindow<Real> windows_[kTimeScales];
  Real* levels_;
  Real* ages_;
};

}  // namespace fdikit

#endif  // FDIKIT_SHAPE_TESTS_HPP
