// Turns filtered estimates that share a covariance into smoothed ones, by taking in the summary of
// the later readings: see later_readings.hpp. Each instruction set has a copy: see own_core.hpp.
#ifndef FDIKIT_SRC_LATER_READINGS_UPDATE_HPP
#define FDIKIT_SRC_LATER_READINGS_UPDATE_HPP

#include <cstddef>

#include "fdikit/kalman/kalman.hpp"

namespace fdikit {

template <typename Real>
class SmoothingUpdate {
 public:
  static constexpr std::size_t memory_size(std::size_t states) {
    return KalmanCovariance<Real>::memory_size(states, states) + states * (states + 1);
  }

  void attach(std::size_t states, Real* memory) {
    noise_ = memory + KalmanCovariance<Real>::memory_size(states, states);
    present_ = noise_ + states * states;
    fill(noise_, states * states, Real(0));
    fill(present_, states, Real(1));
    // Only its C and its noise are used.
    model_ = {states, 0, states, noise_, noise_, noise_, noise_, noise_, noise_, false};
    covariance_.attach(model_, memory);
  }

  void correct_root(const Real* summary, const Real* filtered, Real* smoothed) {
    const std::size_t size = model_.states;
    model_.c = summary;
    for (std::size_t state = 0; state < size; ++state) {
      noise_[state * (size + 1)] = summary[size * size + state];
    }
    covariance_.assign(filtered);
    covariance_.decorrelate(model_, present_);
    covariance_.correct();
    covariance_.write_root(smoothed);
  }

  // After `correct_root`. `summary` holds a unit's z, and has room for as many numbers again.
  template <typename Value>
  void correct(Value* summary, Value* mean) const {
    correct_mean(model_, covariance_, summary, summary, mean, summary + model_.states);
  }

 private:
  LinearModel<Real> model_;
  Real* noise_;
  Real* present_;
  KalmanCovariance<Real> covariance_;
};

}  // namespace fdikit

#endif  // FDIKIT_SRC_LATER_READINGS_UPDATE_HPP
