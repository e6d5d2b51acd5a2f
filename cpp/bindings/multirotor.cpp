// The binding of the simulated quadrotor.
#include "simulation/multirotor.hpp"

#include <pybind11/stl.h>

#include <array>
#include <cstddef>
#include <vector>

#include "common/arrays.hpp"
#include "common/fault_reader.hpp"

namespace fdikit::bindings {
namespace {

host::Multirotor read_multirotor(const py::object& source) {
  const auto number = [&](const char* name) { return source.attr(name).cast<double>(); };
  const host::Multirotor vehicle{
      number("mass"),
      source.attr("inertia").cast<host::Vector>(),
      source.attr("hubs").cast<std::array<host::Vector, host::kRotors>>(),
      source.attr("spins").cast<host::PerRotor>(),
      source.attr("full_thrusts").cast<host::PerRotor>(),
      number("motor_lag"),
      number("torque_per_thrust"),
      number("rotor_momentum"),
      number("pitch_speed"),
      number("rotor_drag"),
      number("body_drag"),
      number("pressure_error"),
      number("dt"),
      source.attr("barometer_period").cast<std::size_t>()};
  if (vehicle.barometer_period == 0) {
    throw py::value_error("barometer_period must be at least 1");
  }
  return vehicle;
}

Buffer simulate_multirotor(const py::object& source, const Array& drives,
                           const py::sequence& motor_faults, const py::sequence& sensor_faults) {
  const std::size_t rows = extent(drives, 0, "drives");
  require_shape(drives, {rows, host::kMultirotorDrives}, "drives");
  const host::Multirotor vehicle = read_multirotor(source);
  std::vector<host::Fault> on_motors = read_faults(motor_faults, host::kRotors);
  std::vector<host::Fault> on_sensors = read_faults(sensor_faults, host::kMultirotorSensors);
  Buffer results = empty({rows, host::kMultirotorResults});
  double* target = results.mutable_data();
  {
    const py::gil_scoped_release release;
    host::simulate_multirotor(vehicle, on_motors, on_sensors, rows, drives.data(), target);
  }
  return results;
}

}  // namespace

void bind_multirotor(py::module_& module) {
  using py::arg;
  module.def("simulate_multirotor", simulate_multirotor, arg("vehicle"), arg("drives"),
             arg("motor_faults"), arg("sensor_faults"));
}

}  // namespace fdikit::bindings
