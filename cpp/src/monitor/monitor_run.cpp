#include "monitor/monitor_run.hpp"

#include <cstddef>
#include <limits>

#include "fdikit/modal/modal_monitor.hpp"
#include "fdikit/monitor/monitor.hpp"
#include "fdikit/neural/observer_monitor.hpp"
#include "platform/wide_vectors.hpp"

namespace fdikit::host {
namespace {

#ifdef FDIKIT_WIDE
template <typename Core>
FDIKIT_WIDE Status step_wide(Core& core, const double* u, const double* y) {
  return core.step(u, y);
}
#endif

template <typename Core>
Status step_core(Core& core, const double* u, const double* y) {
#ifdef FDIKIT_WIDE
  if (has_wide_vectors()) {
    return step_wide(core, u, y);
  }
#endif
  return core.step(u, y);
}

}  // namespace

template <typename Core>
Status MonitorRun<Core>::step(const double* u, const double* y) {
  const Status status = step_core(core_, u, y);
  each_watch(core_, status, [&](std::size_t index, const Status& own, const auto& watch) {
    if (own.alarm) {
      events_.record(index, own, watch.decision().naming(), watch.diagnosis());
    } else {
      events_.record_calm(index);
    }
  });
  events_.close_row(status);
  if (records_peaks_) {
    record_peaks_of(status);
  }
  return status;
}

template <typename Core>
std::size_t MonitorRun<Core>::run(const Signals& signals, double* energy, double* level,
                                  std::size_t most_steps) {
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  std::size_t row = 0;
  for (std::size_t steps = 1; row < signals.rows; ++steps) {
    const Status status = step(signals.u_row(row), signals.y_row(row));
    energy[row] = status.no_data ? kNan : core_.energy();
    level[row++] = status.no_data ? kNan : highest_level(core_);
    if (steps >= most_steps) {
      break;
    }
    if constexpr (kHasQuietRun) {
      const std::size_t rows =
          quiet_.advance(core_, signals, row, {energy, level, records_peaks_ ? &peaks_ : nullptr});
      events_.pass(rows);
      row += rows;
    }
  }
  return row;
}

template <typename Core>
void MonitorRun<Core>::record_peaks_of(const Status& status) {
  peaks_.advance();
  if (!status.no_data) {
    peaks_.add_energy(core_.energy());
    each_decision(core_, [&](const Decision<double>& decision) {
      peaks_.add_sums(decision.detectors().sums());
      peaks_.add_shape_levels(decision.shapes().levels());
    });
  }
}

template class MonitorRun<ModalMonitor<double>>;
template class MonitorRun<Monitor<double>>;
template class MonitorRun<ObserverMonitor<double>>;

}  // namespace fdikit::host
