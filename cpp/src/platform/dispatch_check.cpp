// The small trial that an instruction set must pass before it is used. Its sizes leave whole tiles
// and a remainder in every kernel. Nothing that it calls may ask which set was chosen.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "parity/batch.hpp"
#include "platform/dispatch.hpp"
#include "quiet/trial.hpp"

namespace fdikit::host {
namespace {

using Numbers = std::vector<double>;

// Between −scale and scale, with no pattern that a wrong index would keep.
Numbers scattered(std::size_t count, double scale) {
  Numbers values(count);
  auto state = static_cast<std::uint32_t>(count);
  for (double& value : values) {
    state = state * 1664525U + 1013904223U;
    value = scale * (state / 2147483648.0 - 1);
  }
  return values;
}

void append(const Numbers& values, std::size_t first, Numbers& results) {
  results.insert(results.end(), values.begin() + static_cast<std::ptrdiff_t>(first), values.end());
}

void try_windows(const VectorKernels& kernels, Numbers& results) {
  constexpr std::size_t kRows = 200;
  constexpr std::size_t kChannels = 5;
  constexpr std::size_t kLags = 4;
  constexpr std::size_t kRelations = 7;
  constexpr std::size_t kWindow = (kLags + 1) * kChannels;
  const Numbers u = scattered(kRows, 1);
  const Numbers y = scattered(kRows * (kChannels - 1), 1);
  const Numbers taps = scattered(kRelations * kWindow, 1);
  const Signals signals{u.data(), y.data(), kRows, 1, kChannels - 1};
  for (const Route route : {Route::kDirect, Route::kFourier}) {
    Numbers residuals(kRows * kRelations);
    batch_residuals(kernels, signals, {taps.data(), kRelations, kLags}, route, residuals.data());
    append(residuals, kLags * kRelations, results);
  }
  Numbers moments(kWindow * (kWindow + 1));
  add_window_moments(kernels, signals, kLags, moments.data() + kWindow, moments.data());
  append(moments, 0, results);
}

void try_product(const VectorKernels& kernels, Numbers& results) {
  constexpr std::size_t kRows = kProductRows + 1;
  constexpr std::size_t kDepth = 5;
  constexpr std::size_t kColumns = 2 * kProductPadding;
  const Numbers left = scattered(kRows * kDepth, 1);
  const Numbers right = scattered(kDepth * kColumns, 1);
  Numbers product = scattered(kRows * kColumns, 1);
  kernels.multiply(
      {left.data(), kDepth, right.data(), product.data(), kRows, kDepth, kColumns, true});
  append(product, 0, results);
}

void try_fleet(FilterUnits* filter_units, Grouping grouping, Numbers& results) {
  constexpr std::size_t kStates = 9;
  constexpr std::size_t kOutputs = 2;
  constexpr std::size_t kSamples = 3;
  constexpr std::size_t kSquare = kStates * kStates;
  const std::size_t units = grouping == Grouping::kAlone ? 1 : kFleetLanes;
  const Numbers entries = scattered(kSquare + 5, 0.5);
  const double* matrix = entries.data();
  const double noise[] = {1, 0.3, 0.3, 1};
  // Wide, narrow, far out and one-sided.
  const double lower[] = {-1, 0.1, 5, -HUGE_VAL};
  const double upper[] = {2, 0.2, 9, 0};
  const Numbers rows = scattered(4 * kStates, 0.5);
  const Numbers u = scattered(units * kSamples, 1);
  Numbers y = scattered(units * kSamples * kOutputs, 1);
  y[2] = grouping == Grouping::kAlone || grouping == Grouping::kSideBySide ? std::nan("") : 0;
  Numbers means = scattered(units * kStates, 1);
  Numbers roots = scattered(units * kSquare, 0.5);
  Numbers last_inputs(units);
  Numbers estimates(2 * units * kSamples * kStates);
  std::vector<std::int64_t> infeasible_at(units, -1);
  std::vector<std::size_t> in_order(kStates + units);
  std::iota(in_order.begin(), in_order.end(), 0);

  FleetJob job{};
  job.model = {kStates,    1,          kOutputs,   matrix, matrix + 1,
               matrix + 2, matrix + 3, matrix + 4, noise,  true};
  job.options = {Method::kTruncation, false};
  job.units = units;
  job.end = kSamples;
  job.every = 1;
  job.u = {u.data(), kSamples, 1};
  job.y = {y.data(), kSamples * kOutputs, kOutputs};
  job.constraints = grouping == Grouping::kProducts ? 0 : 4;
  job.rows = rows.data();
  job.lower = {lower, 0, 0};
  job.upper = {upper, 0, 0};
  job.means = {means.data(), kStates, 0};
  job.roots = {roots.data(), kSquare, 0};
  job.last_inputs = {last_inputs.data(), 1, 0};
  job.mean_out = {estimates.data(), kSamples * kStates, kStates};
  job.std_out = {estimates.data() + estimates.size() / 2, kSamples * kStates, kStates};
  job.infeasible_at = infeasible_at.data();
  job.places = in_order.data();
  filter_units(job, {in_order.data(), units, grouping});
  append(estimates, 0, results);
}

}  // namespace

std::vector<double> trial_results(const InstructionSet& set) {
  Numbers results;
  try_windows(*set.kernels, results);
  try_product(*set.kernels, results);
  quiet::try_kernel(*set.quiet_kernel, results);
  for (const Grouping grouping :
       {Grouping::kAlone, Grouping::kSideBySide, Grouping::kSharing, Grouping::kProducts}) {
    try_fleet(set.filter_units, grouping, results);
  }
  return results;
}

}  // namespace fdikit::host
