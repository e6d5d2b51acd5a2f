// Runs single parts of the flight core over an array, so that calibration sees what they will see.
#include <algorithm>
#include <cstddef>
#include <vector>

#include "arrays.hpp"
#include "config_reader.hpp"
#include "fdikit/monitor.hpp"
#include "interrupts.hpp"

namespace fdikit::bindings {
namespace {

// Calls step(part, input row, output row) for every row.
template <typename Part, typename Config, typename Step>
Buffer replay(const Config& config, const Array& input, std::size_t width, Step step) {
  const std::size_t rows = extent(input, 0, "input");
  const std::size_t columns = extent(input, 1, "input");
  require_shape(input, {rows, columns}, "input");
  Buffer output = empty({rows, width});
  double* target = output.mutable_data();
  {
    const py::gil_scoped_release release;
    std::vector<double> memory(Part::memory_size(config));
    Part part{};
    part.attach(config, memory.data());
    host::InterruptPoll poll;
    for (std::size_t row = 0; row < rows; ++row) {
      poll.at_row(row);
      step(part, input.data() + row * columns, target + row * width);
    }
  }
  return output;
}

// Rows in which the filter is still settling become NaN.
Buffer replay_filter(const py::object& source, const Array& signals) {
  Fields<double> fields;
  const auto config = read_config<IirConfig<double>>(source, fields, extent(signals, 1, "signals"));
  return replay<IirFilter<double>>(config, signals, config.channels,
                                   [&](auto& part, const double* input, double* output) {
                                     std::copy_n(input, config.channels, output);
                                     if (!part.step(output)) {
                                       std::fill_n(output, config.channels, kNan);
                                     }
                                   });
}

// Columns: the total energy, then the part that each component explains, or NaN if not yet known.
Buffer replay_attribution(const py::object& source, std::size_t components,
                          const Array& residuals) {
  Fields<double> fields;
  const auto config = read_config<AttributionConfig<double>>(source, fields, components,
                                                             extent(residuals, 1, "residuals"));
  return replay<Attribution<double>>(config, residuals, 1 + components,
                                     [&](auto& part, const double* input, double* output) {
                                       part.step(input, 1, output);
                                       if (part.unexplained() == nullptr) {
                                         std::fill_n(output + 1, components, kNan);
                                       }
                                     });
}

// Columns: each sensor's score, then the plant's activity.
Buffer replay_stillness(const py::object& source, std::size_t inputs, const Array& samples) {
  const std::size_t channels = extent(samples, 1, "samples");
  if (inputs > channels) {
    throw py::value_error("samples has too few columns");
  }
  Fields<double> fields;
  const auto config =
      read_config<StillnessConfig<double>>(source, fields, inputs, channels - inputs);
  return replay<Stillness<double>>(config, samples, config.outputs + 1,
                                   [&](auto& part, const double* input, double* output) {
                                     part.step(input, output);
                                     output[config.outputs] = part.activity();
                                   });
}

// One column: the leverage.
Buffer replay_novelty(const py::object& source, const Array& inputs) {
  Fields<double> fields;
  const auto config =
      read_config<NoveltyConfig<double>>(source, fields, extent(inputs, 1, "inputs"));
  return replay<Novelty<double>>(config, inputs, 1,
                                 [](auto& part, const double* input, double* output) {
                                   part.step(input);
                                   *output = part.leverage();
                                 });
}

// One detector's sums, with no threshold to stop them.
Buffer cumulative_sums(const Array& values, double reference, double ceiling) {
  const std::size_t rows = extent(values, 0, "values");
  require_shape(values, {rows}, "values");
  Buffer sums = empty({rows});
  double* target = sums.mutable_data();
  double sum = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    target[row] = sum = cumulative_sum_step(sum, values.data()[row], reference, ceiling);
  }
  return sums;
}

}  // namespace

void bind_replay(py::module_& module) {
  using py::arg;
  module.def("replay_filter", replay_filter, arg("filter"), arg("signals"));
  module.def("replay_attribution", replay_attribution, arg("attribution"), arg("components"),
             arg("residuals"));
  module.def("replay_stillness", replay_stillness, arg("stillness"), arg("inputs"), arg("samples"));
  module.def("replay_novelty", replay_novelty, arg("novelty"), arg("inputs"));
  module.def("cumulative_sums", cumulative_sums, arg("values"), arg("reference"), arg("ceiling"));
}

}  // namespace fdikit::bindings
