// Bindings for the flight core's monitor.
#include "fdikit/monitor.hpp"

#include <pybind11/stl.h>

#include <cstddef>
#include <mutex>
#include <type_traits>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "event_recorder.hpp"
#include "monitor_config.hpp"

namespace fdikit::bindings {
namespace {

host::Signals view_for(const EvidenceConfig<double>& config, const Array& u, const Array& y) {
  const std::size_t rows = extent(y, 0, "y");
  require_shape(u, {rows, config.front_end.inputs}, "u");
  require_shape(y, {rows, config.front_end.outputs}, "y");
  return view_signals(u, y);
}

// A monitor with its memory and its record. The lock is for calls made while `run` has released
// the GIL; no holder of the lock ever waits for the GIL.
class RunningMonitor {
 public:
  RunningMonitor(const py::object& evidence, const py::object& decision)
      : config_(read_config(evidence, decision, fields_)),
        memory_(Monitor<double>::memory_size(config_)),
        recorder_(config_.evidence.attribution.splitter.components) {
    monitor_.attach(config_, memory_.data());
  }

  py::tuple step(const Array& u, const Array& y) {
    require_shape(u, {config_.evidence.front_end.inputs}, "u");
    require_shape(y, {config_.evidence.front_end.outputs}, "y");
    const Status status = locked([&] { return advance(u.data(), y.data()); });
    return py::make_tuple(status.alarm, status.component, status.no_data);
  }

  // Returns each row's residual energy and highest detector level.
  Buffer run(const Array& u, const Array& y) {
    const host::Signals signals = view_for(config_.evidence, u, y);
    Buffer traces = empty({2, signals.rows});
    double* energy = traces.mutable_data();
    double* level = energy + signals.rows;
    {
      const py::gil_scoped_release release;
      const std::scoped_lock lock(mutex_);
      for (std::size_t row = 0; row < signals.rows; ++row) {
        const bool no_data = advance(signals.u_row(row), signals.y_row(row)).no_data;
        energy[row] = no_data ? kNan : monitor_.evidence().values()[0];
        level[row] = no_data ? kNan : monitor_.decision().detectors().highest_level();
      }
    }
    return traces;
  }

  std::vector<host::EventRecord> events() {
    return locked([&] { return recorder_.events(); });
  }

  std::vector<std::pair<std::size_t, std::size_t>> no_data() {
    return locked([&] { return recorder_.no_data(); });
  }

 private:
  static MonitorConfig<double> read_config(const py::object& evidence, const py::object& decision,
                                           Fields& fields) {
    const EvidenceConfig<double> first = read_evidence(evidence, fields);
    return {first, read_decision(decision, Evidence<double>::value_count(first),
                                 first.attribution.splitter.components, fields)};
  }

  template <typename Action>
  std::invoke_result_t<Action> locked(Action action) {
    const std::scoped_lock lock(mutex_);
    return action();
  }

  Status advance(const double* u, const double* y) {
    const Status status = monitor_.step(u, y);
    recorder_.record(status, monitor_.decision().isolation());
    return status;
  }

  Fields fields_;
  MonitorConfig<double> config_;
  std::vector<double> memory_;
  Monitor<double> monitor_{};
  host::EventRecorder recorder_;
  std::mutex mutex_;
};

}  // namespace

void bind_monitor(py::module_& module) {
  using host::EventRecord;
  using py::arg;
  module.attr("SPLITTER_LANES") = kSplitterLanes;
  module.attr("NOVELTY_SAFETY") = Novelty<double>::kSafety;
  module.attr("ISOLATION_DEVIATIONS") = Isolation<double>::kDeviations;
  module.attr("ISOLATION_MEMORY") = Isolation<double>::kMemorySamples;
  py::class_<EventRecord>(module, "EventRecord")
      .def_readonly("start", &EventRecord::start)
      .def_readonly("end", &EventRecord::end)
      .def_readonly("isolated_at", &EventRecord::isolated_at)
      .def_readonly("incomplete_at", &EventRecord::incomplete_at)
      .def_property_readonly(
          "verdict", [](const EventRecord& event) { return static_cast<int>(event.verdict); })
      .def_readonly("component", &EventRecord::component)
      .def_readonly("total_excess", &EventRecord::total_excess)
      .def_readonly("excess", &EventRecord::excess)
      .def_readonly("suspects", &EventRecord::suspects);
  py::class_<RunningMonitor>(module, "RunningMonitor")
      .def(py::init<const py::object&, const py::object&>(), arg("evidence"), arg("decision"))
      .def("step", &RunningMonitor::step, arg("u"), arg("y"))
      .def("run", &RunningMonitor::run, arg("u"), arg("y"))
      .def("events", &RunningMonitor::events)
      .def("no_data", &RunningMonitor::no_data);
}

}  // namespace fdikit::bindings
