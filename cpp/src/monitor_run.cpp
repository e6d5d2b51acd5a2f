#include "monitor_run.hpp"

#include <cstddef>
#include <limits>

#include "fdikit/modal_monitor.hpp"
#include "fdikit/monitor.hpp"
#include "fdikit/observer_monitor.hpp"
#include "wide_vectors.hpp"

namespace fdikit::host {
namespace {

template <typename Core>
Status run_rows(MonitorRun<Core>& run, const Signals& signals, double* energy, double* level) {
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  Status status{};
  for (std::size_t row = 0; row < signals.rows; ++row) {
    status = run.step(signals.u_row(row), signals.y_row(row));
    energy[row] = status.no_data ? kNan : run.core().energy();
    level[row] = status.no_data ? kNan : highest_level(run.core());
  }
  return status;
}

#ifdef FDIKIT_WIDE
template <typename Core>
FDIKIT_WIDE Status run_wide_rows(MonitorRun<Core>& run, const Signals& signals, double* energy,
                                 double* level) {
  return run_rows(run, signals, energy, level);
}
#endif

}  // namespace

template <typename Core>
Status MonitorRun<Core>::run(const Signals& signals, double* energy, double* level) {
#ifdef FDIKIT_WIDE
  if (has_wide_vectors()) {
    return run_wide_rows(*this, signals, energy, level);
  }
#endif
  return run_rows(*this, signals, energy, level);
}

template class MonitorRun<ModalMonitor<double>>;
template class MonitorRun<Monitor<double>>;
template class MonitorRun<ObserverMonitor<double>>;

}  // namespace fdikit::host
