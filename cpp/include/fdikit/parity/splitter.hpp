// The splitter splits a white residual, for every component at once, into the energy that a fault
// in that component could have caused and the energy that it could not. The first part is the
// generalised likelihood ratio (GLR) statistic for a fault of unknown course.
//
// Any fault in a component adds H(z) f to the residual, where H is that channel's taps and f is
// unknown. Fitting f by least squares is a QR factorisation of a banded Toeplitz matrix. Its
// reflections settle to constants, which are the coefficients here: one per stage, acting on the
// residual and on one stored number. What is left of the residual after the last stage is
// unexplained: it is white, has one dimension fewer, and does not depend on f.
//
// The filter is orthogonal, so it cannot amplify rounding errors or become unstable.
#ifndef FDIKIT_SPLITTER_HPP
#define FDIKIT_SPLITTER_HPP

#include <cstddef>

#include "fdikit/numeric/blocks.hpp"
#include "fdikit/numeric/entries.hpp"

namespace fdikit {

// Components are processed side by side in groups, which hides the latency of the chain of stages.
constexpr std::size_t kSplitterLanes = 8;

constexpr std::size_t splitter_groups(std::size_t components) {
  return (components + kSplitterLanes - 1) / kSplitterLanes;
}

template <typename Real>
struct SplitterConfig {
  std::size_t components;
  std::size_t residuals;
  std::size_t stages;
  // [group][stage][1 + residuals][lane]: vectors of length √2, the stored number's weight first.
  const Real* reflections;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t component_count,
                                std::size_t residual_count) {
    visit.size("components", components, component_count);
    visit.size("residuals", residuals, residual_count);
    const bool used = visit.extent("reflections", 0) > 0;
    visit.size("stages", stages, used ? visit.extent("reflections", 1) : 0);
    visit.optional_array("reflections", reflections,
                         {splitter_groups(components), stages, residuals + 1, kSplitterLanes});
  }
};

template <typename Real>
class Splitter {
 public:
  static constexpr std::size_t memory_size(const SplitterConfig<Real>& config) {
    return stored_size(config) + config.residuals * kSplitterLanes;
  }

  static constexpr std::size_t operations(const SplitterConfig<Real>& config) {
    return 4 * splitter_groups(config.components) * (config.stages + 1) * (config.residuals + 1) *
           kSplitterLanes;
  }

  void attach(const SplitterConfig<Real>& config, Real* memory) {
    config_ = config;
    stored_ = memory;
    remainder_ = memory + stored_size(config);
    clear();
  }

  void clear() {
    for (std::size_t index = 0; index < stored_size(config_); ++index) {
      stored_[index] = 0;
    }
  }

  // Writes one energy per component.
  void step(const Real* residual, Real* unexplained) {
    for (std::size_t group = 0; group < splitter_groups(config_.components); ++group) {
      Real* stored = stored_ + group * (config_.stages + 1) * kSplitterLanes;
      reflect(config_.reflections + group * config_.stages * stage_size(), residual, stored);
      Lanes energies = Lanes::zeros();
      for (std::size_t row = 0; row < config_.residuals; ++row) {
        const Lanes value = Lanes::load(remainder_ + row * kSplitterLanes);
        energies = energies + value * value;
      }
      const std::size_t first = group * kSplitterLanes;
      copy(energies.values, smaller(kSplitterLanes, config_.components - first),
           unexplained + first);
    }
  }

 private:
  friend class HandOver;

  using Lanes = Block<Real, kSplitterLanes>;

  static constexpr std::size_t stored_size(const SplitterConfig<Real>& config) {
    return splitter_groups(config.components) * (config.stages + 1) * kSplitterLanes;
  }

  [[nodiscard]] std::size_t stage_size() const { return (config_.residuals + 1) * kSplitterLanes; }

  // Stage k reads slot k + 1 and writes slot k. The last slot stays zero, and slot 0 is not read.
  // One pass applies a reflection and measures the next, so that a large bank's coefficients come
  // from memory while the arithmetic goes on.
  void reflect(const Real* __restrict weights, const Real* residual, Real* __restrict stored) {
    Real* __restrict remainder = remainder_;
    const std::size_t size = config_.residuals * kSplitterLanes;
    Lanes along = Lanes::load(weights) * Lanes::load(stored + kSplitterLanes);
    for (std::size_t row = 0; row < size; row += kSplitterLanes) {
      const Lanes value = Lanes::of([&](std::size_t) { return residual[row / kSplitterLanes]; });
      value.store(remainder + row);
      along = along + Lanes::load(weights + kSplitterLanes + row) * value;
    }
    for (std::size_t stage = 1; stage <= config_.stages; ++stage) {
      const bool last = stage == config_.stages;
      const Real* next = last ? weights : weights + stage_size();
      (along * Lanes::load(weights) - Lanes::load(stored + kSplitterLanes)).store(stored);
      stored += last ? 0 : kSplitterLanes;
      Lanes following = Lanes::load(next) * Lanes::load(stored + kSplitterLanes);
      for (std::size_t row = 0; row < size; row += kSplitterLanes) {
        const Lanes value =
            Lanes::load(remainder + row) - along * Lanes::load(weights + kSplitterLanes + row);
        value.store(remainder + row);
        following = following + Lanes::load(next + kSplitterLanes + row) * value;
      }
      along = following;
      weights = next;
    }
  }

  SplitterConfig<Real> config_;
  Real* stored_;
  Real* remainder_;
};

}  // namespace fdikit

#endif  // FDIKIT_SPLITTER_HPP
