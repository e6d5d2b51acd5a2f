#include "fleet.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "later_readings.hpp"
#include "state_order.hpp"
#include "threads.hpp"
#include "wide_vectors.hpp"

namespace fdikit::host {
namespace {

// Enough units to spread the cost of their covariance, and few enough to stay in cache.
constexpr std::size_t kMostSharing = 128;

bool has_gaps(const FleetJob& job, std::size_t unit) {
  const double* first = job.y.at(unit, job.first);
  const double* end = first + (job.end - job.first) * job.model.outputs;
  return !std::all_of(first, end, [](double value) { return std::isfinite(value); });
}

void append_parts(const std::vector<std::size_t>& units, std::size_t size, bool sharing,
                  std::vector<Units>& parts) {
  for (std::size_t first = 0; first < units.size(); first += size) {
    parts.push_back({&units[first], std::min(size, units.size() - first), sharing});
  }
}

}  // namespace

bool truncates_in_lanes(const FleetJob& job) {
  return job.options.method == Method::kTruncation && !job.options.violated_only;
}

void filter_fleet(const FleetJob& original) {
  const ReorderedJob reordered(original);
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
  // Every unit goes through the same arithmetic however they are dealt, so results do not depend
  // on the number of threads.
  const std::size_t threads = thread_count();
  const std::size_t tasks = (sharing.size() / (kMostSharing * threads) + 1) * threads;
  std::vector<Units> parts;
  const std::size_t groups = (sharing.size() + tasks * kFleetLanes - 1) / (tasks * kFleetLanes);
  append_parts(sharing, groups * kFleetLanes, true, parts);
  append_parts(separate, job.smooth ? 1 : kFleetLanes, false, parts);
  auto* filter_units = baseline::filter_units;
#ifdef FDIKIT_X86_SETS
  filter_units = has_wide_vectors() ? avx2::filter_units : filter_units;
#endif
  run_tasks(parts.size(), [&](std::size_t index) {
    Units units = parts[index];
    const std::vector<double> later =
        job.smooth ? sum_up_later_readings(job, units) : std::vector<double>();
    units.later = later.data();
    filter_units(job, units);
  });
  reordered.restore();
}

}  // namespace fdikit::host
