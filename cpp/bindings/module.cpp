#include <pybind11/pybind11.h>

#include "arrays.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled kernels of fdikit. Not a public interface.";
  fdikit::bindings::bind_parity(module);
  fdikit::bindings::bind_estimators(module);
  fdikit::bindings::bind_simulation(module);
  fdikit::bindings::bind_monitor(module);
  fdikit::bindings::bind_replay(module);
}
