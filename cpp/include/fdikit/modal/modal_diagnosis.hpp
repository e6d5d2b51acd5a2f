// Works out how a named component of a large structure has failed.
//
// While it is aside, each fitted window gives its fault signal. Every kind of fault makes that a
// simple function of the true signal, and the one that fits with the fewest free numbers is taken.
#ifndef FDIKIT_MODAL_DIAGNOSIS_HPP
#define FDIKIT_MODAL_DIAGNOSIS_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/decision/fault_kind.hpp"
#include "fdikit/modal/modal_evidence.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/numeric/triangular.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
class ModalDiagnoser {
 public:
  static constexpr std::size_t memory_size(std::size_t rows) { return kSignals * rows; }

  static constexpr std::size_t operations(std::size_t rows) {
    return 2 * kSignals * (packed_size(rows) + (kSignals + 2) * rows) + 200;
  }

  void attach(std::size_t rows, Real* memory) {
    rows_ = rows;
    signals_ = memory;
    clear();
  }

  void clear() { state_ = {}; }
  void count_row() { state_.age += state_.age < kOldest ? Real(1) : Real(0); }

  // For each window that is fitted with it aside. `healthy` is the energy that noise gives it.
  FDIKIT_SELDOM void add(const ModalEvidence<Real>& evidence, std::size_t component, Real healthy) {
    // The first window may hold healthy rows, and so may those that show little.
    if (state_.seen++ == 0 || state_.sums.windows >= kMostWindows ||
        evidence.fit().explained()[component] < kLeastRise * healthy) {
      return;
    }
    state_.sums.windows += 1;
    state_.sums.healthy += healthy;
    add_products(evidence, component);
    const Fit fit = best_shape();
    const Real misfit = kMisfitShare * product(kFault, kFault);
    // In one window, slow noise can pass for a shape.
    const bool sure = state_.sums.windows > 1 || fit.left < 2 * misfit;
    const Real gain = evidence.config().front_end.gains[component];
    if (sure && fit.left <= kLeastRise * state_.sums.healthy + misfit) {
      state_.found = {fit.kind, fit.kind == FaultKind::kGain ? 1 + fit.size : fit.size / gain, 0};
    } else if (sure && component >= evidence.config().front_end.inputs && is_white()) {
      const Real variance = state_.sums.power / (state_.sums.windows * static_cast<Real>(rows_));
      state_.found = {FaultKind::kNoise, std::sqrt(larger(variance - 1, Real(0))) / gain, 0};
    }
  }

  [[nodiscard]] Diagnosis<Real> diagnosis() const { return state_.found; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(state_);
  }

 private:
  enum Signal : std::uint8_t { kTrue, kNegativePart, kConstant, kRamp, kFault, kSignals };

  struct Sums {
    Real products[kSignals][kSignals];  // of the whitened signals
    Real windows;
    Real healthy;
    Real power;  // of the fault signal as it is, and with its previous value
    Real lagged;
  };

  struct State {
    Sums sums;
    Diagnosis<Real> found;
    Real age;          // rows since the name
    std::size_t seen;  // windows
  };

  struct Fit {
    FaultKind kind;
    Real size;
    Real left;
  };

  static constexpr Real kOldest = kLongestCount;
  // The diagnosis is final after this many windows, which also bounds the sums.
  static constexpr Real kMostWindows = 64;
  // A window shows the fault once its energy is this many times what noise gives. A shape fits if
  // it leaves less than that, plus this share of the fault for the error in the model.
  static constexpr Real kLeastRise = Real(1.7);
  static constexpr Real kMisfitShare = Real(0.02);
  // Each free number of a shape must explain four standard deviations, plus this share of the
  // fault. With less, noise or model error would make every dead component look like a gain error.
  static constexpr Real kSignificant = 16;
  static constexpr Real kNegligibleShare = Real(1e-3);
  // A fault counts as white noise if it correlates less than this from one row to the next.
  static constexpr Real kMostCorrelation = Real(0.4);

  [[nodiscard]] Real product(Signal left, Signal right) const {
    return state_.sums.products[left][right];
  }

  [[nodiscard]] Real* signal(std::size_t index) { return signals_ + index * rows_; }

  [[nodiscard]] bool is_white() const {
    return std::abs(state_.sums.lagged) < kMostCorrelation * state_.sums.power;
  }

  void add_products(const ModalEvidence<Real>& evidence, std::size_t component) {
    const FrontEndConfig<Real>& front_end = evidence.config().front_end;
    const Real origin = -front_end.offsets[component] * front_end.gains[component];
    Real previous = 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      const Real fault = signal(kFault)[row] = evidence.fit().fault(component)[row];
      const Real corrected = evidence.fit().value(row, component) - origin;
      signal(kTrue)[row] = component < front_end.inputs ? corrected - fault : corrected;
      signal(kNegativePart)[row] = smaller(signal(kTrue)[row], Real(0));
      signal(kConstant)[row] = 1;
      signal(kRamp)[row] = state_.age - static_cast<Real>(evidence.delay() + rows_ - row);
      state_.sums.power += fault * fault;
      state_.sums.lagged += fault * previous;
      previous = fault;
    }
    for (std::size_t shape = 0; shape < kSignals; ++shape) {
      solve_transposed_triangle(evidence.config().fit.factor(component), rows_, signal(shape));
    }
    for (std::size_t left = 0; left < kSignals; ++left) {
      for (std::size_t right = 0; right < kSignals; ++right) {
        state_.sums.products[left][right] += dot(signal(left), signal(right), rows_);
      }
    }
  }

  // The product of two signals once a constant has been fitted to each.
  [[nodiscard]] Real beside_constant(Signal left, Signal right) const {
    return product(left, right) - product(left, kConstant) * product(kConstant, right) *
                                      reciprocal_or_zero(product(kConstant, kConstant));
  }

  [[nodiscard]] Fit best_shape() const {
    const Real whole = product(kFault, kFault);
    const Real price = kSignificant + kNegligibleShare * whole;
    const auto lost = [&](FaultKind kind, Signal part) {
      return Fit{kind, 0, whole + 2 * product(kFault, part) + product(part, part)};
    };
    const auto scaled = [&](FaultKind kind, Signal shape) {
      const Real size = product(kFault, shape) * reciprocal_or_zero(product(shape, shape));
      return Fit{kind, size, whole - size * product(kFault, shape)};
    };
    const Real level = beside_constant(kFault, kFault);
    const Real slope =
        beside_constant(kFault, kRamp) * reciprocal_or_zero(beside_constant(kRamp, kRamp));
    const Real stuck = level + 2 * beside_constant(kFault, kTrue) + beside_constant(kTrue, kTrue);
    const Fit fits[] = {lost(FaultKind::kZero, kTrue),
                        lost(FaultKind::kRectified, kNegativePart),
                        {FaultKind::kStuck, 0, stuck},
                        scaled(FaultKind::kGain, kTrue),
                        scaled(FaultKind::kBias, kConstant),
                        {FaultKind::kDrift, slope, level - slope * beside_constant(kFault, kRamp)}};
    // A signal that has only been negative so far makes a dead component look rectified.
    const Real prices[] = {0, price / 2, price, price, price, 2 * price};
    std::size_t best = 0;
    for (std::size_t index = 1; index < sizeof fits / sizeof *fits; ++index) {
      best = fits[index].left + prices[index] < fits[best].left + prices[best] ? index : best;
    }
    return fits[best];
  }

  std::size_t rows_;
  Real* signals_;  // [signal][row]
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_DIAGNOSIS_HPP
