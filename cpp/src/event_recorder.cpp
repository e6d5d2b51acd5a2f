#include "event_recorder.hpp"

#include <cstddef>

namespace fdikit::host {

void EventRecorder::record(const Status& status, const Isolation<double>& isolation) {
  if (status.no_data) {
    if (no_data_.empty() || no_data_.back()[1] != row_) {
      no_data_.push_back({row_, row_});
    }
    ++no_data_.back()[1];
  }
  if (!events_.empty() && !events_.back().end && (!status.alarm || status.new_event)) {
    events_.back().end = row_;
  }
  if (status.new_event) {
    events_.emplace_back().start = row_;
  }
  if (status.supported) {
    update(events_.back(), status, isolation);
  }
  ++row_;
}

void EventRecorder::update(EventRecord& event, const Status& status,
                           const Isolation<double>& isolation) const {
  if (status.incomplete && !event.incomplete_at) {
    event.incomplete_at = row_;
  }
  if (event.isolated_at) {
    return;
  }
  event.verdict = status.verdict;
  event.component = status.component;
  if (status.component != kNoComponent) {
    event.isolated_at = row_;
  }
  event.total_excess = isolation.total_excess();
  event.excess.resize(components_);
  event.suspects.resize(components_);
  const std::size_t leader = isolation.best();
  for (std::size_t component = 0; component < components_; ++component) {
    event.excess[component] = isolation.excess(component);
    event.suspects[component] = isolation.is_suspect(component, leader) ? 1 : 0;
  }
}

}  // namespace fdikit::host
