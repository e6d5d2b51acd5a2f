// FIR residuals by their definition, in register tiles.
#ifndef FDIKIT_SRC_DIRECT_FILTER_HPP
#define FDIKIT_SRC_DIRECT_FILTER_HPP

#include <cstddef>
#include <vector>

#include "parity/batch.hpp"

namespace fdikit::host {

class DirectFilter {
 public:
  // Short enough that a block of a dozen channels stays in the first-level cache.
  static constexpr std::size_t kBlockRows = 8 * kBlockMultiple;

  DirectFilter(const VectorKernels& kernels, const FilterBank& bank, std::size_t channels);

  // Writes the rows from `first` to `end` of `residuals`, whose windows must be full.
  void filter(const Signals& signals, std::size_t first, std::size_t end, double* residuals) const;

 private:
  const VectorKernels& kernels_;
  FilterBank bank_;
  std::vector<double> packed_;  // [tile][channel][lag][relation in tile], as they are read
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_DIRECT_FILTER_HPP
