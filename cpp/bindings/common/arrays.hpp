// Shape checks shared by the bindings. The Python layer words errors for users; these are the last
// line of defence against reading outside an array.
#ifndef FDIKIT_BINDINGS_ARRAYS_HPP
#define FDIKIT_BINDINGS_ARRAYS_HPP

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstddef>
#include <initializer_list>
#include <limits>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "platform/signals.hpp"
#include "released_gil.hpp"

namespace fdikit::bindings {

// pybind11, but for its way to release the GIL, which no binding may use: see released_gil.hpp.
namespace py {
using namespace pybind11;
using gil_scoped_release = ReleasedGil;
}  // namespace py

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
// For arrays that are written to. Bind it with noconvert(), or the results go to a copy.
using Buffer = py::array_t<double, py::array::c_style>;
using Shape = std::initializer_list<std::size_t>;

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

inline std::size_t extent(const py::array& array, py::ssize_t axis, const char* name) {
  if (array.ndim() <= axis) {
    throw py::value_error(std::string(name) + " has too few dimensions");
  }
  return static_cast<std::size_t>(array.shape(axis));
}

inline void require_shape(const py::array& array, Shape shape, const char* name) {
  bool matches = static_cast<std::size_t>(array.ndim()) == shape.size();
  std::string expected;
  py::ssize_t axis = 0;
  for (const std::size_t length : shape) {
    matches = matches && static_cast<std::size_t>(array.shape(axis)) == length;
    expected += (axis++ == 0 ? "" : ", ") + std::to_string(length);
  }
  if (!matches) {
    throw py::value_error(std::string(name) + " must have shape (" + expected + ")");
  }
}

inline Buffer empty(Shape shape) { return Buffer(std::vector<std::size_t>(shape)); }

template <typename Value>
py::array_t<Value> copy_of(const std::vector<Value>& values) {
  return py::array_t<Value>(static_cast<py::ssize_t>(values.size()), values.data());
}

inline host::Signals view_signals(const Array& u, const Array& y) {
  const host::Signals signals{u.data(), y.data(), extent(y, 0, "y"), extent(u, 1, "u"),
                              extent(y, 1, "y")};
  require_shape(u, {signals.rows, signals.inputs}, "u");
  require_shape(y, {signals.rows, signals.outputs}, "y");
  return signals;
}

inline std::size_t extent_of(const py::handle& owner, const char* name, py::ssize_t axis) {
  return extent(owner.attr(name).cast<Array>(), axis, name);
}

// Takes named arrays from a Python object, checks their shapes, and keeps them alive.
template <typename Real>
class Fields {
 public:
  using Values = py::array_t<Real, py::array::c_style | py::array::forcecast>;

  const Real* take(const py::handle& owner, const char* name, Shape shape) {
    return checked(owner.attr(name), name, shape).data();
  }

  Values checked(const py::object& value, const char* name, Shape shape) {
    const Values& array = kept_.emplace_back(value.cast<Values>());
    require_shape(array, shape, name);
    return array;
  }

  template <typename Value>
  const std::vector<Value>& keep(std::vector<Value> values) {
    auto kept = std::make_shared<const std::vector<Value>>(std::move(values));
    others_.push_back(kept);
    return *kept;
  }

 private:
  std::vector<Values> kept_;
  std::vector<std::shared_ptr<const void>> others_;
};

void bind_parity(py::module_& module);
void bind_estimators(py::module_& module);
void bind_health(py::module_& module);
void bind_neural(py::module_& module);
void bind_learning(py::module_& module);
void bind_export(py::module_& module);
void bind_simulation(py::module_& module);
void bind_modal(py::module_& module);
void bind_monitor(py::module_& module);
void bind_replay(py::module_& module);
void bind_replay_shapes(py::module_& module);
void bind_counts(py::module_& module);
void bind_text(py::module_& module);
void bind_expressions(py::module_& module);
void bind_multirotor(py::module_& module);

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_ARRAYS_HPP
