// The plain data that defines a constrained Kalman filter.
#ifndef FDIKIT_FILTER_SETTINGS_HPP
#define FDIKIT_FILTER_SETTINGS_HPP

#include <cstddef>
#include <cstdint>

namespace fdikit {

// x' = A x + B u + w, y = C x + D u + v. Matrices are row-major.
template <typename Scalar>
struct LinearModel {
  std::size_t states;
  std::size_t inputs;
  std::size_t outputs;
  const Scalar* a;
  const Scalar* b;
  const Scalar* c;
  const Scalar* d;
  const Scalar* process_root;  // G with G Gᵀ = cov(w), best zero below its rising diagonal
  const Scalar* noise;         // cov(v)
  bool correlated;             // whether `noise` has entries off its diagonal
};

enum class Method : std::uint8_t {
  kNone,
  kProjection,          // the nearest feasible mean; the covariance is kept
  kWeightedProjection,  // nearest in standard deviations
  kTruncation,          // one pass over the bounds, in order
  kDiagonalTruncation,  // the same, ignoring cross-covariances
  kPropagation,         // expectation propagation: passes until the order no longer matters
};

struct ConstraintOptions {
  Method method;
  bool violated_only;  // truncate only at bounds that the mean violates
};

}  // namespace fdikit

#endif  // FDIKIT_FILTER_SETTINGS_HPP
