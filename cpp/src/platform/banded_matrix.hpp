// Skips the zeros on either side of a matrix's band, so that a modal model costs time in proportion
// to its modes and not to their square.
#ifndef FDIKIT_SRC_BANDED_MATRIX_HPP
#define FDIKIT_SRC_BANDED_MATRIX_HPP

#include <algorithm>
#include <cstddef>
#include <vector>

#include "fdikit/signal/fir.hpp"

namespace fdikit::host {

struct Span {
  std::size_t first;
  std::size_t count;
};

// For each `group` rows of a row-major matrix, the columns outside which they are all zero.
template <typename Real>
std::vector<Span> row_spans(const Real* values, std::size_t rows, std::size_t columns,
                            std::size_t group) {
  std::vector<Span> spans;
  for (std::size_t start = 0; start < rows; start += group) {
    std::size_t first = columns;
    std::size_t end = 0;
    for (std::size_t row = start; row < std::min(start + group, rows); ++row) {
      for (std::size_t column = 0; column < columns; ++column) {
        if (values[row * columns + column] != 0) {
          first = std::min(first, column);
          end = std::max(end, column + 1);
        }
      }
    }
    spans.push_back(end == 0 ? Span{0, 0} : Span{first, end - first});
  }
  return spans;
}

class BandedMatrix {
 public:
  BandedMatrix(const double* values, std::size_t rows, std::size_t columns)
      : values_(values), columns_(columns), spans_(row_spans(values, rows, columns, 1)) {}

  void add_product(const double* vector, double* result) const {
    for (std::size_t row = 0; row < spans_.size(); ++row) {
      const Span span = spans_[row];
      result[row] += dot(values_ + row * columns_ + span.first, vector + span.first, span.count);
    }
  }

  [[nodiscard]] bool is_zero() const {
    return std::all_of(spans_.begin(), spans_.end(), [](Span span) { return span.count == 0; });
  }

  [[nodiscard]] std::size_t rows() const { return spans_.size(); }
  [[nodiscard]] std::size_t columns() const { return columns_; }

 private:
  const double* values_;
  std::size_t columns_;
  std::vector<Span> spans_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_BANDED_MATRIX_HPP
