// Measures how far the commands have left what the training data covered.
//
// Taps are poorly known at frequencies and in input directions that training did not excite, so
// such commands raise the residual of a healthy plant. Least squares says by how much: the residual
// variance grows with the window's leverage. That is a quadratic form in the whole window, and is
// close to the recent energy of the commands after a filter that whitens the training commands.
//
// Novelty is the leverage beyond what the training commands had. The inflation is the factor by
// which it may raise a healthy residual's energy, and the discount is 1 over that.
#ifndef FDIKIT_NOVELTY_HPP
#define FDIKIT_NOVELTY_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/parameters.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/fir.hpp"
#include "fdikit/signal/window.hpp"

namespace fdikit {

template <typename Real>
struct NoveltyConfig {
  std::size_t inputs;
  std::size_t lags;
  const Real* taps;  // [input][lag][input]: whitens, and divides by the root of the training length
  Real familiar;     // the leverage that the thresholds already allow for

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("lags", lags, lags_of(visit, "taps"));
    visit.array("taps", taps, {inputs, lags + 1, inputs});
    visit.number("familiar", familiar);
  }
};

template <typename Real>
class Novelty {
 public:
  // Least squares expects an inflation of 1 + novelty. But the taps' error is one fixed draw, which
  // can be well above its expected size at one frequency, so the novelty is multiplied by this.
  static constexpr Real kSafety = 4;
  // Past this novelty the inflation is over 1,000, and rows without an alarm count as unchecked.
  static constexpr Real kLargestLeverage = 250;

  static constexpr std::size_t memory_size(const NoveltyConfig<Real>& config) {
    return SampleWindow<Real>::memory_size(config.inputs, config.lags);
  }

  static constexpr std::size_t operations(const NoveltyConfig<Real>& config) {
    return 2 * config.inputs * (config.lags + 1) * config.inputs;
  }

  void attach(const NoveltyConfig<Real>& config, Real* memory) {
    config_ = config;
    window_.attach(memory, config.inputs, config.lags);
    leverage_ = 0;
    averaged_ = 0;
    power_ = 0;
  }

  // What each command that is lacking adds to `operations`.
  static constexpr std::size_t operations_to_replace(const NoveltyConfig<Real>& config) {
    return operations(config) + 4 * config.inputs + 8;
  }

  // Forgets the samples so far, so that no window spans a gap.
  void clear() { window_.clear(); }

  // `lacking` is above 0 for each command that the residual does not depend on, and may be null.
  void step(const Real* inputs, const Real* lacking = nullptr) {
    window_.push(inputs);
    power_ =
        next_power(power_, dot(inputs, inputs, config_.inputs) * share_of_each(config_.inputs));
    if (!window_.full()) {
      return;
    }
    for (std::size_t input = 0; input < config_.inputs && lacking != nullptr; ++input) {
      if (lacking[input] > 0) {
        make_familiar(input);
      }
    }
    Real energy = 0;
    for (std::size_t row = 0; row < config_.inputs; ++row) {
      const Real white = dot(config_.taps + row * window_.size(), window_.values(), window_.size());
      energy += white * white;
    }
    const std::size_t memory = memory_of(config_.lags);
    averaged_ += averaged_ < memory ? 1 : 0;
    leverage_ =
        next_leverage(leverage_, static_cast<Real>(memory) * energy, share_of_each(averaged_));
  }

  [[nodiscard]] Real leverage() const { return leverage_; }

  // The overdrive is the commands' recent RMS over that in training, less 1, and at least 0.
  [[nodiscard]] Real overdrive() const { return overdrive_at(power_); }

  // How many times larger than usual a healthy residual's energy may be now.
  [[nodiscard]] Real inflation() const { return inflation_at(leverage_ - config_.familiar); }

  // So unfamiliar that only a gross fault would show, and silence would mean nothing.
  [[nodiscard]] bool is_extrapolating() const {
    return leverage_ > config_.familiar + kLargestLeverage;
  }

  // The samples over which the leverage is averaged.
  static constexpr std::size_t memory_of(std::size_t lags) {
    return lags < kLeastMemory ? kLeastMemory : lags + 1;
  }

  static Real share_of_each(std::size_t count) {
    return 1 / static_cast<Real>(larger<std::size_t>(count, 1));
  }

  static Real next_power(Real power, Real mean_square) {
    return power +
           (smaller(mean_square, kLargestPower) + kNeverDenormal<Real> - power) / kLeastMemory;
  }

  static Real next_leverage(Real leverage, Real present, Real weight) {
    return leverage + (present + kNeverDenormal<Real> - leverage) * weight;
  }

  template <typename Value>
  static Value overdrive_at(Value power) {
    using std::sqrt;
    return larger(sqrt(power) - 1, Real(0));
  }

  template <typename Value>
  static Value inflation_at(Value unfamiliar) {
    return 1 + kSafety * larger(unfamiliar, Real(0));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    window_.each_state(visit);
    visit(leverage_, averaged_, power_);
  }

 private:
  friend class HandOver;

  // The leverage is averaged over at least this many samples. Smooth training commands lead to a
  // short window, but a mode that they never excited goes on ringing for longer.
  static constexpr std::size_t kLeastMemory = 32;
  // The commands' mean square is clipped at this, so that a wild command is soon forgotten.
  static constexpr Real kLargestPower = 400;

  // Gives a command the value that is least novel. An actuator that is switched off would otherwise
  // take a mixer's commands out of the combinations that were learnt.
  void make_familiar(std::size_t input) {
    Real along = 0;
    Real strength = 0;
    for (std::size_t row = 0; row < config_.inputs; ++row) {
      const Real* taps = config_.taps + row * window_.size();
      along += taps[input] * dot(taps, window_.values(), window_.size());
      strength += taps[input] * taps[input];
    }
    const Real given = window_.values()[input];
    const Real limit = std::sqrt(kLargestPower);
    const Real familiar = given - along * reciprocal_or_zero(strength);
    window_.add_to_newest(input, smaller(larger(familiar, -limit), limit) - given);
  }

  NoveltyConfig<Real> config_;
  SampleWindow<Real> window_;
  Real leverage_;
  Real power_;
  std::size_t averaged_;
};

}  // namespace fdikit

#endif  // FDIKIT_NOVELTY_HPP
