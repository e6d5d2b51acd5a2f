// Reorders a job's states so that truncation has least to do.
//
// The covariance's root is triangular, with one entry for the last state and two for the one
// before. If the bounded states come last, in reverse, the k-th truncation touches k rows and not
// all.
#ifndef FDIKIT_SRC_STATE_ORDER_HPP
#define FDIKIT_SRC_STATE_ORDER_HPP

#include <cstddef>
#include <vector>

#include "fleet/fleet.hpp"

namespace fdikit::host {

class ReorderedJob {
 public:
  // Also reorders the units' states, in place.
  explicit ReorderedJob(const FleetJob& original);

  [[nodiscard]] const FleetJob& job() const { return job_; }

  // Puts the units' states back in the caller's order.
  void restore() const;

 private:
  const double* reordered(const double* values, const std::vector<std::size_t>& rows,
                          const std::vector<std::size_t>& columns);
  void move_states(bool forward) const;

  FleetJob job_;
  std::vector<std::size_t> places_;  // of each state, in the caller's order
  std::vector<std::vector<double>> matrices_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_STATE_ORDER_HPP
