// Takes a monitor through a stretch of quiet rows by the batch kernel, on as many threads as help.
//
// plan.hpp says what makes a row quiet. The run stops short of any row that is not, and leaves that
// to the flight core. So the kernel decides nothing, and a run has the events of a stream.
#ifndef FDIKIT_SRC_QUIET_QUIET_RUN_HPP
#define FDIKIT_SRC_QUIET_QUIET_RUN_HPP

#include <cstddef>
#include <memory>

#include "fdikit/monitor/monitor.hpp"
#include "monitor/peak_recorder.hpp"
#include "platform/signals.hpp"

namespace fdikit::host::quiet {

// Where a run writes. The arrays have an entry per row of its signals.
struct Traces {
  double* energy;
  double* level;
  PeakRecorder* peaks;  // may be null
};

class QuietRun {
 public:
  // The configuration must outlive this.
  explicit QuietRun(const MonitorConfig<double>& config);
  QuietRun(const QuietRun&) = delete;
  QuietRun& operator=(const QuietRun&) = delete;
  ~QuietRun();

  // The monitor has just taken the row before `first`. Returns how many more it has been taken
  // through, which never includes the last.
  std::size_t advance(Monitor<double>& monitor, const Signals& signals, std::size_t first,
                      const Traces& traces);

 private:
  class Engine;

  const MonitorConfig<double>& config_;
  std::unique_ptr<Engine> engine_;  // made when it is first needed
  bool suits_;
  std::size_t pause_ = 0;  // rows for the core to take before the next try
  std::size_t last_pause_ = 0;
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_QUIET_RUN_HPP
