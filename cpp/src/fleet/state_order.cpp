#include "fleet/state_order.hpp"

#include <algorithm>
#include <numeric>

#include "fdikit/kalman/gaussian.hpp"

namespace fdikit::host {
namespace {

std::vector<std::size_t> in_order(std::size_t count) {
  std::vector<std::size_t> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

}  // namespace

ReorderedJob::ReorderedJob(const FleetJob& original)
    : job_(original), places_(in_order(original.model.states)) {
  LinearModel<double>& model = job_.model;
  for (std::size_t index = job_.constraints; truncates_in_lanes(job_) && index-- > 0;) {
    const std::size_t state = only_state(job_.rows + index * model.states, model.states);
    const auto found = std::find(places_.begin(), places_.end(), state);
    if (found != places_.end()) {
      std::rotate(found, found + 1, places_.end());
    }
  }
  // The process noise's root keeps its form if it is diagonal.
  std::vector<std::size_t> mirrored(places_.rbegin(), places_.rend());
  for (std::size_t& place : mirrored) {
    place = model.states - 1 - place;
  }
  model.a = reordered(model.a, places_, places_);
  model.b = reordered(model.b, places_, in_order(model.inputs));
  model.c = reordered(model.c, in_order(model.outputs), places_);
  model.process_root = reordered(model.process_root, places_, mirrored);
  job_.rows = reordered(job_.rows, in_order(job_.constraints), places_);
  job_.places = places_.data();
  move_states(true);
}

void ReorderedJob::restore() const { move_states(false); }

const double* ReorderedJob::reordered(const double* values, const std::vector<std::size_t>& rows,
                                      const std::vector<std::size_t>& columns) {
  std::vector<double>& matrix = matrices_.emplace_back();
  for (const std::size_t row : rows) {
    for (const std::size_t column : columns) {
      matrix.push_back(values[row * columns.size() + column]);
    }
  }
  return matrix.data();
}

void ReorderedJob::move_states(bool forward) const {
  const std::size_t size = places_.size();
  if (std::is_sorted(places_.begin(), places_.end())) {
    return;
  }
  std::vector<double> before(size);
  for (std::size_t unit = 0; unit < job_.units; ++unit) {
    for (std::size_t row = 0; row <= size; ++row) {
      double* values = row < size ? job_.roots.at(unit, 0) + row * size : job_.means.at(unit, 0);
      std::copy_n(values, size, before.begin());
      for (std::size_t state = 0; state < size; ++state) {
        values[forward ? state : places_[state]] = before[forward ? places_[state] : state];
      }
    }
  }
}

}  // namespace fdikit::host
