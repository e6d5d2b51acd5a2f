// One run of a monitor on the host: the flight core, its memory, and the record of what it said.
#ifndef FDIKIT_SRC_MONITOR_RUN_HPP
#define FDIKIT_SRC_MONITOR_RUN_HPP

#include <algorithm>
#include <cstddef>
#include <type_traits>

#include "fdikit/decision/each_watch.hpp"
#include "monitor/event_recorder.hpp"
#include "monitor/peak_recorder.hpp"
#include "platform/aligned_array.hpp"
#include "platform/signals.hpp"
#include "quiet/quiet_run.hpp"

namespace fdikit::host {

// Only a parity monitor has a batch kernel.
struct NoQuietRun {
  template <typename Config>
  explicit NoQuietRun(const Config& /*config*/) {}
};

template <typename Core>
class MonitorRun {
 public:
  // The configuration and its arrays must outlive the run.
  template <typename Config>
  explicit MonitorRun(const Config& config)
      : size_(Core::memory_size(config)),
        memory_(size_),
        events_(config.decision.isolation.components),
        peaks_(config.decision.detectors.count, config.decision.shape_tests.components),
        quiet_(config) {
    std::fill_n(memory_.data(), size_, 0.0);
    core_.attach(config, memory_.data());
  }

  Status step(const double* u, const double* y);

  // Writes each row's residual energy and highest detector level, or NaN if it went unchecked.
  // Returns the rows done. It stops early once the core has taken `most_steps` of them one by one.
  std::size_t run(const Signals& signals, double* energy, double* level, std::size_t most_steps);

  // From the first row on, or not at all.
  void record_peaks() { records_peaks_ = true; }

  // A gap is no row of the record.
  void mark_gap() { core_.mark_gap(); }

  [[nodiscard]] std::size_t memory_size() const { return size_; }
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
    visit(events_, peaks_, records_peaks_);
  }

 private:
  static constexpr bool kHasQuietRun = std::is_same_v<Core, Monitor<double>>;

  void record_peaks_of(const Status& status);

  std::size_t size_;
  AlignedArray memory_;
  Core core_{};
  EventRecorder events_;
  PeakRecorder peaks_;
  bool records_peaks_ = false;
  std::conditional_t<kHasQuietRun, quiet::QuietRun, NoQuietRun> quiet_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_MONITOR_RUN_HPP
