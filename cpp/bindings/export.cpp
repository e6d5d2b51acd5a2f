// Runs the flight core as an export will, from its table and in either precision, and reports the
// constants and the memory that it needs.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <string>
#include <string_view>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "common/monitor_kinds.hpp"
#include "fdikit/flight/flight_filter.hpp"
#include "fdikit/flight/flight_monitor.hpp"
#include "fdikit/flight/flight_slot.hpp"

namespace fdikit::bindings {
namespace {

template <typename Real>
using ParityFlight = FlightMonitor<Real, Monitor, MonitorConfig>;
template <typename Real>
using ModalFlight = FlightMonitor<Real, ModalMonitor, ModalMonitorConfig>;
template <typename Real>
using ObserverFlight = FlightMonitor<Real, ObserverMonitor, ObserverMonitorConfig>;

// A core that has started from a table.
template <typename Core>
class Flight {
 public:
  using Real = typename Core::Real;

  explicit Flight(const py::bytes& bytes) {
    const std::string_view table = bytes;
    table_.resize(table.size() / sizeof(double) + 1);
    copy_bytes(table.data(), table.size(), table_.data());
    // An item of a list takes less room than its entries do in the table.
    lists_.resize(table.size());
    const std::uint32_t version =
        table.size() < sizeof(Seal) ? 0 : read_at<Seal>(table.data(), 0).version;
    require(check_seal(table_.data(), table.size(), "FDKT", version, sizeof(TableHeader)));
    TableReader<Real> reader(table_.data(), lists_.data(), lists_.size());
    require(reader.read(config_));
    list_bytes_ = reader.list_bytes();
    memory_.resize(Core::memory_size(config_));
    restart();
  }

  void restart() { slot_.start(config_, 0, memory_.data()); }
  [[nodiscard]] Core& core() { return slot_.core(); }
  [[nodiscard]] const typename Core::Config& config() const { return config_; }

  // Returns the results, the numbers of working memory, the bytes of the slot, and those of lists.
  template <typename Step>
  py::tuple replay(const Array& rows, std::size_t columns, std::size_t width, Step step) {
    const std::size_t count = extent(rows, 0, "rows");
    require_shape(rows, {count, columns}, "rows");
    Buffer results = empty({count, width});
    std::vector<Real> sample(columns);
    for (std::size_t row = 0; row < count; ++row) {
      std::transform(rows.data() + row * columns, rows.data() + (row + 1) * columns, sample.begin(),
                     [](double value) { return static_cast<Real>(value); });
      step(sample.data(), results.mutable_data() + row * width);
    }
    return py::make_tuple(results, memory_.size(), sizeof slot_, list_bytes_);
  }

 private:
  static void require(Refusal refusal) {
    if (refusal != Refusal::kNone) {
      throw py::value_error("the table was refused with status " +
                            std::to_string(static_cast<int>(refusal)));
    }
  }

  std::vector<double> table_;
  std::vector<unsigned char> lists_;
  std::vector<Real> memory_;
  std::size_t list_bytes_ = 0;
  typename Core::Config config_{};
  FlightSlot<Core, kTableAlignment> slot_{};
};

// What the self-test reads in each row. `add_row` in monitor_selftest.c.in reads the same through
// the C interface, and export/_self_test.py has their names.
constexpr std::size_t kReadings = 18;

template <typename Core>
void take_readings(const Core& core, const Status& status,
                   const FrontEndConfig<typename Core::Real>& scaling, double* result) {
  const std::size_t channels = scaling.inputs + scaling.outputs;
  double rebuilt = 0;
  for (std::size_t index = 0; index < channels; ++index) {
    const auto value = (core.rebuilt(index) - scaling.offsets[index]) * scaling.gains[index];
    rebuilt += std::isnan(value) ? 0 : std::abs(static_cast<double>(value));
  }
  const auto weighted = [](std::size_t count, auto value) {
    double sum = 0;
    for (std::size_t index = 0; index < count; ++index) {
      sum += static_cast<double>(count + index) * static_cast<double>(value(index));
    }
    return sum / static_cast<double>(larger(count, std::size_t{1}));
  };
  const auto& monitor = core.monitor();
  const auto& event = core.event().summary();
  const double readings[] = {
      static_cast<double>(status.alarm),
      static_cast<double>(status.component + 1),
      static_cast<double>(status.no_data),
      static_cast<double>(status.new_event),
      status.no_data ? 0 : std::log1p(static_cast<double>(monitor.energy())),
      static_cast<double>(highest_level(monitor)),
      static_cast<double>(monitor.is_outside()),
      weighted(channels, [&](std::size_t index) { return monitor.is_silent(index); }),
      weighted(core.components(), [&](std::size_t index) { return 1 - core.margin(index); }),
      static_cast<double>(event.verdict),
      static_cast<double>(event.kind),
      static_cast<double>(event.size),
      static_cast<double>(event.start - event.onset),
      static_cast<double>(event.incomplete_at != kNoRow),
      weighted(core.components(),
               [&](std::size_t index) { return core.event().is_suspect(index); }),
      weighted(core.components(), [&](std::size_t index) { return core.event().explained(index); }),
      weighted(core.components(),
               [&](std::size_t index) { return core.has_failed(static_cast<int>(index)); }),
      rebuilt,
  };
  static_assert(std::size(readings) == kReadings);
  std::copy_n(readings, kReadings, result);
}

// The calls that may come before a step. Each has a column, after those of u and y, which holds
// 0 for no call. To exclude, it holds 1 plus the component.
enum Call : std::uint8_t { kInit, kMarkGap, kExclude, kCalls };

template <typename Core>
py::tuple replay_monitor(const py::bytes& table, const Array& rows) {
  Flight<Core> flight(table);
  const std::size_t inputs = front_end_of(flight.config()).inputs;
  const std::size_t channels = inputs + front_end_of(flight.config()).outputs;
  return flight.replay(rows, channels + kCalls, kReadings, [&](const auto* sample, double* result) {
    if (sample[channels + kInit] > 0) {
      flight.restart();
    }
    if (sample[channels + kMarkGap] > 0) {
      flight.core().monitor().mark_gap();
    }
    if (sample[channels + kExclude] > 0) {
      flight.core().set_excluded(static_cast<std::size_t>(sample[channels + kExclude]) - 1, true);
    }
    take_readings(flight.core(), flight.core().step(sample, sample + inputs),
                  front_end_of(flight.config()), result);
  });
}

// Columns in: u, y, lower, upper. Columns out: the means, their standard deviations, the status.
template <typename Real>
py::tuple replay_exported_filter(const py::bytes& table, const Array& rows) {
  Flight<FlightFilter<Real>> flight(table);
  const FlightFilterConfig<Real>& config = flight.config();
  const std::size_t channels = config.inputs + config.outputs;
  HealthFilter<Real>& filter = flight.core().filter();
  return flight.replay(rows, channels + 2 * config.constraints, 2 * config.states + 2,
                       [&](const Real* sample, double* result) {
                         const HealthStatus status =
                             filter.step(sample, sample + config.inputs, sample + channels,
                                         sample + channels + config.constraints);
                         result = std::copy_n(filter.mean(), config.states, result);
                         result = std::copy_n(filter.deviations(), config.states, result);
                         result[0] = static_cast<double>(status.no_data);
                         result[1] = static_cast<double>(status.bad_bounds);
                       });
}

// Returns every member of the configuration by name.
template <typename Config>
py::dict lay_out(const py::object& parameters) {
  Fields<double> fields;
  Config config{};
  return ConfigReader<double>::read(parameters, "parameters", fields, config);
}

// Also returns the most operations in a step.
template <typename Core>
py::tuple lay_out_monitor(const py::object& parameters) {
  Fields<double> fields;
  typename Core::Config config{};
  const py::dict members = ConfigReader<double>::read(parameters, "parameters", fields, config);
  return py::make_tuple(members, Core::operations(config));
}

}  // namespace

void bind_export(py::module_& module) {
  using Replay = py::tuple (*)(const py::bytes&, const Array&);
  const auto define = [&](const char* name, Replay in_single, Replay in_double) {
    module.def(
        name,
        [=](const py::bytes& table, const Array& rows, bool single) {
          return (single ? in_single : in_double)(table, rows);
        },
        py::arg("table"), py::arg("rows"), py::arg("single"));
  };
  define("replay_exported_parity_monitor", replay_monitor<ParityFlight<float>>,
         replay_monitor<ParityFlight<double>>);
  define("replay_exported_modal_monitor", replay_monitor<ModalFlight<float>>,
         replay_monitor<ModalFlight<double>>);
  define("replay_exported_observer_monitor", replay_monitor<ObserverFlight<float>>,
         replay_monitor<ObserverFlight<double>>);
  define("replay_exported_health_filter", replay_exported_filter<float>,
         replay_exported_filter<double>);
  module.def("lay_out_parity_monitor", lay_out_monitor<ParityFlight<double>>,
             py::arg("parameters"));
  module.def("lay_out_modal_monitor", lay_out_monitor<ModalFlight<double>>, py::arg("parameters"));
  module.def("lay_out_observer_monitor", lay_out_monitor<ObserverFlight<double>>,
             py::arg("parameters"));
  module.def("lay_out_health_filter", lay_out<FlightFilterConfig<double>>, py::arg("parameters"));
}

}  // namespace fdikit::bindings
