// Keeps the extremes of a monitor's statistics over a run of any length, in bounded memory.
//
// Rows fall into bins of equal width. When the bins run out, neighbours merge and the width
// doubles. Each bin keeps maxima, so a spike of one sample is never lost.
#ifndef FDIKIT_SRC_PEAK_RECORDER_HPP
#define FDIKIT_SRC_PEAK_RECORDER_HPP

#include <algorithm>
#include <cstddef>
#include <limits>
#include <vector>

namespace fdikit::host {

class PeakRecorder {
 public:
  PeakRecorder(std::size_t detectors, std::size_t shape_tests)
      : first_shape_(2 + detectors), columns_(first_shape_ + shape_tests) {}

  // Call once per row, before its statistics are added.
  void advance() {
    if (rows_left_ == 0) {
      open_bin();
    }
    --rows_left_;
  }

  void add_energy(double energy) {
    const double extremes[] = {energy, -energy};
    raise(0, extremes, 2);
  }

  // Of the detectors from `first` on.
  void add_sums(std::size_t first, const double* sums, std::size_t count) {
    raise(2 + first, sums, count);
  }

  void add_sums(const double* sums) { add_sums(0, sums, first_shape_ - 2); }
  void add_shape_levels(const double* levels) {
    raise(first_shape_, levels, columns_ - first_shape_);
  }

  // Per bin: the highest energy, minus the lowest, each detector's highest sum, then the highest
  // level of each component's shape tests. All are minus infinity if no row of the bin was checked.
  [[nodiscard]] const std::vector<double>& peaks() const { return peaks_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t width() const { return width_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(peaks_, width_, rows_left_);
  }

 private:
  static constexpr std::size_t kMostBins = 1024;

  void raise(std::size_t column, const double* values, std::size_t count) {
    double* peaks = peaks_.data() + peaks_.size() - columns_ + column;
    for (std::size_t index = 0; index < count; ++index) {
      peaks[index] = std::max(peaks[index], values[index]);
    }
  }

  void open_bin() {
    if (peaks_.size() >= kMostBins * columns_) {
      for (std::size_t index = 0; index < kMostBins / 2 * columns_; ++index) {
        const std::size_t first = index + index / columns_ * columns_;
        peaks_[index] = std::max(peaks_[first], peaks_[first + columns_]);
      }
      peaks_.resize(kMostBins / 2 * columns_);
      width_ *= 2;
    }
    peaks_.resize(peaks_.size() + columns_, -std::numeric_limits<double>::infinity());
    rows_left_ = width_;
  }

  std::size_t first_shape_;
  std::size_t columns_;
  std::size_t width_ = 1;
  std::size_t rows_left_ = 0;
  std::vector<double> peaks_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_PEAK_RECORDER_HPP
