// The inverse of a block lower-triangular Toeplitz matrix of Markov parameters, by recursion.
//
//     Z₀ = X₀ V      Xₙ = −Zₙ₋₁ Γ X₀      Zₙ = Xₙ V + Zₙ₋₁ Φ
//
// Without feedthrough X₀ = (CΓ)⁻¹ and V = CΦ; with it X₀ = D⁻¹ and V = C. The Xₙ are the inverse's
// first block column, and the Zₙ are the block rows of the inverse times the observability stack.
// Everything is held transposed, so that vectors run along the channels and Φ multiplies from the
// left, where the zeros around a block diagonal can be skipped.
#ifndef FDIKIT_SRC_INVERSE_RECURSION_HPP
#define FDIKIT_SRC_INVERSE_RECURSION_HPP

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "platform/banded_matrix.hpp"
#include "platform/vector_kernels.hpp"

namespace fdikit::host {

// Row-major and transposed: `transition` is Φᵀ, `gain` is −(Γ X₀)ᵀ, `view` is Vᵀ, `first` is X₀ᵀ.
template <typename Real>
struct InverseProblem {
  std::size_t states;
  std::size_t channels;
  const Real* transition;
  const Real* gain;
  const Real* view;
  const Real* first;
};

// Writes `count` blocks Xₙᵀ and Zₙᵀ. `multiply` does what a MatrixProduct describes, on rows
// that are padded to a multiple of `padding`.
template <typename Real, typename Multiply>
void inverse_recursion(const InverseProblem<Real>& problem, std::size_t count, Real* markov,
                       Real* observability, Multiply multiply, std::size_t padding) {
  const std::size_t states = problem.states;
  const std::size_t channels = problem.channels;
  const std::size_t width = (channels + padding - 1) / padding * padding;
  const std::vector<Span> spans = row_spans(problem.transition, states, states, kProductRows);
  // Vectors load faster from the start of a cache line.
  constexpr std::size_t kLine = 64;
  const std::size_t size = (channels + 2 * states) * width;
  std::vector<Real> memory(size + kLine);
  void* start = memory.data();
  std::size_t space = memory.size() * sizeof(Real);
  Real* x = static_cast<Real*>(std::align(kLine, size * sizeof(Real), start, space));
  Real* z = x + channels * width;
  Real* previous = z + states * width;
  for (std::size_t row = 0; row < channels; ++row) {
    std::copy_n(problem.first + row * channels, channels, &x[row * width]);
  }
  for (std::size_t step = 0; step < count; ++step) {
    std::swap(previous, z);
    if (step > 0) {
      multiply({problem.gain, states, previous, x, channels, states, width, false});
      for (std::size_t row = 0; row < states; row += kProductRows) {
        const Span span = spans[row / kProductRows];
        multiply({problem.transition + row * states + span.first, states,
                  previous + span.first * width, &z[row * width],
                  std::min(kProductRows, states - row), span.count, width, false});
      }
    }
    multiply({problem.view, channels, x, z, states, channels, width, step > 0});
    for (std::size_t row = 0; row < channels; ++row) {
      markov = std::copy_n(&x[row * width], channels, markov);
    }
    for (std::size_t row = 0; row < states; ++row) {
      observability = std::copy_n(&z[row * width], channels, observability);
    }
  }
}

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_INVERSE_RECURSION_HPP
