// Bindings for the constrained Kalman filter.
#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "common/health_config.hpp"
#include "fleet/fleet.hpp"

namespace fdikit::bindings {
namespace {

// Each of the first two axes has its full length, or length 1 to repeat.
host::Table<const double> repeating(const py::handle& owner, const char* name, std::size_t units,
                                    std::size_t samples, std::size_t width,
                                    Fields<double>& fields) {
  const std::size_t first = extent_of(owner, name, 0) == 1 ? 1 : units;
  const std::size_t second = extent_of(owner, name, 1) == 1 ? 1 : samples;
  return {fields.take(owner, name, {first, second, width}), first == 1 ? 0 : second * width,
          second == 1 ? 0 : width};
}

// The owner keeps the array alive. None gives a null table.
host::Table<double> writable(const py::handle& owner, const char* name, Shape shape) {
  const py::object value = owner.attr(name);
  if (value.is_none()) {
    return {nullptr, 0, 0};
  }
  if (!py::isinstance<Buffer>(value)) {
    throw py::value_error("an array to write to must be contiguous float64");
  }
  auto array = value.cast<Buffer>();
  require_shape(array, shape, name);
  std::size_t width = 1;
  for (const auto* length = shape.begin() + 2; length != shape.end(); ++length) {
    width *= *length;
  }
  return {array.mutable_data(), shape.begin()[1] * width, width};
}

// Returns where each unit's bounds first could not be met, and what `host::filter_fleet` does.
std::pair<std::vector<std::int64_t>, bool> filter_fleet(
    const py::object& model, const py::object& options, const py::object& data,
    const py::object& state, const py::object& results, std::size_t first, std::size_t end,
    std::size_t every, bool started, bool smooth, bool deviations_once) {
  Fields<double> fields;
  const LinearModel<double> linear = read_model(model, fields);
  const std::size_t size = linear.states;
  const std::size_t units = extent_of(data, "y", 0);
  const std::size_t samples = extent_of(data, "y", 1);
  const std::size_t count = extent_of(data, "rows", 0);
  if (first >= end || end > samples || every == 0 || size == 0 || (smooth && first > 0)) {
    throw py::value_error("the samples to filter do not fit the data");
  }
  std::vector<std::int64_t> infeasible_at(units, -1);
  const host::FleetJob job{linear,
                           read_options(options),
                           options.attr("feedback").cast<bool>(),
                           smooth,
                           units,
                           first,
                           end,
                           every,
                           started,
                           repeating(data, "u", units, samples, linear.inputs, fields),
                           repeating(data, "y", units, samples, linear.outputs, fields),
                           count,
                           fields.take(data, "rows", {count, size}),
                           repeating(data, "lower", units, samples, count, fields),
                           repeating(data, "upper", units, samples, count, fields),
                           writable(state, "means", {units, size}),
                           writable(state, "roots", {units, size, size}),
                           writable(state, "last_inputs", {units, linear.inputs}),
                           writable(results, "mean", {units, samples / every, size}),
                           writable(results, "std", {units, samples / every, size}),
                           writable(results, "covariance", {units, samples / every, size, size}),
                           writable(results, "innovations", {units, samples, linear.outputs}),
                           writable(results, "likelihood", {units, 1}),
                           infeasible_at.data(),
                           deviations_once};
  for (const auto& table : {job.means, job.roots, job.last_inputs, job.mean_out, job.std_out}) {
    if (table.values == nullptr) {
      throw py::value_error("an array to write to is missing");
    }
  }
  const py::gil_scoped_release release;
  const bool once = host::filter_fleet(job);
  return {infeasible_at, once};
}

bool constrain_in_place(const py::object& options, Buffer& mean, Buffer& root, const Array& rows,
                        const Array& lower, const Array& upper) {
  const std::size_t size = extent(mean, 0, "mean");
  const std::size_t count = extent(rows, 0, "rows");
  require_shape(mean, {size}, "mean");
  require_shape(root, {size, size}, "root");
  require_shape(rows, {count, size}, "rows");
  require_shape(lower, {count}, "lower");
  require_shape(upper, {count}, "upper");
  std::vector<double> memory(constraint_memory_size(size, count));
  return constrain<double>(read_options(options), {size, mean.mutable_data(), root.mutable_data()},
                           {count, rows.data(), lower.data(), upper.data()}, memory.data());
}

}  // namespace

void bind_health(py::module_& module) {
  using py::arg;
  module.def("filter_fleet", filter_fleet, arg("model"), arg("options"), arg("data"), arg("state"),
             arg("results"), arg("first"), arg("end"), arg("every"), arg("started"), arg("smooth"),
             arg("deviations_once"));
  module.def("constrain", constrain_in_place, arg("options"), arg("mean").noconvert(),
             arg("root").noconvert(), arg("rows"), arg("lower"), arg("upper"));
}

}  // namespace fdikit::bindings
