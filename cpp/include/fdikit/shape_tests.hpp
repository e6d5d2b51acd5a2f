// Tests each component for a gain error, a bias, a drift and added noise, fast and slowly.
//
// A test's level is the energy that its fit explains, over what a healthy plant could account for:
//
//     level = θ² I / (√((h q)² + (θ₀² I)²) + (ε ρ + μ) n)
//
// Here h q is chance, θ₀ the size by which healthy recordings differ, and I the information. An
// error in the relations is tied to the channels just as a fault is, so it adds up over the
// window's n samples: ε ρ each in weather of roughness ρ, and μ from an uncertain model, novel
// commands or a plant outside its range. A test fires at a level of 1.
#ifndef FDIKIT_SHAPE_TESTS_HPP
#define FDIKIT_SHAPE_TESTS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/shape_window.hpp"
#include "fdikit/vectors.hpp"

namespace fdikit {

// What the evidence stage passes on in each step.
template <typename Real>
struct ShapeClues {
  const Real* products;  // see shape_products.hpp
  const Real* jumps;
  const Real* jump_sizes;
  const Real* roughness;  // see noise_level.hpp
  bool overwhelmed;
  const Real* trims;              // see trim.hpp; may be null
  Real overdrive;                 // see novelty.hpp
  const Real* flat = nullptr;     // see flatness.hpp; may be null
  const Real* excused = nullptr;  // the errors of envelope.hpp; may be null
  const Real* bars = nullptr;     // likewise
  const Real* fitted = nullptr;   // see LocalFits::preferred; may be null
  const Real* lone = nullptr;     // see lone_sensors.hpp; may be null
  bool partial = false;           // values are missing
  bool driven_out = false;        // a command's mean is beyond those of the healthy logs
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
  const Real* jump_thresholds;  // per component: the energy of a step that is more than chance
  const Real* trim_limits;      // [time scale][input]: the shift that no healthy recording has
  // No plant is quite linear. A gain's θ₀ grows by this for each unit of overdrive.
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

// ε. Wind and load move a plant's trim far more than they move its gains.
template <typename Real>
constexpr Real rough_share(std::size_t shape) {
  return shape == kGainShape ? Real(0.06) : (shape == kNoiseShape ? Real(0) : Real(1.2));
}

// A command that stays far from its usual mean shows up any error in the steady gain.
template <typename Real>
constexpr Real widening_share(std::size_t shape) {
  return shape == kGainShape ? Real(1) : (shape == kBiasShape ? Real(5) : Real(0));
}

// ρ n. A lull does not make the window's older samples any better.
template <typename Real>
Real weather_in(const ShapeWindow<Real>& window, const ShapeClues<Real>& clues,
                std::size_t component) {
  return larger(clues.roughness[component] * window.samples(), window.sum(kRoughness, component));
}

// The square of an input's shift over its limit. It is 0 if the fitted bias shows that the plant
// did respond to the shift. Wind moves a trim too, so the limit grows with the noise.
template <typename Real>
Real trim_level(const ShapeTestConfig<Real>& config, const ShapeClues<Real>& clues,
                const ShapeWindow<Real>& window, std::size_t component, const ShapeFit<Real>& bias,
                std::size_t scale = kTimeScales - 1) {
  // Least squares knows a steady gain poorly when it has seen it only in closed loop.
  constexpr Real kLeastShare = Real(1) / 3;
  if (clues.trims == nullptr || component >= config.inputs) {
    return 0;
  }
  const std::size_t test = scale * config.inputs + component;
  const Real shift = std::abs(clues.trims[test]);
  const Real unanswered = clues.trims[test] > 0 ? bias.size : -bias.size;
  // Most of the window is from before a quick shift, so its bias is held against its own mean.
  const Real in_window = scale == 0 ? std::abs(clues.trims[2 * config.inputs + component]) : shift;
  if (unanswered + 2 / std::sqrt(bias.information) < kLeastShare * in_window) {
    return 0;
  }
  const Real roughness = weather_in(window, clues, component) / window.samples();
  const Real ratio = shift / (config.trim_limits[test] * (1 + 2 * roughness));
  return ratio * ratio;
}

// The highest level among a component's fits to a window.
template <typename Real>
Real shape_level(const ShapeTestConfig<Real>& config, const ShapeClues<Real>& clues,
                 const ShapeWindow<Real>& window, std::size_t component,
                 const ShapeFit<Real>* fits) {
  const Real samples = window.samples();
  const Real chance = window.chance();
  const Real weather = weather_in(window, clues, component);
  const Real excused = clues.excused != nullptr ? clues.excused[component] : Real(0);
  // The limits θ₀ were set on the whole residual. With a channel missing, the drift that healthy
  // logs showed in one component's sizes turns up in another's.
  const Real displaced = clues.partial ? Real(0.5) : Real(0);
  const Real misfit =
      (config.model_error + excused + displaced) * samples + window.total(kNovelEnergy);
  // A slow window that is still filling is as short as the fast one, and takes its threshold.
  const Real filling = smaller((kSlowWindow - samples) / (kSlowWindow - kFastWindow), Real(1));
  Real highest = 0;
  for (std::size_t shape = 0; shape < kShapes; ++shape) {
    const std::size_t test = component * kShapes + shape;
    const Real slow = config.thresholds[config.components * kShapes + test];
    const Real by_chance = chance * (slow + filling * (config.thresholds[test] - slow));
    const Real widening = widening_share<Real>(shape) * config.nonlinearity * clues.overdrive;
    const Real by_spread =
        ShapeFit<Real>{config.limits[test] + widening, fits[shape].information}.explained();
    Real allowed = std::sqrt(by_chance * by_chance + by_spread * by_spread) +
                   rough_share<Real>(shape) * weather + misfit;
    if (shape == kGainShape) {
      const Real correlation =
          2 * (config.own_noise[component] * samples +
               (component >= config.inputs ? window.total(kUnpredicted) : Real(0)));
      allowed += correlation * (correlation / fits[shape].information);
    }
    highest = larger(highest, fits[shape].explained() / allowed);
  }
  return highest;
}

template <typename Real>
class ShapeTests {
 public:
  // Disturbances come in steps too, and have heavy tails. A step helps to name a component well
  // before it is large enough to raise an alarm by itself.
  static constexpr Real kAlarmingJump = 8;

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

  Firing step(const ShapeClues<Real>& clues) {
    fill(levels_, config_.components, Real(0));
    const Firing fast = test(clues, 0, kFastWindow);
    const Firing slow = test(clues, 1, kSlowWindow);
    if (fast.window != nullptr) {
      // A fault that the fast window sees would linger in the slow one long after it had cleared.
      windows_[1].copy_from(windows_[0]);
    }
    Firing firing = fast.window != nullptr ? fast : slow;
    for (std::size_t component = 0; component < config_.components; ++component) {
      if (clues.jumps[component] >= kAlarmingJump * config_.jump_thresholds[component]) {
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

  // Per component: the highest level of its tests.
  [[nodiscard]] const Real* levels() const { return levels_; }
  [[nodiscard]] const ShapeTestConfig<Real>& config() const { return config_; }

 private:
  // It takes this long to learn the weather that a log starts in.
  static constexpr Real kFewestSamples = 20;
  // A level rises about linearly from the onset, so its time above this gives the fault's age.
  static constexpr Real kRisingLevel = Real(0.25);

  static constexpr std::size_t window_size(const ShapeTestConfig<Real>& config) {
    return ShapeWindow<Real>::memory_size(config.components, config.residuals);
  }

  Firing test(const ShapeClues<Real>& clues, std::size_t scale, std::size_t length) {
    ShapeWindow<Real>& window = windows_[scale];
    window.add(clues.products, length);
    Firing firing{config_.components, nullptr, 0};
    if (window.samples() < kFewestSamples) {
      return firing;
    }
    Real highest = 1;
    for (std::size_t component = 0; component < config_.components; ++component) {
      ShapeFit<Real> fits[kShapes];
      window.fit(component, fits);
      const Real level =
          larger(shape_level(config_, clues, window, component, fits),
                 trim_level(config_, clues, window, component, fits[kBiasShape], scale));
      levels_[component] = larger(levels_[component], level);
      Real& age = ages_[scale * config_.components + component];
      age = level < kRisingLevel ? Real(0) : smaller(age + 1, static_cast<Real>(length));
      if (level >= highest) {
        highest = level;
        firing = {component, &window, static_cast<std::size_t>(age / (1 - kRisingLevel))};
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
