// Truncates eight estimates at once, and writes them to a job's results. They may be eight units'
// or, since truncation is not fed back, eight samples of one unit.
#ifndef FDIKIT_SRC_LANE_TRUNCATION_HPP
#define FDIKIT_SRC_LANE_TRUNCATION_HPP

#include <cstddef>

#include "fleet/fleet.hpp"
#include "fleet/lane_functions.hpp"
#include "fleet/lane_transfer.hpp"
#include "fleet/own_core.hpp"

namespace fdikit::host::FDIKIT_SET {

class LaneTruncation {
 public:
  explicit LaneTruncation(const FleetJob& job)
      : job_(job),
        size_(job.model.states),
        memory_(size_ * (size_ + 3)),
        bounds_(2 * job.constraints),
        waiting_(kFleetLanes * size_ * (size_ + 1)),
        root_(size_ * size_) {}

  // Fill these, or a root elsewhere, and then `finish` them. Lanes from `count` on must repeat the
  // one before.
  [[nodiscard]] Lanes* mean() { return memory_.data(); }
  [[nodiscard]] Lanes* root() { return memory_.data() + size_; }

  void finish(Lanes* root, const std::size_t* units, std::size_t count, std::size_t sample) {
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      set_lane(lane, units[least(lane, count - 1)], sample);
    }
    truncate_and_write(root);
  }

  // Or else write one estimate after another here, its mean and then its root, and `add` it.
  [[nodiscard]] double* next() { return waiting_.data() + filled_ * size_ * (size_ + 1); }

  void add(std::size_t unit, std::size_t sample) {
    set_lane(filled_++, unit, sample);
    if (filled_ == kFleetLanes) {
      flush();
    }
  }

  void flush() {
    if (filled_ == 0) {
      return;
    }
    LaneRows<const double> estimates{};
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      const std::size_t used = least(lane, filled_ - 1);
      set_lane(lane, units_[used], samples_[used]);
      estimates.rows[lane] = waiting_.data() + used * size_ * (size_ + 1);
    }
    load_lanes(estimates, size_ * (size_ + 1), mean());
    truncate_and_write(root());
    filled_ = 0;
  }

 private:
  void set_lane(std::size_t lane, std::size_t unit, std::size_t sample) {
    units_[lane] = unit;
    samples_[lane] = sample;
    kept_[lane] = job_.every == 1 ? sample : sample / job_.every;
  }

  template <typename Value>
  LaneRows<Value> rows_of(const Table<Value>& table, const std::size_t* samples) const {
    LaneRows<Value> found{};
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      found.rows[lane] = entry_of(table, units_[lane], samples[lane]);
    }
    return found;
  }

  void truncate_and_write(Lanes* root) {
    const LaneRows<double> means = rows_of(job_.mean_out, kept_);
    const LaneRows<double> deviations = rows_of(job_.std_out, kept_);
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      prefetch(means.rows[lane], size_);
      prefetch(deviations.rows[lane], size_);
    }
    load_lanes(rows_of(job_.lower, samples_), job_.constraints, bounds_.data());
    load_lanes(rows_of(job_.upper, samples_), job_.constraints, bounds_.data() + job_.constraints);
    truncate(root);
    write(mean(), means);
    write(scratch(), deviations);
    for (std::size_t lane = 0; job_.covariance_out.values != nullptr && lane < kFleetLanes;
         ++lane) {
      if (lane == 0 || means.rows[lane] != means.rows[lane - 1]) {
        write_covariance_of(root, lane);
      }
    }
  }

  Lanes* scratch() { return root() + size_ * size_; }

  // Leaves the deviations in the scratch memory.
  FDIKIT_FLATTEN void truncate(Lanes* root) {
    const Gaussian<Lanes> estimate{size_, mean(), root};
    for (std::size_t index = 0; index < job_.constraints; ++index) {
      truncate_row(estimate, job_.rows + index * size_, bounds_[index],
                   bounds_[job_.constraints + index], scratch());
    }
    marginal_deviations(estimate, scratch());
  }

  void write(const Lanes* states, const LaneRows<double>& targets) {
    Lanes* ordered = scratch() + size_;
    for (std::size_t state = 0; state < size_; ++state) {
      ordered[job_.places[state]] = states[state];
    }
    store_lanes(ordered, size_, targets);
  }

  void write_covariance_of(Lanes* root, std::size_t lane) {
    for (std::size_t start = 0; start < root_.size(); start += size_) {
      for (std::size_t state = 0; state < size_; ++state) {
        root_[start + job_.places[state]] = lane_of(root[start + state], lane);
      }
    }
    write_covariance<double>({size_, nullptr, root_.data()},
                             entry_of(job_.covariance_out, units_[lane], kept_[lane]));
  }

  const FleetJob& job_;
  std::size_t size_;
  Numbers<Lanes> memory_;
  Numbers<Lanes> bounds_;  // the lower ones, and then the upper
  Numbers<double> waiting_;
  Numbers<double> root_;
  std::size_t units_[kFleetLanes] = {};
  std::size_t samples_[kFleetLanes] = {};
  std::size_t kept_[kFleetLanes] = {};  // the samples' places in the results
  std::size_t filled_ = 0;
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANE_TRUNCATION_HPP
