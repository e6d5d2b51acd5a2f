// Owns the memory of a State, which starts as zeros.
#ifndef FDIKIT_SRC_QUIET_PACKED_STATE_HPP
#define FDIKIT_SRC_QUIET_PACKED_STATE_HPP

#include <algorithm>
#include <cstddef>

#include "platform/aligned_array.hpp"
#include "quiet/plan.hpp"
#include "quiet/table.hpp"

namespace fdikit::host::quiet {

class PackedState {
 public:
  PackedState(const Plan& plan, std::size_t width)
      : channels{nullptr, plan.channels, carried::kRows, width},
        residuals{nullptr, plan.residuals, carried::kResidualRows, width},
        stored{nullptr, plan.channels, padded_filters(plan.stages) + 1, width},
        samples{nullptr, plan.channels, plan.length, width},
        memory_(channels.size() + residuals.size() + stored.size() + samples.size() +
                plan.residuals * kRecentResiduals) {
    double* next = memory_.data();
    for (Table* table : {&channels, &residuals, &stored, &samples}) {
      table->values = next;
      next = std::fill_n(next, table->size(), 0.0);
    }
    recent = next;
    std::fill_n(recent, plan.residuals * kRecentResiduals, 0.0);
  }

  [[nodiscard]] State state() {
    return {channels.values, residuals.values, stored.values,  samples.values,
            recent,          &sample_numbers,  &energy_numbers};
  }

  Table channels;
  Table residuals;
  Table stored;
  Table samples;
  double* recent = nullptr;
  SampleNumbers sample_numbers{};
  EnergyNumbers energy_numbers{};

 private:
  AlignedArray memory_;
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_PACKED_STATE_HPP
