// One run of a monitor on the host: the flight core, its memory, and the record of what it said.
#ifndef FDIKIT_SRC_MONITOR_RUN_HPP
#define FDIKIT_SRC_MONITOR_RUN_HPP

#include <algorithm>
#include <cstddef>

#include "aligned_array.hpp"
#include "event_recorder.hpp"
#include "fdikit/each_watch.hpp"
#include "peak_recorder.hpp"
#include "signals.hpp"

namespace fdikit::host {

template <typename Core>
class MonitorRun {
 public:
  // The configuration's arrays must outlive the run.
  template <typename Config>
  explicit MonitorRun(const Config& config)
      : size_(Core::memory_size(config)),
        memory_(size_),
        events_(config.decision.isolation.components),
        peaks_(config.decision.detectors.count, config.decision.shape_tests.components) {
    std::fill_n(memory_.data(), size_, 0.0);
    core_.attach(config, memory_.data());
  }

  // One row of `run`, which is the call to make: it picks the CPU's widest vectors.
  Status step(const double* u, const double* y) {
    const Status status = core_.step(u, y);
    each_watch(core_, status, [&](std::size_t index, const Status& own, const auto& watch) {
      events_.record(index, own, watch.decision().naming(), watch.diagnosis());
    });
    events_.close_row(status);
    peaks_.advance();
    if (!status.no_data) {
      each_decision(core_, [&](const Decision<double>& decision) {
        peaks_.add(core_.energy(), decision.detectors().sums(), decision.shapes().levels());
      });
    }
    return status;
  }

  // Writes each row's residual energy and highest detector level, or NaN if it went unchecked.
  // Returns the last row's status.
  Status run(const Signals& signals, double* energy, double* level);

  // A gap is no row of the record.
  void mark_gap() { core_.mark_gap(); }

  [[nodiscard]] Core& core() { return core_; }
  [[nodiscard]] const Core& core() const { return core_; }
  [[nodiscard]] const EventRecorder& events() const { return events_; }
  [[nodiscard]] const PeakRecorder& peaks() const { return peaks_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    for (std::size_t index = 0; index < size_; ++index) {
      visit(memory_.data()[index]);
    }
    core_.each_state(visit);
    visit(events_, peaks_);
  }

 private:
  std::size_t size_;
  AlignedArray memory_;
  Core core_{};
  EventRecorder events_;
  PeakRecorder peaks_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_MONITOR_RUN_HPP
