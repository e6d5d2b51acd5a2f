// Bindings for the flight core's monitor.
#include "fdikit/monitor.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <mutex>
#include <type_traits>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "event_recorder.hpp"
#include "monitor_config.hpp"
#include "observer_config.hpp"

namespace fdikit::bindings {
namespace {

host::Signals view_for(const FrontEndConfig<double>& config, const Array& u, const Array& y) {
  const std::size_t rows = extent(y, 0, "y");
  require_shape(u, {rows, config.inputs}, "u");
  require_shape(y, {rows, config.outputs}, "y");
  return view_signals(u, y);
}

// A monitor with its memory and its record. The lock is for calls made while `run` has released
// the GIL; no holder of the lock ever waits for the GIL.
template <typename Core, typename Config, Config (*read_config)(const py::handle&, Fields<double>&)>
class RunningMonitor {
 public:
  explicit RunningMonitor(const py::object& parameters)
      : config_(read_config(parameters, fields_)),
        memory_(Core::memory_size(config_)),
        recorder_(config_.decision.isolation.components) {
    monitor_.attach(config_, memory_.data());
  }

  py::tuple step(const Array& u, const Array& y) {
    require_shape(u, {front_end_of(config_).inputs}, "u");
    require_shape(y, {front_end_of(config_).outputs}, "y");
    const Status status = locked([&] { return advance(u.data(), y.data()); });
    return py::make_tuple(status.alarm, status.component, status.no_data);
  }

  // Returns each row's residual energy and highest detector level.
  Buffer run(const Array& u, const Array& y) {
    const host::Signals signals = view_for(front_end_of(config_), u, y);
    Buffer traces = empty({2, signals.rows});
    double* energy = traces.mutable_data();
    double* level = energy + signals.rows;
    {
      const py::gil_scoped_release release;
      const std::scoped_lock lock(mutex_);
      for (std::size_t row = 0; row < signals.rows; ++row) {
        const bool no_data = advance(signals.u_row(row), signals.y_row(row)).no_data;
        energy[row] = no_data ? kNan : monitor_.energy();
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

  Fields<double> fields_;
  Config config_;
  std::vector<double> memory_;
  Core monitor_{};
  host::EventRecorder recorder_;
  std::mutex mutex_;
};

template <typename Running>
void bind_running(py::module_& module, const char* name) {
  using py::arg;
  py::class_<Running>(module, name)
      .def(py::init<const py::object&>(), arg("parameters"))
      .def("step", &Running::step, arg("u"), arg("y"))
      .def("run", &Running::run, arg("u"), arg("y"))
      .def("events", &Running::events)
      .def("no_data", &Running::no_data);
}

// For training. Columns: the residuals, NaN without data; then the features, NaN but at a block's
// end.
Buffer replay_observers(const py::object& parameters, const Array& u, const Array& y) {
  Fields<double> fields;
  const auto config = read_observer_monitor(parameters, fields);
  const host::Signals signals = view_for(config.front_end, u, y);
  const std::size_t width = config.residuals + config.classifier.features;
  Buffer table = empty({signals.rows, width});
  double* target = table.mutable_data();
  std::fill_n(target, signals.rows * width, kNan);
  std::vector<double> memory(ObserverMonitor<double>::memory_size(config));
  ObserverMonitor<double> monitor{};
  monitor.attach(config, memory.data());
  for (std::size_t row = 0; row < signals.rows; ++row, target += width) {
    if (!monitor.step(signals.u_row(row), signals.y_row(row)).no_data) {
      std::copy_n(monitor.residuals(), config.residuals, target);
    }
    if (monitor.features() != nullptr) {
      std::copy_n(monitor.features(), config.classifier.features, target + config.residuals);
    }
  }
  return table;
}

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
  bind_running<RunningMonitor<Monitor<double>, MonitorConfig<double>, read_parity_monitor>>(
      module, "RunningMonitor");
  bind_running<RunningMonitor<ObserverMonitor<double>, ObserverMonitorConfig<double>,
                              read_observer_monitor>>(module, "RunningObserverMonitor");
  module.def("replay_observers", replay_observers, arg("parameters"), arg("u"), arg("y"));
}

}  // namespace fdikit::bindings
