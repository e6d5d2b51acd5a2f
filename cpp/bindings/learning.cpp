// Bindings for what a neural monitor needs in order to choose and train its own observers.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "fdikit/neural/predictor_bank.hpp"
#include "neural/predictor_training.hpp"

namespace fdikit::bindings {
namespace {

using Flags = py::array_t<bool, py::array::c_style | py::array::forcecast>;

// `derivatives` is 0 for none, 1 for those by the linear parameters, and 2 for all.
Buffer differentiate_predictor(const py::object& predictor, const Array& samples,
                               const Flags& starts, const Flags& wanted, std::uint8_t derivatives) {
  const host::Stretches data{samples.data(), starts.data(), wanted.data(),
                             extent(samples, 0, "samples"), extent(samples, 1, "samples")};
  require_shape(samples, {data.rows, data.channels}, "samples");
  require_shape(starts, {data.rows}, "starts");
  require_shape(wanted, {data.rows}, "wanted");
  if (derivatives > static_cast<std::uint8_t>(host::Derivatives::kAll)) {
    throw py::value_error("unknown derivatives");
  }
  const auto which = static_cast<host::Derivatives>(derivatives);
  Fields<double> fields;
  const auto config = read_config<PredictorConfig<double>>(predictor, fields, data.channels);
  const auto rows =
      static_cast<std::size_t>(std::count(data.wanted, data.wanted + data.rows, true));
  Buffer table = empty({rows, host::derivative_count(config, which) + 1});
  double* target = table.mutable_data();
  {
    const py::gil_scoped_release release;
    host::differentiate(config, data, which, target);
  }
  return table;
}

// Columns: each of the averages that residual_limits.hpp keeps.
Buffer replay_averages(const Array& residuals, const Array& limits) {
  const std::size_t rows = extent(residuals, 0, "residuals");
  require_shape(residuals, {rows}, "residuals");
  require_shape(limits, {kAverages}, "limits");
  Buffer table = empty({rows, kAverages});
  double* target = table.mutable_data();
  double averages[kAverages] = {};
  for (std::size_t row = 0; row < rows; ++row) {
    step_averages(residuals.data()[row], limits.data(), averages);
    target = std::copy_n(averages, kAverages, target);
  }
  return table;
}

}  // namespace

void bind_learning(py::module_& module) {
  using py::arg;
  module.attr("LONGEST_DELAY") = kLongestDelay;
  module.attr("AVERAGED_MEANS") = kMeans;
  module.attr("AVERAGE_SAMPLES") = std::vector(kAverageSamples, kAverageSamples + kAverages);
  module.attr("BLOCK_FEATURES") = py::make_tuple(kOwnFeatures, kRegressorFeatures);
  module.def("differentiate_predictor", differentiate_predictor, arg("predictor"), arg("samples"),
             arg("starts"), arg("wanted"), arg("derivatives"));
  module.def("replay_averages", replay_averages, arg("residuals"), arg("limits"));
}

}  // namespace fdikit::bindings
