// Bindings for fault injection and simulation.
#include <pybind11/stl.h>

#include <cstddef>
#include <optional>
#include <vector>

#include "common/arrays.hpp"
#include "common/fault_reader.hpp"
#include "simulation/faults.hpp"
#include "simulation/satellite.hpp"
#include "simulation/simulate.hpp"

namespace fdikit::bindings {
namespace {

void apply_faults(Buffer& signals, const py::sequence& operations) {
  const std::size_t rows = extent(signals, 0, "signals");
  const std::size_t channels = extent(signals, 1, "signals");
  require_shape(signals, {rows, channels}, "signals");
  std::vector<host::Fault> faults = read_faults(operations, channels);
  double* values = signals.mutable_data();
  const py::gil_scoped_release release;
  for (std::size_t row = 0; row < rows; ++row) {
    host::apply_faults(faults, row, values + row * channels);
  }
}

void simulate(const py::object& loop, const Array& initial_state,
              const std::optional<Array>& disturbance, Buffer& u, Buffer& y) {
  const host::Signals signals = view_signals(u, y);
  const std::size_t states = extent(initial_state, 0, "initial_state");
  require_shape(initial_state, {states}, "initial_state");
  if (disturbance) {
    require_shape(*disturbance, {signals.rows, states}, "disturbance");
  }
  Fields<double> fields;
  const auto matrix = [&](const char* name, std::size_t rows, std::size_t columns) {
    return host::BandedMatrix(fields.take(loop, name, {rows, columns}), rows, columns);
  };
  host::Loop plant{matrix("A", states, states),
                   matrix("B", states, signals.inputs),
                   matrix("C", signals.outputs, states),
                   matrix("D", signals.outputs, signals.inputs),
                   matrix("state_feedback", signals.inputs, states),
                   matrix("output_feedback", signals.inputs, signals.outputs),
                   read_faults(loop.attr("actuator_faults"), signals.inputs),
                   read_faults(loop.attr("sensor_faults"), signals.outputs)};
  double* commands = u.mutable_data();
  double* measurements = y.mutable_data();
  const py::gil_scoped_release release;
  host::simulate(plant, signals.rows, initial_state.data(),
                 disturbance ? disturbance->data() : nullptr, commands, measurements);
}

Buffer simulate_satellite(const py::object& source, const Array& drives, std::size_t substeps) {
  const std::size_t rows = extent(drives, 0, "drives");
  require_shape(drives, {rows, host::kSatelliteDrives}, "drives");
  const auto triple = [&](const char* name) { return source.attr(name).cast<host::Triple>(); };
  const auto number = [&](const char* name) { return source.attr(name).cast<double>(); };
  const host::Satellite satellite{triple("inertia"),
                                  triple("proportional_gains"),
                                  triple("derivative_gains"),
                                  triple("wheel_speeds"),
                                  number("bus_voltage"),
                                  number("temperature"),
                                  source.attr("coupled").cast<bool>(),
                                  number("dt"),
                                  substeps};
  Buffer results = empty({rows, host::kSatelliteResults});
  double* target = results.mutable_data();
  {
    const py::gil_scoped_release release;
    host::simulate_satellite(satellite, rows, drives.data(), target);
  }
  return results;
}

}  // namespace

void bind_simulation(py::module_& module) {
  using py::arg;
  module.def("apply_faults", apply_faults, arg("signals").noconvert(), arg("operations"));
  module.def("simulate_satellite", simulate_satellite, arg("satellite"), arg("drives"),
             arg("substeps"));
  module.def("simulate", simulate, arg("loop"), arg("initial_state"), arg("disturbance"),
             arg("u").noconvert(), arg("y").noconvert());
}

}  // namespace fdikit::bindings
