#include "fleet/later_readings.hpp"

#include <cstddef>

#include "fleet/later_readings_backward.hpp"
#include "platform/threads.hpp"

namespace fdikit::host {

std::vector<double> sum_up_later_readings(const FleetJob& job, const Units& units) {
  const std::size_t size = job.model.states * (job.model.states + 1);
  std::vector<double> summaries(job.end / job.every * size);
  const auto rows_of = [&](const auto& table, std::size_t sample) {
    return [&units, table, sample](std::size_t index) {
      return table.at(units.indices[index], sample);
    };
  };
  backward::Filter<double> filter(job.model, units.count);
  for (std::size_t sample = job.end; sample-- > 0;) {
    check_in(sample);
    if ((sample + 1) % job.every == 0) {
      const std::size_t kept = sample / job.every;
      filter.write(summaries.data() + kept * size, rows_of(job.mean_out, kept));
    }
    if (sample > 0) {
      filter.take_readings(rows_of(job.y, sample), rows_of(job.u, sample));
      filter.step_back(rows_of(job.u, sample - 1));
    }
  }
  return summaries;
}

}  // namespace fdikit::host
