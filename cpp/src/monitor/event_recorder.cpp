#include "monitor/event_recorder.hpp"

#include <cstddef>
#include <vector>

namespace fdikit::host {
namespace {

// A plant at the edge of its range crosses it again and again. Excursions that are fewer than this
// many rows apart are reported as one.
constexpr std::size_t kShortestReturn = 256;
// Any long log has a peak beyond those that were learnt from, so shorter ones are not reported.
constexpr std::size_t kShortestExcursion = 32;

void extend(std::vector<RowRange>& ranges, std::size_t row) {
  if (ranges.empty() || ranges.back()[1] != row) {
    ranges.push_back({row, row});
  }
  ++ranges.back()[1];
}

}  // namespace

void EventRecorder::record(std::size_t watch, const Status& status, const Naming<double>& naming,
                           Diagnosis<double> diagnosis) {
  if (open_.size() <= watch) {
    open_.resize(watch + 1);
  }
  std::optional<std::size_t>& open = open_[watch];
  if (status.new_event) {
    end_event(open);
    open = events_.size();
    EventRecord& event = events_.emplace_back();
    event.start = row_;
    event.age = status.age;
  }
  if (open && status.supported) {
    update(events_[*open], status, naming);
    events_[*open].diagnosis = diagnosis;
  }
}

void EventRecorder::close_row(const Status& status) {
  if (status.glitch) {
    glitches_.push_back(row_);
  }
  if (status.no_data) {
    extend(no_data_, row_);
  }
  if (status.repeated) {
    extend(repeated_, row_);
  }
  if (status.undefined) {
    extend(undefined_, row_);
  }
  rows_outside_ = status.outside ? rows_outside_ + 1 : 0;
  if (rows_outside_ >= kShortestExcursion) {
    const std::size_t start = row_ + 1 - rows_outside_;
    if (outside_.empty() || outside_.back()[2] + kShortestReturn < start) {
      outside_.push_back({status.furthest, start, start});
    }
    outside_.back()[2] = row_ + 1;
  }
  ++row_;
}

void EventRecorder::update(EventRecord& event, const Status& status,
                           const Naming<double>& naming) const {
  if (status.incomplete && !event.incomplete_at) {
    event.incomplete_at = row_;
  }
  if (event.isolated_at || !status.revised) {
    return;
  }
  event.verdict = status.verdict;
  event.component = status.component;
  if (status.component != kNoComponent) {
    event.isolated_at = row_;
  }
  event.total_excess = naming.total_excess();
  event.excess.resize(components_);
  event.suspects.resize(components_);
  for (std::size_t component = 0; component < components_; ++component) {
    event.excess[component] = naming.excess(component);
    event.suspects[component] = naming.is_suspect(component) ? 1 : 0;
  }
}

}  // namespace fdikit::host
