// FIR residuals by overlap-save.
//
// The log is cut into overlapping segments. The taps are real, so two segments go through one
// complex transform as its real and imaginary parts, and each vector lane takes such a pair.
//
// A transform spreads its rounding, and any NaN, over all of its points. So rows among which a
// channel's level varies widely, or is not finite, are declined and left to the direct filter.
#ifndef FDIKIT_SRC_FOURIER_FILTER_HPP
#define FDIKIT_SRC_FOURIER_FILTER_HPP

#include <cstddef>
#include <optional>
#include <vector>

#include "parity/batch.hpp"
#include "platform/aligned_array.hpp"

namespace fdikit::host {

struct FourierPlan {
  std::size_t points;
  std::size_t groups;  // of lanes in a task, which all use a response while it is in cache
  double cost;         // in multiplications of the direct filter
};

// The cheapest plan, or none if the log is shorter than any transform that would serve.
std::optional<FourierPlan> plan_fourier(const FourierKernels& kernels, const Signals& signals,
                                        const FilterBank& bank);

class FourierFilter {
 public:
  FourierFilter(const FourierKernels& kernels, const Signals& signals, const FilterBank& bank,
                const FourierPlan& plan);

  [[nodiscard]] std::size_t task_rows() const { return groups_ * group_rows(); }
  [[nodiscard]] std::size_t scratch_size() const;

  // Writes at most task_rows() rows from `first` to `end` of `residuals`, or declines.
  bool filter(std::size_t first, std::size_t end, double* scratch, double* residuals) const;

 private:
  [[nodiscard]] std::size_t segments() const { return 2 * kernels_.lanes; }
  [[nodiscard]] std::size_t hop() const { return points_ - bank_.lags; }
  [[nodiscard]] std::size_t group_rows() const { return segments() * hop(); }
  [[nodiscard]] std::size_t stride() const;
  [[nodiscard]] std::size_t group_size() const;
  [[nodiscard]] std::size_t response_size() const;
  [[nodiscard]] std::size_t segment_start(std::size_t first, std::size_t segment) const;

  void transform_taps(std::size_t first_relation, double* scratch) const;
  void gather(std::size_t first, double* spectra) const;
  [[nodiscard]] bool is_level(const double* values) const;
  void scatter(const double* spectra, std::size_t first, std::size_t end, double* residuals) const;

  const FourierKernels& kernels_;
  Signals signals_;
  FilterBank bank_;
  std::size_t points_;
  std::size_t groups_;
  std::vector<double> twiddles_;
  std::vector<std::size_t> places_;  // of each frequency in a spectrum
  AlignedArray responses_;           // at each frequency up to half the rate
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_FOURIER_FILTER_HPP
