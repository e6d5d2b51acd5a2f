// Bindings for FIR residuals, window moments and the inverse recursion.
#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "common/arrays.hpp"
#include "fdikit/parity/moments.hpp"
#include "parity/batch.hpp"
#include "parity/inverse_recursion.hpp"

namespace fdikit::bindings {
namespace {

using SetName = std::optional<std::string>;

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const auto* const* set = host::available_kernels(); *set != nullptr; ++set) {
    names.emplace_back((*set)->name);
  }
  return names;
}

const host::VectorKernels& find_kernels(const SetName& name) {
  for (const auto* const* set = host::available_kernels(); *set != nullptr; ++set) {
    if (!name || *name == (*set)->name) {
      return **set;
    }
  }
  throw py::value_error("this CPU lacks the instruction set " + name.value_or(""));
}

Buffer residuals(const Array& u, const Array& y, const Array& taps, const SetName& set,
                 std::optional<bool> fourier) {
  const host::Signals signals = view_signals(u, y);
  const std::size_t relations = extent(taps, 0, "taps");
  const std::size_t length = std::max<std::size_t>(extent(taps, 1, "taps"), 1);
  require_shape(taps, {relations, length, signals.channels()}, "taps");
  const host::VectorKernels& kernels = find_kernels(set);
  Buffer result = empty({signals.rows, relations});
  double* target = result.mutable_data();
  {
    const py::gil_scoped_release release;
    const host::Route forced = fourier == true ? host::Route::kFourier : host::Route::kDirect;
    host::batch_residuals(kernels, signals, {taps.data(), relations, length - 1},
                          fourier ? forced : host::Route::kFastest, target);
  }
  return result;
}

void add_window_moments(const Array& u, const Array& y, Buffer& products, Buffer& sums,
                        const SetName& set) {
  const host::Signals signals = view_signals(u, y);
  const std::size_t size = extent(sums, 0, "sums");
  if (signals.channels() == 0 || size == 0 || size % signals.channels() != 0) {
    throw py::value_error("sums must hold a whole number of samples");
  }
  require_shape(sums, {size}, "sums");
  require_shape(products, {size, size}, "products");
  const host::VectorKernels& kernels = find_kernels(set);
  double* product_values = products.mutable_data();
  double* sum_values = sums.mutable_data();
  const py::gil_scoped_release release;
  host::add_window_moments(kernels, signals, size / signals.channels() - 1, product_values,
                           sum_values);
}

void add_outer_products(const Array& windows, Buffer& packed) {
  const std::size_t count = extent(windows, 0, "windows");
  const std::size_t size = extent(windows, 1, "windows");
  require_shape(windows, {count, size}, "windows");
  require_shape(packed, {packed_size(size)}, "packed");
  double* target = packed.mutable_data();
  const py::gil_scoped_release release;
  for (std::size_t index = 0; index < count; ++index) {
    add_outer_product(windows.data() + index * size, size, target);
  }
}

// Takes and returns transposed matrices: see inverse_recursion.hpp.
py::tuple inverse_recursion(const Array& transition, const Array& gain, const Array& view,
                            const Array& first, std::size_t count, const SetName& set) {
  const std::size_t states = extent(transition, 0, "transition");
  const std::size_t channels = extent(first, 0, "first");
  require_shape(transition, {states, states}, "transition");
  require_shape(gain, {channels, states}, "gain");
  require_shape(view, {states, channels}, "view");
  require_shape(first, {channels, channels}, "first");
  const host::VectorKernels& kernels = find_kernels(set);
  Buffer markov = empty({count, channels, channels});
  Buffer observability = empty({count, states, channels});
  double* markov_values = markov.mutable_data();
  double* observability_values = observability.mutable_data();
  if (channels > 0) {
    const py::gil_scoped_release release;
    host::inverse_recursion<double>(
        {states, channels, transition.data(), gain.data(), view.data(), first.data()}, count,
        markov_values, observability_values, kernels.multiply, host::kProductPadding);
  }
  return py::make_tuple(markov, observability);
}

}  // namespace

void bind_parity(py::module_& module) {
  using py::arg;
  module.def("instruction_sets", instruction_sets);
  module.def("residuals", residuals, arg("u"), arg("y"), arg("taps"),
             arg("instruction_set") = py::none(), arg("fourier") = py::none());
  module.def("add_window_moments", add_window_moments, arg("u"), arg("y"),
             arg("products").noconvert(), arg("sums").noconvert(),
             arg("instruction_set") = py::none());
  module.def("inverse_recursion", inverse_recursion, arg("transition"), arg("gain"), arg("view"),
             arg("first"), arg("count"), arg("instruction_set") = py::none());
  module.def("add_outer_products", add_outer_products, arg("windows"), arg("packed").noconvert());
}

}  // namespace fdikit::bindings
