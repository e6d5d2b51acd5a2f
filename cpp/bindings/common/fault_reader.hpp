// Reads the operations that faults.py makes.
#ifndef FDIKIT_BINDINGS_FAULT_READER_HPP
#define FDIKIT_BINDINGS_FAULT_READER_HPP

#include <cstddef>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "simulation/faults.hpp"

namespace fdikit::bindings {

inline std::vector<host::Fault> read_faults(const py::sequence& operations, std::size_t channels) {
  std::vector<host::Fault> faults;
  for (const py::object operation : operations) {
    const auto added = operation.attr("added").cast<Array>();
    host::Fault fault{
        operation.attr("channel").cast<std::size_t>(), operation.attr("start").cast<std::size_t>(),
        operation.attr("end").cast<std::size_t>(),     operation.attr("hold").cast<bool>(),
        operation.attr("rectify").cast<bool>(),        operation.attr("gain").cast<double>(),
        {added.data(), added.data() + added.size()}};
    if (fault.channel >= channels || fault.end < fault.start ||
        (!fault.added.empty() && fault.added.size() != fault.end - fault.start)) {
      throw py::value_error("a fault does not fit the signals");
    }
    faults.push_back(std::move(fault));
  }
  return faults;
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_FAULT_READER_HPP
