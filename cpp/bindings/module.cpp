#include <pybind11/pybind11.h>

#include "arrays.hpp"
#include "threads.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled kernels of fdikit. Not a public interface.";
  fdikit::bindings::bind_parity(module);
  fdikit::bindings::bind_estimators(module);
  module.def("thread_count", fdikit::host::thread_count);
  module.def("limit_threads", fdikit::host::limit_threads, pybind11::arg("limit"));
  fdikit::bindings::bind_health(module);
  fdikit::bindings::bind_neural(module);
  fdikit::bindings::bind_export(module);
  fdikit::bindings::bind_simulation(module);
  fdikit::bindings::bind_monitor(module);
  fdikit::bindings::bind_replay(module);
}
