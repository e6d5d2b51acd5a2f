// Reads a Kalman filter's configuration from the Python objects that hold its arrays.
#ifndef FDIKIT_BINDINGS_HEALTH_CONFIG_HPP
#define FDIKIT_BINDINGS_HEALTH_CONFIG_HPP

#include <cstddef>
#include <cstdint>

#include "arrays.hpp"
#include "fdikit/kalman/health_filter.hpp"

namespace fdikit::bindings {

inline ConstraintOptions read_options(const py::handle& source) {
  const auto code = run_python([&] { return PyObject_GetAttrString(source.ptr(), "code"); });
  const auto method = code.cast<std::uint8_t>();
  if (method > static_cast<std::uint8_t>(Method::kPropagation)) {
    throw py::value_error("unknown method");
  }
  return {static_cast<Method>(method), source.attr("violated_only").cast<bool>()};
}

template <typename Real>
LinearModel<Real> read_model(const py::handle& source, Fields<Real>& fields) {
  const std::size_t states = extent_of(source, "A", 0);
  const std::size_t inputs = extent_of(source, "B", 1);
  const std::size_t outputs = extent_of(source, "C", 0);
  return {states,
          inputs,
          outputs,
          fields.take(source, "A", {states, states}),
          fields.take(source, "B", {states, inputs}),
          fields.take(source, "C", {outputs, states}),
          fields.take(source, "D", {outputs, inputs}),
          fields.take(source, "process_root", {states, states}),
          fields.take(source, "R", {outputs, outputs}),
          source.attr("correlated").cast<bool>()};
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_HEALTH_CONFIG_HPP
