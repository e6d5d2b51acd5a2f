// Truncates eight estimates at once, and writes them to a job's results. They may be eight units'
// or, since truncation is not fed back, eight samples of one unit.
#ifndef FDIKIT_SRC_LANE_TRUNCATION_HPP
#define FDIKIT_SRC_LANE_TRUNCATION_HPP

#include <cstddef>

#include "fleet.hpp"
#include "lane_functions.hpp"
#include "own_core.hpp"

namespace fdikit::host::FDIKIT_SET {

class LaneTruncation {
 public:
  explicit LaneTruncation(const FleetJob& job)
      : job_(job), size_(job.model.states), memory_(size_ * (size_ + 3)), root_(size_ * size_) {}

  // Fill the next free lanes of these, then `add` each.
  [[nodiscard]] Lanes* mean() { return memory_.data(); }
  [[nodiscard]] Lanes* root() { return memory_.data() + size_; }
  [[nodiscard]] std::size_t filled() const { return filled_; }

  void add(std::size_t unit, std::size_t sample) {
    units_[filled_] = unit;
    samples_[filled_++] = sample;
  }

  FDIKIT_FLATTEN void flush() {
    if (filled_ == 0) {
      return;
    }
    const Gaussian<Lanes> estimate{size_, mean(), root()};
    Lanes* scratch = root() + size_ * size_;
    const Starts lower = starts(job_.lower);
    const Starts upper = starts(job_.upper);
    for (std::size_t index = 0; index < job_.constraints; ++index) {
      truncate_row(estimate, job_.rows + index * size_, across(lower, index), across(upper, index),
                   scratch);
    }
    marginal_deviations(estimate, scratch);
    for (std::size_t lane = 0; lane < filled_; ++lane) {
      const std::size_t kept = samples_[lane] / job_.every;
      write(mean(), lane, entry_of(job_.mean_out, units_[lane], kept));
      write(scratch, lane, entry_of(job_.std_out, units_[lane], kept));
      if (job_.covariance_out.values != nullptr) {
        for (std::size_t start = 0; start < root_.size(); start += size_) {
          write(root() + start, lane, root_.data() + start);
        }
        write_covariance<double>({size_, nullptr, root_.data()},
                                 entry_of(job_.covariance_out, units_[lane], kept));
      }
    }
    filled_ = 0;
  }

 private:
  struct Starts {
    const double* values[kFleetLanes];
  };

  void write(Lanes* states, std::size_t lane, double* target) const {
    for (std::size_t state = 0; state < size_; ++state) {
      target[job_.places[state]] = lane_of(states[state], lane);
    }
  }

  // Spare lanes repeat the last one.
  [[nodiscard]] Starts starts(const Table<const double>& table) const {
    Starts found{};
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      const std::size_t used = least(lane, filled_ - 1);
      found.values[lane] = entry_of(table, units_[used], samples_[used]);
    }
    return found;
  }

  static Lanes across(const Starts& starts, std::size_t index) {
    Lanes values;
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      lane_of(values, lane) = starts.values[lane][index];
    }
    return values;
  }

  const FleetJob& job_;
  std::size_t size_;
  Numbers<Lanes> memory_;
  Numbers<double> root_;
  std::size_t units_[kFleetLanes] = {};
  std::size_t samples_[kFleetLanes] = {};
  std::size_t filled_ = 0;
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANE_TRUNCATION_HPP
