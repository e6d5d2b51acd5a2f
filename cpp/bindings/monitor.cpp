// Bindings for the flight core's monitor.
#include "fdikit/monitor/monitor.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <mutex>
#include <type_traits>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "common/monitor_kinds.hpp"
#include "monitor/monitor_run.hpp"
#include "monitor/snapshot.hpp"

namespace fdikit::bindings {
namespace {

host::Signals view_for(const FrontEndConfig<double>& config, const Array& u, const Array& y) {
  const std::size_t rows = extent(y, 0, "y");
  require_shape(u, {rows, config.inputs}, "u");
  require_shape(y, {rows, config.outputs}, "y");
  return view_signals(u, y);
}

// Copies one sample, if it comes in a form that needs no checks: an array or a list of floats.
bool read_plain(const py::handle& given, std::vector<double>& values) {
  PyObject* object = given.ptr();
  const auto count = static_cast<py::ssize_t>(values.size());
  // A subclass, such as a masked array, may mean something else.
  if (Py_TYPE(object) == py::detail::npy_api::get().PyArray_Type_) {
    const auto array = py::reinterpret_borrow<py::array>(given);
    if (array.ndim() != 1 || array.size() != count || !py::isinstance<py::array_t<double>>(array)) {
      return false;
    }
    const auto* bytes = static_cast<const char*>(array.data());
    for (py::ssize_t index = 0; index < count; ++index) {
      std::memcpy(values.data() + index, bytes + index * array.strides(0), sizeof(double));
    }
    return true;
  }
  if (!PyList_CheckExact(object) || PyList_GET_SIZE(object) != count) {
    return given.is_none() && count == 0;
  }
  for (py::ssize_t index = 0; index < count; ++index) {
    PyObject* item = PyList_GET_ITEM(object, index);
    if (PyFloat_Check(item) == 0) {
      return false;
    }
    values.data()[index] = PyFloat_AS_DOUBLE(item);
  }
  return true;
}

// The lock is for calls made while another has released the GIL. Only `run` may wait for the GIL
// while it holds the lock, to look for Ctrl-C, and its monitor is no user's stream.
template <typename Core, typename Config>
class RunningMonitor {
 public:
  explicit RunningMonitor(const py::object& parameters)
      : config_(read_config<Config>(parameters, fields_)),
        run_(config_),
        u_(front_end_of(config_).inputs),
        y_(front_end_of(config_).outputs) {}

  // Returns the alarm in bit 0, no data in bit 1, and the component plus one above them. Returns
  // −1, and does nothing, unless both are plain samples.
  int step(const py::handle& u, const py::handle& y) {
    const std::scoped_lock lock(mutex_);
    if (!read_plain(u, u_) || !read_plain(y, y_)) {
      return -1;
    }
    const Status status = run_.step(u_.data(), y_.data());
    return 4 * (status.component + 1) + (status.no_data ? 2 : 0) + (status.alarm ? 1 : 0);
  }

  // From here to `run_and_rebuild`, the calls are for a parity monitor.
  int set_excluded(const std::vector<std::size_t>& components, bool excluded) {
    const std::scoped_lock lock(mutex_);
    Core& core = run_.core();
    const Exclusion outcome = excluded ? core.exclude(components.data(), components.size())
                                       : core.include(components.data(), components.size());
    return static_cast<int>(outcome);
  }

  [[nodiscard]] std::size_t rebuilding_age(std::size_t component) const {
    return run_.core().rebuilding_age(component);
  }

  std::vector<std::size_t> excluded() {
    return channels_where([&](std::size_t channel) { return run_.core().is_excluded(channel); });
  }

  double rebuilt(std::size_t component, std::size_t age) {
    return locked([&] { return run_.core().rebuilt(component, age); });
  }

  // Runs the rows, and returns what `rebuilt` gave after each.
  Buffer run_and_rebuild(const Array& u, const Array& y, std::size_t component, std::size_t age) {
    const host::Signals signals = view_for(front_end_of(config_), u, y);
    Buffer values = empty({signals.rows});
    double* target = values.mutable_data();
    {
      const py::gil_scoped_release release;
      locked([&] {
        for (std::size_t row = 0; row < signals.rows; ++row) {
          run_.step(signals.u_row(row), signals.y_row(row));
          target[row] = run_.core().rebuilt(component, age);
        }
      });
    }
    return values;
  }

  // See MonitorRun::run.
  std::size_t run(const Array& u, const Array& y, Buffer& energy, Buffer& level,
                  std::size_t most_steps) {
    const host::Signals signals = view_for(front_end_of(config_), u, y);
    require_shape(energy, {signals.rows}, "energy");
    require_shape(level, {signals.rows}, "level");
    double* energies = energy.mutable_data();
    double* levels = level.mutable_data();
    const py::gil_scoped_release release;
    return locked([&] { return run_.run(signals, energies, levels, most_steps); });
  }

  void record_peaks() {
    locked([&] { run_.record_peaks(); });
  }

  void mark_gap() {
    locked([&] { run_.mark_gap(); });
  }

  std::vector<host::EventRecord> events(std::size_t first) {
    return locked([&] {
      const auto& all = run_.events().events();
      return std::vector(all.data() + std::min(first, all.size()), all.data() + all.size());
    });
  }

  std::vector<host::RowRange> no_data() {
    return locked([&] { return run_.events().no_data(); });
  }

  std::vector<std::size_t> glitches() {
    return locked([&] { return run_.events().glitches(); });
  }

  std::vector<host::RowRange> repeated() {
    return locked([&] { return run_.events().repeated(); });
  }

  std::vector<host::RowRange> undefined() {
    return locked([&] { return run_.events().undefined(); });
  }

  std::vector<host::ChannelRange> outside() {
    return locked([&] { return run_.events().outside(); });
  }

  std::vector<std::size_t> silent() {
    return channels_where([&](std::size_t channel) { return run_.core().is_silent(channel); });
  }

  py::tuple peaks() {
    const host::PeakRecorder peaks = locked([&] { return run_.peaks(); });
    return py::make_tuple(
        copy_of(peaks.peaks()).reshape({peaks.peaks().size() / peaks.columns(), peaks.columns()}),
        peaks.width());
  }

  // The numbers that a snapshot starts with.
  [[nodiscard]] std::size_t memory_size() const { return run_.memory_size(); }

  py::bytes snapshot() {
    host::Snapshot snapshot;
    locked([&] { run_.each_state(snapshot); });
    return snapshot.bytes();
  }

  void restore(const py::bytes& bytes) {
    host::Snapshot snapshot(bytes);
    locked([&] { run_.each_state(snapshot); });
  }

 private:
  template <typename Test>
  std::vector<std::size_t> channels_where(Test test) {
    std::vector<std::size_t> channels;
    const std::size_t count = front_end_of(config_).inputs + front_end_of(config_).outputs;
    locked([&] {
      for (std::size_t channel = 0; channel < count; ++channel) {
        if (test(channel)) {
          channels.push_back(channel);
        }
      }
    });
    return channels;
  }

  template <typename Action>
  std::invoke_result_t<Action> locked(Action action) {
    const std::scoped_lock lock(mutex_);
    return action();
  }

  Fields<double> fields_;
  Config config_;
  host::MonitorRun<Core> run_;
  std::vector<double> u_;
  std::vector<double> y_;
  std::mutex mutex_;
};

template <typename Running>
py::class_<Running> bind_running(py::module_& module, const char* name) {
  using py::arg;
  return py::class_<Running>(module, name)
      .def(py::init<const py::object&>(), arg("parameters"))
      .def("step", &Running::step, arg("u"), arg("y"))
      .def("run", &Running::run, arg("u"), arg("y"), arg("energy").noconvert(),
           arg("level").noconvert(), arg("most_steps"))
      .def("record_peaks", &Running::record_peaks)
      .def("mark_gap", &Running::mark_gap)
      .def("events", &Running::events, arg("first"))
      .def("no_data", &Running::no_data)
      .def("glitches", &Running::glitches)
      .def("repeated", &Running::repeated)
      .def("undefined", &Running::undefined)
      .def("silent", &Running::silent)
      .def("outside", &Running::outside)
      .def("peaks", &Running::peaks)
      .def("memory_size", &Running::memory_size)
      .def("snapshot", &Running::snapshot)
      .def("restore", &Running::restore, arg("snapshot"));
}

template <typename Running>
void bind_excluding(py::module_& module, const char* name) {
  using py::arg;
  bind_running<Running>(module, name)
      .def("set_excluded", &Running::set_excluded, arg("components"), arg("excluded"))
      .def("rebuilding_age", &Running::rebuilding_age, arg("component"))
      .def("excluded", &Running::excluded)
      .def("rebuilt", &Running::rebuilt, arg("component"), arg("age"))
      .def("run_and_rebuild", &Running::run_and_rebuild, arg("u"), arg("y"), arg("component"),
           arg("age"));
}

// For training. Columns: the residuals, NaN without data; then the features, NaN but at a block's
// end.
Buffer replay_observers(const py::object& parameters, const Array& u, const Array& y) {
  Fields<double> fields;
  const auto config = read_config<ObserverMonitorConfig<double>>(parameters, fields);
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
  module.def("longest_wait", longest_wait<double>, arg("period"));
  module.attr("SEARCH_SHARE") = SignatureSearch<double>::kExactShare;
  module.attr("MOST_WATCHES") = kMostWatches;
  module.attr("SAME_RATE") = kSameRate;
  module.attr("SLOW_FIT_REPORTS") = kSlowFitReports;
  module.attr("ENVELOPE_SAMPLES") = py::make_tuple(kEnvelopeSamples, kOperatingSamples);
  module.attr("SPLITTER_LANES") = kSplitterLanes;
  module.attr("NOVELTY_SAFETY") = Novelty<double>::kSafety;
  module.attr("ISOLATION_DEVIATIONS") = Isolation<double>::kDeviations;
  module.attr("ISOLATION_MEMORY") = Isolation<double>::kMemorySamples;
  module.attr("LARGEST_MISSED_SHARE") = Isolation<double>::kLargestMissedShare;
  module.attr("JUMP_MISFIT") = ShapeProducts<double>::kJumpMisfit;
  module.attr("LARGEST_REBUILT_DEVIATION") = Rebuilt<double>::kLargestDeviation;
  module.attr("TOLERANCES_PER_TURN") = kTolerancesPerTurn;
  py::class_<EventRecord>(module, "EventRecord")
      .def_readonly("start", &EventRecord::start)
      .def_property_readonly("onset", &EventRecord::onset)
      .def_property_readonly(
          "kind", [](const EventRecord& event) { return static_cast<int>(event.diagnosis.kind); })
      .def_property_readonly("size", [](const EventRecord& event) { return event.diagnosis.size; })
      .def_readonly("end", &EventRecord::end)
      .def_readonly("isolated_at", &EventRecord::isolated_at)
      .def_readonly("incomplete_at", &EventRecord::incomplete_at)
      .def_property_readonly(
          "verdict", [](const EventRecord& event) { return static_cast<int>(event.verdict); })
      .def_readonly("component", &EventRecord::component)
      .def_readonly("total_excess", &EventRecord::total_excess)
      .def_readonly("excess", &EventRecord::excess)
      .def_readonly("suspects", &EventRecord::suspects);
  bind_excluding<RunningMonitor<Monitor<double>, MonitorConfig<double>>>(module, "RunningMonitor");
  bind_excluding<RunningMonitor<ModalMonitor<double>, ModalMonitorConfig<double>>>(
      module, "RunningModalMonitor");
  bind_running<RunningMonitor<ObserverMonitor<double>, ObserverMonitorConfig<double>>>(
      module, "RunningObserverMonitor");
  module.def("replay_observers", replay_observers, arg("parameters"), arg("u"), arg("y"));
}

}  // namespace fdikit::bindings
