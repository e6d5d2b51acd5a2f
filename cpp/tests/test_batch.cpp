// Runs the batch kernels of every instruction set against plain loops.
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <vector>

#include "check.hpp"
#include "parity/batch.hpp"

namespace fdikit::host {
namespace plain {
extern const VectorKernels kKernels;
}
namespace wide {
extern const VectorKernels kKernels;
}
}  // namespace fdikit::host

namespace {

using fdikit::host::Route;
using fdikit::host::Signals;
using fdikit::host::VectorKernels;

struct Size {
  std::size_t rows;
  std::size_t inputs;
  std::size_t outputs;
  std::size_t lags;
  std::size_t relations;
};

double window_entry(const Signals& signals, std::size_t row, std::size_t index) {
  return signals.at(row - index / signals.channels(), index % signals.channels());
}

void check_residuals(const VectorKernels& kernels, const Signals& signals, const Size& size,
                     Route route) {
  const std::size_t window = (size.lags + 1) * signals.channels();
  const auto taps = check::noise(size.relations * window, 3);
  std::vector<double> residuals(size.rows * size.relations);
  batch_residuals(kernels, signals, {taps.data(), size.relations, size.lags}, route,
                  residuals.data());
  for (std::size_t index = 0; index < residuals.size(); ++index) {
    const std::size_t row = index / size.relations;
    if (row < size.lags) {
      EXPECT(std::isnan(residuals[index]));
      continue;
    }
    double expected = 0;
    for (std::size_t tap = 0; tap < window; ++tap) {
      expected += taps[index % size.relations * window + tap] * window_entry(signals, row, tap);
    }
    EXPECT(check::near(residuals[index], expected));
  }
}

void check_moments(const VectorKernels& kernels, const Signals& signals, std::size_t lags) {
  const std::size_t window = (lags + 1) * signals.channels();
  std::vector<double> products(window * window, 1.0);
  std::vector<double> sums(window, 2.0);
  add_window_moments(kernels, signals, lags, products.data(), sums.data());
  for (std::size_t first = 0; first < window; ++first) {
    for (std::size_t second = 0; second < window; ++second) {
      double product = 1;
      double sum = 2;
      for (std::size_t row = lags; row < signals.rows; ++row) {
        product += window_entry(signals, row, first) * window_entry(signals, row, second);
        sum += window_entry(signals, row, first);
      }
      EXPECT(check::near(products[first * window + second], product));
      EXPECT(check::near(sums[first], sum));
    }
  }
}

}  // namespace

void check::run_tests() {
  std::vector<const VectorKernels*> sets{&fdikit::host::plain::kKernels,
                                         &fdikit::host::wide::kKernels};
  for (const auto* const* set = fdikit::host::available_kernels(); *set != nullptr; ++set) {
    sets.push_back(*set);
  }
  const Size sizes[] = {{1, 0, 1, 0, 1},    {3, 1, 1, 5, 2},   {6, 1, 2, 5, 3},
                        {197, 2, 3, 5, 4},  {389, 0, 4, 4, 5}, {800, 3, 4, 9, 11},
                        {5000, 1, 1, 14, 1}};
  for (const VectorKernels* kernels : sets) {
    std::printf("%s\n", kernels->name);
    for (const Size& size : sizes) {
      const auto u = noise(size.rows * size.inputs, 1);
      const auto y = noise(size.rows * size.outputs, 2);
      const Signals signals{u.data(), y.data(), size.rows, size.inputs, size.outputs};
      check_residuals(*kernels, signals, size, Route::kDirect);
      check_residuals(*kernels, signals, size, Route::kFourier);
      check_moments(*kernels, signals, size.lags);
    }
  }
}
