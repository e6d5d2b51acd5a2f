// A running least-squares fit of a residual r by a gain error's effect g and a bias's effect b.
#ifndef FDIKIT_GAIN_BIAS_FIT_HPP
#define FDIKIT_GAIN_BIAS_FIT_HPP

#include <cstddef>
#include <limits>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// A size that is fitted to noise of unit variance explains an energy of z², for a Gaussian z. So a
// fit that explains this much is five standard deviations from chance.
template <typename Real>
constexpr Real kSignificantEnergy = static_cast<Real>(25);

// The five sums of products that make up the normal equations.
template <typename Real>
struct GainBiasSums {
  static constexpr std::size_t kSize = 5;

  Real residual_gain;
  Real gain_gain;
  Real gain_bias;
  Real residual_bias;
  Real bias_bias;

  struct Sizes {
    Real gain;
    Real bias;
  };

  static GainBiasSums of(Real residual, Real gain, Real bias) {
    return {residual * gain, gain * gain, gain * bias, residual * bias, bias * bias};
  }

  // From and to a part's memory.
  static GainBiasSums load(const Real* source) {
    return {source[0], source[1], source[2], source[3], source[4]};
  }

  void store(Real* target) const {
    const Real values[kSize] = {residual_gain, gain_gain, gain_bias, residual_bias, bias_bias};
    copy(values, kSize, target);
  }

  // These sums times `kept`, plus the others.
  [[nodiscard]] GainBiasSums plus(const GainBiasSums& other, Real kept = 1) const {
    return {kept * residual_gain + other.residual_gain, kept * gain_gain + other.gain_gain,
            kept * gain_bias + other.gain_bias, kept * residual_bias + other.residual_bias,
            kept * bias_bias + other.bias_bias};
  }

  [[nodiscard]] Sizes bias_alone() const { return {0, residual_bias / (bias_bias + kTiny)}; }

  // 1 / the variance of the gain error, when a bias is fitted too.
  [[nodiscard]] Real gain_information() const {
    return larger(gain_gain - overlap() * gain_bias, Real(0)) + kRounding * gain_gain + kTiny;
  }

  [[nodiscard]] Sizes both() const {
    const Real gain = (residual_gain - overlap() * residual_bias) / gain_information();
    return {gain, bias_alone().bias - gain * overlap()};
  }

  // By how much a fault of these sizes lowers the residual's energy.
  [[nodiscard]] Real explained(const Sizes& sizes) const {
    return sizes.gain * (2 * residual_gain - sizes.gain * gain_gain - 2 * sizes.bias * gain_bias) +
           sizes.bias * (2 * residual_bias - sizes.bias * bias_bias);
  }

  [[nodiscard]] Real most_by_one_shape() const {
    return larger(residual_gain * (residual_gain / (gain_gain + kTiny)),
                  residual_bias * (residual_bias / (bias_bias + kTiny)));
  }

 private:
  // These keep a fit finite when an effect is zero, or when g and b differ only by rounding.
  static constexpr Real kTiny = Real(1e-9);
  static constexpr Real kRounding = 256 * std::numeric_limits<Real>::epsilon();

  [[nodiscard]] Real overlap() const { return gain_bias / (bias_bias + kTiny); }
};

}  // namespace fdikit

#endif  // FDIKIT_GAIN_BIAS_FIT_HPP
