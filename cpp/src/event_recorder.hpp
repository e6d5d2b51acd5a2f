// Writes down what a decision stage reports, as events and as stretches without data.
// It is bookkeeping for the host, and decides nothing.
#ifndef FDIKIT_SRC_EVENT_RECORDER_HPP
#define FDIKIT_SRC_EVENT_RECORDER_HPP

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "fdikit/decision.hpp"

namespace fdikit::host {

using RowRange = std::array<std::size_t, 2>;

struct EventRecord {
  std::size_t start = 0;
  std::optional<std::size_t> end;
  std::optional<std::size_t> isolated_at;
  std::optional<std::size_t> incomplete_at;
  Verdict verdict = Verdict::kUndecided;
  int component = kNoComponent;
  // The evidence when the component was named, or else when the alarm was last supported.
  double total_excess = 0;
  std::vector<double> excess;
  std::vector<std::uint8_t> suspects;

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(start, end, isolated_at, incomplete_at, verdict, component, total_excess, excess,
          suspects);
  }
};

class EventRecorder {
 public:
  explicit EventRecorder(std::size_t components) : components_(components) {}

  void record(const Status& status, const Isolation<double>& isolation);

  [[nodiscard]] const std::vector<EventRecord>& events() const { return events_; }
  [[nodiscard]] const std::vector<RowRange>& no_data() const { return no_data_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(row_, events_, no_data_);
  }

 private:
  void update(EventRecord& event, const Status& status, const Isolation<double>& isolation) const;

  std::size_t components_;
  std::size_t row_ = 0;
  std::vector<EventRecord> events_;
  std::vector<RowRange> no_data_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_EVENT_RECORDER_HPP
