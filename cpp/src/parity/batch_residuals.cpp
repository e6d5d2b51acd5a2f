// Chooses between the direct and the Fourier filter, and deals the rows to threads.
#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>

#include "parity/batch.hpp"
#include "parity/direct_filter.hpp"
#include "parity/fourier_filter.hpp"
#include "platform/threads.hpp"

namespace fdikit::host {
namespace {

constexpr std::size_t kTaskWork = 4000000;    // multiplications: far more than a thread costs
constexpr std::size_t kRowsTogether = 16384;  // so that threads seldom share a page of the result

void filter_directly(const VectorKernels& kernels, const Signals& signals, const FilterBank& bank,
                     double* residuals) {
  const DirectFilter direct(kernels, bank, signals.channels());
  const std::size_t block_work =
      DirectFilter::kBlockRows * bank.relations * (bank.lags + 1) * signals.channels();
  const std::size_t rows = DirectFilter::kBlockRows * (1 + kTaskWork / (block_work + 1));
  run_tasks((signals.rows - bank.lags + rows - 1) / rows, [&](std::size_t task) {
    const std::size_t first = bank.lags + task * rows;
    direct.filter(signals, first, std::min(first + rows, signals.rows), residuals);
  });
}

void filter_by_fourier(const VectorKernels& kernels, const Signals& signals, const FilterBank& bank,
                       const FourierPlan& plan, double* residuals) {
  const FourierFilter fourier(*kernels.fourier, signals, bank, plan);
  std::optional<DirectFilter> direct;
  std::once_flag made;
  const std::size_t step = fourier.task_rows();
  const std::size_t rows = step * (1 + std::min(kRowsTogether, signals.rows / 32) / step);
  run_own_tasks((signals.rows - bank.lags + rows - 1) / rows, [&] {
    return [&, scratch = std::make_shared<AlignedArray>(fourier.scratch_size())](std::size_t task) {
      const std::size_t last = std::min(bank.lags + (task + 1) * rows, signals.rows);
      for (std::size_t first = bank.lags + task * rows; first < last; first += step) {
        const std::size_t end = std::min(first + step, last);
        if (!fourier.filter(first, end, scratch->data(), residuals)) {
          std::call_once(made, [&] { direct.emplace(kernels, bank, signals.channels()); });
          direct.value().filter(signals, first, end, residuals);
        }
      }
    };
  });
}

}  // namespace

void batch_residuals(const VectorKernels& kernels, const Signals& signals, const FilterBank& bank,
                     Route route, double* residuals) {
  std::fill_n(residuals, std::min(bank.lags, signals.rows) * bank.relations,
              std::numeric_limits<double>::quiet_NaN());
  if (signals.rows <= bank.lags) {
    return;
  }
  const std::optional<FourierPlan> plan = plan_fourier(*kernels.fourier, signals, bank);
  const double direct_cost =
      static_cast<double>(signals.rows - bank.lags) *
      static_cast<double>(bank.relations * (bank.lags + 1) * signals.channels());
  if (plan &&
      (route == Route::kFourier || (route == Route::kFastest && plan->cost < direct_cost))) {
    filter_by_fourier(kernels, signals, bank, *plan, residuals);
  } else {
    filter_directly(kernels, signals, bank, residuals);
  }
}

}  // namespace fdikit::host
