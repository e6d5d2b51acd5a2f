#include "monitor_run.hpp"

#include <cstddef>
#include <limits>

#include "fdikit/monitor.hpp"
#include "fdikit/observer_monitor.hpp"
#include "wide_vectors.hpp"

namespace fdikit::host {
namespace {

template <typename Core>
void run_rows(MonitorRun<Core>& run, const Signals& signals, double* energy, double* level) {
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  for (std::size_t row = 0; row < signals.rows; ++row) {
    const bool no_data = run.step(signals.u_row(row), signals.y_row(row)).no_data;
    energy[row] = no_data ? kNan : run.core().energy();
    level[row] = no_data ? kNan : run.core().decision().highest_level();
  }
}

#ifdef FDIKIT_WIDE
template <typename Core>
FDIKIT_WIDE void run_wide_rows(MonitorRun<Core>& run, const Signals& signals, double* energy,
                               double* level) {
  run_rows(run, signals, energy, level);
}
#endif

}  // namespace

template <typename Core>
void MonitorRun<Core>::run(const Signals& signals, double* energy, double* level) {
#ifdef FDIKIT_WIDE
  if (has_wide_vectors()) {
    run_wide_rows(*this, signals, energy, level);
    return;
  }
#endif
  run_rows(*this, signals, energy, level);
}

template class MonitorRun<Monitor<double>>;
template class MonitorRun<ObserverMonitor<double>>;

}  // namespace fdikit::host
