// Runs the constrained Kalman filter or smoother over many units' logs.
#ifndef FDIKIT_SRC_FLEET_HPP
#define FDIKIT_SRC_FLEET_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/kalman/filter_settings.hpp"

namespace fdikit::host {

constexpr std::size_t kFleetLanes = 8;

// An array of [unit][sample][...] that may repeat along either of its first two axes.
template <typename Value>
struct Table {
  Value* values;
  std::size_t unit_stride;
  std::size_t sample_stride;

  [[nodiscard]] Value* at(std::size_t unit, std::size_t sample) const {
    return values + unit * unit_stride + sample * sample_stride;
  }
};

struct FleetJob {
  LinearModel<double> model;
  ConstraintOptions options;
  bool feedback;
  bool smooth;  // whether the results draw on later readings too; it needs `first` to be 0
  std::size_t units;
  std::size_t first;  // the samples to filter in this call
  std::size_t end;
  std::size_t every;  // the last of each `every` samples is kept
  bool started;       // whether the states are those after a sample, and not the prior
  Table<const double> u;
  Table<const double> y;
  std::size_t constraints;
  const double* rows;
  Table<const double> lower;
  Table<const double> upper;
  // Each unit's state, updated in place.
  Table<double> means;
  Table<double> roots;
  Table<double> last_inputs;
  // Results. The last three may be null.
  Table<double> mean_out;
  Table<double> std_out;
  Table<double> covariance_out;
  Table<double> innovation_out;
  Table<double> likelihood_out;  // per unit: the readings' log-likelihood is added to it
  std::int64_t* infeasible_at;   // per unit: the first sample whose bounds could not be met
  bool deviations_once = false;  // whether it will do to write the first unit's, if all are alike
  const std::size_t* places = nullptr;  // of the states in the results: see state_order.hpp
};

// Whether eight estimates at a time can be truncated. Only then may `places` reorder the states.
// It is static so that each instruction set has its own: see vector_type.hpp.
static inline bool truncates_in_lanes(const FleetJob& job) {
  return job.options.method == Method::kTruncation && !job.options.violated_only;
}

// Units with no gaps and the same covariance share one recursion of it. Others go eight at a time,
// or alone if they are few or are smoothed. True if all units have the same deviations, and only
// the first unit's were written.
bool filter_fleet(const FleetJob& original);

enum class Grouping : std::uint8_t {
  kAlone,
  kSideBySide,  // up to eight, each with its own covariance
  kSharing,     // one covariance
  kProducts,    // the same, with no bounds: see fleet_products.hpp
};

// Some units that advance together.
struct Units {
  const std::size_t* indices;
  std::size_t count;
  Grouping grouping;
  bool deviations_once = false;
  const double* later = nullptr;  // for a smoother: see later_readings.hpp
};

// Each instruction set has one, in fleet_batch.cpp.
using FilterUnits = void(const FleetJob& job, const Units& units);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_FLEET_HPP
