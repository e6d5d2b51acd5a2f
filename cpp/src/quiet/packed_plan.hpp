// Rearranges a monitor's constants for the batch kernel, and owns the result.
#ifndef FDIKIT_SRC_QUIET_PACKED_PLAN_HPP
#define FDIKIT_SRC_QUIET_PACKED_PLAN_HPP

#include <cstddef>
#include <vector>

#include "fdikit/monitor/watch.hpp"
#include "platform/aligned_array.hpp"
#include "quiet/plan.hpp"
#include "quiet/table.hpp"

namespace fdikit::host::quiet {

class PackedPlan {
 public:
  // Whether every row is a sample, and its residual comes straight from one FIR filter.
  static bool suits(const MonitorConfig<double>& config);

  PackedPlan(const MonitorConfig<double>& config, std::size_t width);

  [[nodiscard]] const Plan& plan() const { return plan_; }

  // These constants change when an angle wraps.
  void follow(const Intake<double>& intake) const;

 private:
  Table add_table(std::size_t channels, std::size_t rows);
  void pack_sample_constants(const EvidenceConfig<double>& config) const;
  void pack_test_constants(const MonitorConfig<double>& config) const;
  void pack_filters(const EvidenceConfig<double>& config);
  void pack_splitter(const SplitterConfig<double>& config);

  std::size_t width_;
  std::vector<AlignedArray> arrays_;
  Table constants_;
  Plan plan_{};
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_PACKED_PLAN_HPP
