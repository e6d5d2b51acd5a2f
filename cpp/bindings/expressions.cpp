// Bindings for terms of known physics, apart from any monitor.
#include "fdikit/signal/expressions.hpp"

#include <cstddef>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "platform/interrupts.hpp"

namespace fdikit::bindings {
namespace {

Buffer evaluate_expressions(const py::object& parameters, const Array& samples) {
  const std::size_t rows = extent(samples, 0, "samples");
  const std::size_t channels = extent(samples, 1, "samples");
  require_shape(samples, {rows, channels}, "samples");
  Fields<double> fields;
  const auto config = read_config<ExpressionConfig<double>>(parameters, fields, channels);
  Buffer results = empty({rows, config.count});
  const double* source = samples.data();
  double* target = results.mutable_data();
  {
    const py::gil_scoped_release release;
    host::InterruptPoll poll;
    for (std::size_t row = 0; row < rows; ++row) {
      poll.at_row(row);
      for (std::size_t term = 0; term < config.count; ++term) {
        *target++ = evaluate(config, term, source + row * channels);
      }
    }
  }
  return results;
}

// Returns every member of the configuration by name, and the most operations for one sample.
py::tuple lay_out_expressions(const py::object& parameters, std::size_t channels) {
  Fields<double> fields;
  ExpressionConfig<double> config{};
  const py::dict members =
      ConfigReader<double>::read(parameters, "parameters", fields, config, channels);
  return py::make_tuple(members, operations(config));
}

}  // namespace

void bind_expressions(py::module_& module) {
  using py::arg;
  module.def("evaluate_expressions", evaluate_expressions, arg("parameters"), arg("samples"));
  module.def("lay_out_expressions", lay_out_expressions, arg("parameters"), arg("channels"));
}

}  // namespace fdikit::bindings
