#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "common/arrays.hpp"
#include "platform/dispatch.hpp"
#include "platform/interrupts.hpp"
#include "platform/threads.hpp"
#include "platform/wide_vectors.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled kernels of fdikit. Not a public interface.";
  fdikit::host::interrupt_check = fdikit::bindings::ReleasedGil::check_signals;
  fdikit::bindings::bind_counts(module);
  fdikit::bindings::bind_text(module);
  fdikit::bindings::bind_expressions(module);
  fdikit::bindings::bind_parity(module);
  fdikit::bindings::bind_estimators(module);
  module.def("cpu_quota", fdikit::host::cpu_quota, pybind11::arg("root"));
  module.def("usable_cpus", fdikit::host::usable_cpus);
  module.def("thread_count", fdikit::host::thread_count);
  module.def("limit_threads", fdikit::host::limit_threads, pybind11::arg("limit"));
  module.def("allow_wide_vectors", fdikit::host::allow_wide_vectors, pybind11::arg("allowed"));
  module.def("use_instruction_set", fdikit::host::use_set, pybind11::arg("name"));
  module.def("instruction_set_warnings", [] { return fdikit::host::chosen_sets().warnings; });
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
