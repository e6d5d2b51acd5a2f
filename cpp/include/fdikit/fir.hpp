// One step of a bank of FIR filters: each residual is one relation's taps times the window.
//
//     window.push(sample);
//     if (window.full()) fdikit::fir_step(taps, relations, window.values(), window.size(), out);
//
// `taps` is laid out [relation][lag][channel], lag 0 first, like the window.
#ifndef FDIKIT_FIR_HPP
#define FDIKIT_FIR_HPP

#include <cstddef>

namespace fdikit {

// Separate partial sums let a compiler vectorise without reordering any addition, so the result
// does not depend on the optimisation level.
template <typename Real>
Real dot(const Real* left, const Real* right, std::size_t size) {
  constexpr std::size_t kSums = 8;
  Real sums[kSums] = {};
  const std::size_t whole = size - size % kSums;
  for (std::size_t index = 0; index < whole; index += kSums) {
    for (std::size_t lane = 0; lane < kSums; ++lane) {
      sums[lane] += left[index + lane] * right[index + lane];
    }
  }
  Real total = 0;
  for (std::size_t index = whole; index < size; ++index) {
    total += left[index] * right[index];
  }
  for (const Real sum : sums) {
    total += sum;
  }
  return total;
}

template <typename Real>
void fir_step(const Real* taps, std::size_t relations, const Real* window, std::size_t window_size,
              Real* residuals) {
  for (std::size_t relation = 0; relation < relations; ++relation) {
    residuals[relation] = dot(taps + relation * window_size, window, window_size);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_FIR_HPP
