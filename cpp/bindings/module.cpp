#include <pybind11/pybind11.h>

#include "arrays.hpp"
#include "interrupts.hpp"
#include "threads.hpp"
#include "wide_vectors.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled kernels of fdikit. Not a public interface.";
  fdikit::host::interrupt_check = fdikit::bindings::ReleasedGil::check_signals;
  fdikit::bindings::bind_counts(module);
  fdikit::bindings::bind_text(module);
  fdikit::bindings::bind_expressions(module);
  fdikit::bindings::bind_parity(module);
  fdikit::bindings::bind_estimators(module);
  module.def("thread_count", fdikit::host::thread_count);
  module.def("limit_threads", fdikit::host::limit_threads, pybind11::arg("limit"));
  module.def("allow_wide_vectors", fdikit::host::allow_wide_vectors, pybind11::arg("allowed"));
  fdikit::bindings::bind_health(module);
  fdikit::bindings::bind_neural(module);
  fdikit::bindings::bind_learning(module);
  fdikit::bindings::bind_export(module);
  fdikit::bindings::bind_simulation(module);
  fdikit::bindings::bind_multirotor(module);
  fdikit::bindings::bind_modal(module);
  fdikit::bindings::bind_monitor(module);
  fdikit::bindings::bind_replay(module);
  fdikit::bindings::bind_replay_shapes(module);
}
