// One step of a bank of FIR filters: each residual is one relation's taps times the window.
//
//     window.push(sample);
//     if (window.full()) fdikit::fir_step(taps, relations, window.values(), window.size(), out);
//
// `taps` is laid out [relation][lag][channel], lag 0 first, like the window.
#ifndef FDIKIT_FIR_HPP
#define FDIKIT_FIR_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
void fir_step(const Real* taps, std::size_t relations, const Real* window, std::size_t window_size,
              Real* residuals) {
  for (std::size_t relation = 0; relation < relations; ++relation) {
    residuals[relation] = dot(taps + relation * window_size, window, window_size);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_FIR_HPP
