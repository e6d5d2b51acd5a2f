#include "fleet/fleet.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "fdikit/numeric/vectors.hpp"
#include "fleet/later_readings.hpp"
#include "fleet/state_order.hpp"
#include "platform/dispatch.hpp"
#include "platform/threads.hpp"

namespace fdikit::host {
namespace {

// Enough units to spread the cost of their covariance, and few enough to stay in cache.
constexpr std::size_t kMostSharing = 128;

// Up to this many units are quicker one after another than in lanes that are mostly spare.
constexpr std::size_t most_alone(bool sharing) { return sharing ? 2 : 4; }

bool has_gaps(const FleetJob& job, std::size_t unit) {
  constexpr std::ptrdiff_t kScanned = 512;
  const double* first = job.y.at(unit, job.first);
  const double* end = first + (job.end - job.first) * job.model.outputs;
  for (; first != end; first += std::min(kScanned, end - first)) {
    const double* last = first + std::min(kScanned, end - first);
    // A sum is quicker than a test of each, but may also have overflowed.
    if (!std::isfinite(total_of(first, static_cast<std::size_t>(last - first))) &&
        !std::all_of(first, last, [](double value) { return std::isfinite(value); })) {
      return true;
    }
  }
  return false;
}

// With nothing to apply, a method is a truncation at no bounds, which is the quickest.
FleetJob simplified(FleetJob job) {
  if (job.options.method == Method::kNone ||
      (job.constraints == 0 && job.options.method != Method::kDiagonalTruncation)) {
    job.options = {Method::kTruncation, false};
    job.feedback = false;
    job.constraints = 0;
  }
  return job;
}

// The matrices cost as much as filtering a unit for each of their rows.
bool suits_products(const FleetJob& job, std::size_t units) {
  return truncates_in_lanes(job) && job.constraints == 0 && !job.smooth &&
         job.innovation_out.values == nullptr && job.likelihood_out.values == nullptr &&
         units >= job.model.states + job.model.inputs + job.model.outputs;
}

void append_parts(const FleetJob& job, const std::vector<std::size_t>& units, bool sharing,
                  std::vector<Units>& parts) {
  Grouping grouping = Grouping::kSideBySide;
  std::size_t size = kFleetLanes;
  if (units.size() <= most_alone(sharing) || (job.smooth && !sharing)) {
    grouping = Grouping::kAlone;
    size = 1;
  } else if (sharing) {
    // The threads set only the parts' size, on which no unit's arithmetic depends.
    grouping = suits_products(job, units.size()) ? Grouping::kProducts : Grouping::kSharing;
    const std::size_t threads = thread_count();
    const std::size_t rounds =
        grouping == Grouping::kProducts ? 1 : units.size() / (kMostSharing * threads) + 1;
    size *= (units.size() - 1) / (rounds * threads * kFleetLanes) + 1;
  }
  for (std::size_t first = 0; first < units.size(); first += size) {
    parts.push_back({&units[first], std::min(size, units.size() - first), grouping});
  }
}

}  // namespace

bool filter_fleet(const FleetJob& original) {
  const ReorderedJob reordered(simplified(original));
  const FleetJob& job = reordered.job();
  std::vector<char> gaps(job.units);
  run_tasks(job.units, [&](std::size_t unit) { gaps[unit] = has_gaps(job, unit) ? 1 : 0; });
  std::vector<std::size_t> sharing;
  std::vector<std::size_t> separate;
  for (std::size_t unit = 0; unit < job.units; ++unit) {
    const double* root = job.roots.at(unit, 0);
    const bool shares =
        !job.feedback && gaps[unit] == 0 &&
        (sharing.empty() ||
         std::equal(root, root + job.model.states * job.model.states, job.roots.at(sharing[0], 0)));
    (shares ? sharing : separate).push_back(unit);
  }
  std::vector<Units> parts;
  append_parts(job, sharing, true, parts);
  append_parts(job, separate, false, parts);
  const bool once = job.deviations_once && separate.empty() && !parts.empty() &&
                    parts[0].grouping == Grouping::kProducts;
  FilterUnits* filter_units = current_set().filter_units;
  run_tasks(parts.size(), [&](std::size_t index) {
    Units units = parts[index];
    const std::vector<double> later =
        job.smooth ? sum_up_later_readings(job, units) : std::vector<double>();
    units.later = later.data();
    units.deviations_once = once;
    filter_units(job, units);
  });
  reordered.restore();
  return once;
}

}  // namespace fdikit::host
