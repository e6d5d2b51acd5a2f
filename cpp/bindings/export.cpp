// Runs the flight core as an export will, in either precision, and reports the constants and the
// memory that it needs.
#include <cstddef>
#include <vector>

#include "arrays.hpp"
#include "config_reader.hpp"
#include "health_config.hpp"
#include "monitor_kinds.hpp"

namespace fdikit::bindings {
namespace {

// Returns the results, the numbers of working memory, and the bytes of the core's own object.
template <typename Core, typename Real, typename Config, typename Step>
py::tuple fly(const Config& config, const Array& inputs, std::size_t columns, std::size_t width,
              Step step) {
  const std::size_t rows = extent(inputs, 0, "inputs");
  require_shape(inputs, {rows, columns}, "inputs");
  const auto samples = inputs.cast<typename Fields<Real>::Values>();
  std::vector<Real> memory(Core::memory_size(config));
  Core core{};
  core.attach(config, memory.data());
  Buffer results = empty({rows, width});
  for (std::size_t row = 0; row < rows; ++row) {
    step(core, samples.data() + row * columns, results.mutable_data() + row * width);
  }
  return py::make_tuple(results, memory.size(), sizeof core);
}

// Columns in: u, y. Columns out: alarm, component, no data, energy.
template <typename Core, typename Real, typename Config>
py::tuple fly_monitor(const Config& config, const Array& inputs) {
  const FrontEndConfig<Real>& channels = front_end_of(config);
  return fly<Core, Real>(config, inputs, channels.inputs + channels.outputs, 4,
                         [&](Core& core, const Real* sample, double* result) {
                           const Status status = core.step(sample, sample + channels.inputs);
                           result[0] = status.alarm ? 1 : 0;
                           result[1] = status.component;
                           result[2] = status.no_data ? 1 : 0;
                           result[3] = status.no_data ? 0 : static_cast<double>(core.energy());
                         });
}

template <typename Real>
py::tuple fly_parity_monitor(const py::object& parameters, const Array& inputs) {
  Fields<Real> fields;
  return fly_monitor<Monitor<Real>, Real>(read_config<MonitorConfig<Real>>(parameters, fields),
                                          inputs);
}

template <typename Real>
py::tuple fly_observer_monitor(const py::object& parameters, const Array& inputs) {
  Fields<Real> fields;
  return fly_monitor<ObserverMonitor<Real>, Real>(
      read_config<ObserverMonitorConfig<Real>>(parameters, fields), inputs);
}

// Returns every member of the configuration by name, and the most operations in a step.
template <typename Core, typename Config>
py::tuple lay_out(const py::object& parameters) {
  Fields<double> fields;
  Config config{};
  const py::dict members = ConfigReader<double>::read(parameters, "parameters", fields, config);
  return py::make_tuple(members, Core::operations(config));
}

// Columns in: u, y, lower, upper. Columns out: the means, then the standard deviations.
template <typename Real>
py::tuple fly_health_filter(const py::object& parameters, const Array& inputs) {
  Fields<Real> fields;
  const HealthConfig<Real> config = read_health_filter(parameters, fields);
  const std::size_t states = config.model.states;
  const std::size_t channels = config.model.inputs + config.model.outputs;
  return fly<HealthFilter<Real>, Real>(
      config, inputs, channels + 2 * config.constraints, 2 * states,
      [&](auto& core, const Real* sample, double* result) {
        core.step(sample, sample + config.model.inputs, sample + channels,
                  sample + channels + config.constraints);
        for (std::size_t state = 0; state < states; ++state) {
          result[state] = static_cast<double>(core.mean()[state]);
          result[states + state] = static_cast<double>(core.deviations()[state]);
        }
      });
}

}  // namespace

void bind_export(py::module_& module) {
  using Flight = py::tuple (*)(const py::object&, const Array&);
  const auto define = [&](const char* name, Flight in_single, Flight in_double) {
    module.def(
        name,
        [=](const py::object& parameters, const Array& inputs, bool single) {
          return (single ? in_single : in_double)(parameters, inputs);
        },
        py::arg("parameters"), py::arg("inputs"), py::arg("single"));
  };
  define("fly_parity_monitor", fly_parity_monitor<float>, fly_parity_monitor<double>);
  define("fly_observer_monitor", fly_observer_monitor<float>, fly_observer_monitor<double>);
  define("fly_health_filter", fly_health_filter<float>, fly_health_filter<double>);
  module.def("lay_out_parity_monitor", lay_out<Monitor<double>, MonitorConfig<double>>,
             py::arg("parameters"));
  module.def("lay_out_observer_monitor",
             lay_out<ObserverMonitor<double>, ObserverMonitorConfig<double>>,
             py::arg("parameters"));
}

}  // namespace fdikit::bindings
