// The backward half of a smoother: what all the readings after a sample say of its state.
//
// They are summed up as one made-up reading per state, z = H x + v, where each v is either
// independent and of unit variance, or zero. This is a square-root information filter, run from the
// end of the record. The forward filter takes z in like any other reading, which gives the estimate
// from the whole record. Nothing is inverted, so A, Q, R and P0 may all be singular.
#ifndef FDIKIT_SRC_LATER_READINGS_HPP
#define FDIKIT_SRC_LATER_READINGS_HPP

#include <vector>

#include "fleet/fleet.hpp"

namespace fdikit::host {

// For units that lack the same readings. Returns, for each kept sample, H and then the variances of
// v. Each unit's z is left in the job's `mean_out`.
std::vector<double> sum_up_later_readings(const FleetJob& job, const Units& units);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_LATER_READINGS_HPP
