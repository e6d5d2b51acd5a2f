// Bindings for the operation counts.
#include "common/arrays.hpp"
#include "counting/operation_counts.hpp"

namespace fdikit::bindings {

void bind_counts(py::module_& module) {
  using py::arg;
  module.def("count_recursion", host::count_recursion, arg("states"), arg("channels"), arg("steps"),
             arg("modal"));
  module.def("count_fir_step", host::count_fir_step, arg("taps"), arg("relations"));
  module.def("count_kalman_estimator", host::count_kalman_estimator, arg("taps"));
  module.def("count_distance_estimator", host::count_distance_estimator, arg("taps"));
  module.def("count_outer_product", host::count_outer_product, arg("taps"));
  module.def("count_truncation", host::count_truncation, arg("states"));
  module.def("count_filter_step", host::count_filter_step, arg("states"), arg("outputs"));
  module.def("count_smoother_step", host::count_smoother_step, arg("states"), arg("outputs"));
}

}  // namespace fdikit::bindings
