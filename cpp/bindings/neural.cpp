// Bindings for dynamic networks and the LVQ classifier.
#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "fdikit/neural/lvq.hpp"
#include "neural/network_training.hpp"

namespace fdikit::bindings {
namespace {

using host::TrainableNetwork;

Buffer parameters_of(const TrainableNetwork& network) {
  Buffer values = empty({network.parameters().size()});
  std::copy(network.parameters().begin(), network.parameters().end(), values.mutable_data());
  return values;
}

// Continues from the rows before. The Jacobian has no rows unless it is asked for.
py::tuple advance(TrainableNetwork& network, const Array& u, bool differentiate) {
  const std::size_t rows = extent(u, 0, "u");
  const std::size_t count = network.parameters().size();
  require_shape(u, {rows, network.inputs()}, "u");
  Buffer outputs = empty({rows, network.outputs()});
  Buffer jacobian = empty({differentiate ? rows : 0, network.outputs(), count});
  double* output_values = outputs.mutable_data();
  double* jacobian_values = jacobian.mutable_data();
  {
    const py::gil_scoped_release release;
    for (std::size_t row = 0; row < rows; ++row) {
      network.step(u.data() + row * network.inputs(), output_values + row * network.outputs());
      if (differentiate) {
        network.differentiate(jacobian_values + row * network.outputs() * count);
      }
    }
  }
  return py::make_tuple(outputs, jacobian);
}

// Returns the summed direction. With a rate above zero it is applied after every row.
Buffer follow_published_rule(TrainableNetwork& network, const Array& u, const Array& y,
                             double rate) {
  const std::size_t rows = extent(u, 0, "u");
  require_shape(u, {rows, network.inputs()}, "u");
  require_shape(y, {rows, network.outputs()}, "y");
  const std::size_t count = network.parameters().size();
  Buffer direction = empty({count});
  double* change = direction.mutable_data();
  {
    const py::gil_scoped_release release;
    std::fill_n(change, count, 0.0);
    std::vector<double> errors(network.outputs());
    for (std::size_t row = 0; row < rows; ++row) {
      network.step(u.data() + row * network.inputs(), errors.data());
      for (std::size_t output = 0; output < errors.size(); ++output) {
        errors[output] = y.data()[row * errors.size() + output] - errors[output];
      }
      network.add_published_direction(errors.data(), change);
      if (rate > 0) {
        network.move(change, rate);
        std::fill_n(change, count, 0.0);
      }
    }
  }
  return direction;
}

Buffer train_lvq(const py::object& classifier, const Array& samples, const Array& classes,
                 const std::vector<std::size_t>& order, double rate) {
  Fields<double> fields;
  auto config = read_config<LvqConfig<double>>(classifier, fields);
  const std::size_t rows = extent(samples, 0, "samples");
  require_shape(samples, {rows, config.features}, "samples");
  require_shape(classes, {rows}, "classes");
  if (config.count == 0 ||
      std::any_of(order.begin(), order.end(), [&](auto row) { return row >= rows; })) {
    throw py::value_error("the order does not fit the samples");
  }
  Buffer prototypes = empty({config.count, config.features});
  std::copy_n(config.prototypes, config.count * config.features, prototypes.mutable_data());
  config.prototypes = prototypes.data();
  host::train_lvq(config, prototypes.mutable_data(), samples.data(), classes.data(), order, rate);
  return prototypes;
}

// Columns: the class, the nearest prototype, and the squared distance to it.
Buffer apply_lvq(const py::object& classifier, const Array& samples) {
  Fields<double> fields;
  const auto config = read_config<LvqConfig<double>>(classifier, fields);
  const std::size_t rows = extent(samples, 0, "samples");
  require_shape(samples, {rows, config.features}, "samples");
  Buffer table = empty({rows, 3});
  double* target = table.mutable_data();
  for (std::size_t row = 0; row < rows; ++row, target += 3) {
    const double* sample = samples.data() + row * config.features;
    target[0] = classify(config, sample);
    target[2] = 0;
    target[1] = static_cast<double>(nearest_prototype(config, sample, target[2]));
  }
  return table;
}

}  // namespace

void bind_neural(py::module_& module) {
  using py::arg;
  py::class_<TrainableNetwork>(module, "Network")
      .def(py::init<std::vector<std::size_t>, std::vector<double>>(), arg("widths"),
           arg("parameters"))
      .def("advance", advance, arg("u"), arg("differentiate") = false)
      .def("follow_published_rule", follow_published_rule, arg("u"), arg("y"), arg("rate"))
      .def("parameters", parameters_of)
      .def(
          "moved",
          [](TrainableNetwork& network, const Array& change) {
            require_shape(change, {network.parameters().size()}, "change");
            network.move(change.data(), 1);
            return parameters_of(network);
          },
          arg("change"));
  module.def("train_lvq", train_lvq, arg("classifier"), arg("samples"), arg("classes"),
             arg("order"), arg("rate"));
  module.def("apply_lvq", apply_lvq, arg("classifier"), arg("samples"));
}

}  // namespace fdikit::bindings
