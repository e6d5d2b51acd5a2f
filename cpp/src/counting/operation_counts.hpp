// The arithmetic that the kernels really do, found by running them on a number that counts.
#ifndef FDIKIT_SRC_OPERATION_COUNTS_HPP
#define FDIKIT_SRC_OPERATION_COUNTS_HPP

#include <cstddef>
#include <cstdint>
#include <utility>

namespace fdikit::host {

// Operations, and the numbers of memory that the matrix takes.
using CountAndWords = std::pair<std::uint64_t, std::size_t>;

// For a dense transition, or one of 2 × 2 blocks. Padding to whole vectors is not counted.
std::uint64_t count_recursion(std::size_t states, std::size_t channels, std::size_t steps,
                              bool modal);

// The rest are per sample.
std::uint64_t count_fir_step(std::size_t taps, std::size_t relations);
CountAndWords count_kalman_estimator(std::size_t taps);
std::uint64_t count_distance_estimator(std::size_t taps);
CountAndWords count_outer_product(std::size_t taps);

// One two-sided bound on one state, which is correlated with all of the others.
std::uint64_t count_truncation(std::size_t states);

// One sample of one unit, with a dense A and C, independent noises, no inputs and no bounds. The
// smoother's count includes the filter's.
std::uint64_t count_filter_step(std::size_t states, std::size_t outputs);
std::uint64_t count_smoother_step(std::size_t states, std::size_t outputs);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_OPERATION_COUNTS_HPP
