// Turns filtered estimates that share a covariance into smoothed ones, by taking in the summary of
// the later readings: see later_readings.hpp.
#ifndef FDIKIT_SRC_LANE_SMOOTHING_HPP
#define FDIKIT_SRC_LANE_SMOOTHING_HPP

#include <cstddef>

#include "fleet.hpp"
#include "lane_functions.hpp"
#include "own_core.hpp"

namespace fdikit::host::FDIKIT_SET {

template <typename Value>
class LaneSmoothing {
 public:
  // It takes no memory unless the job is a smoother's.
  explicit LaneSmoothing(const FleetJob& job)
      : size_(job.smooth ? job.model.states : 0),
        model_(job.model),
        noise_(size_ * size_),
        present_(size_, 1),
        readings_(2 * size_),
        memory_(KalmanCovariance<double>::memory_size(size_, size_)) {
    model_.states = size_;
    model_.inputs = 0;
    model_.outputs = size_;
    model_.noise = noise_.data();
    model_.correlated = false;
    covariance_.attach(model_, memory_.data());
  }

  void correct_root(const double* summary, const double* filtered, double* smoothed) {
    model_.c = summary;
    for (std::size_t state = 0; state < size_; ++state) {
      noise_[state * (size_ + 1)] = summary[size_ * size_ + state];
    }
    covariance_.assign(filtered);
    covariance_.decorrelate(model_, present_.data());
    covariance_.correct();
    covariance_.write_root(smoothed);
  }

  // After `correct_root`: write some units' summaries here, then `correct` their means.
  [[nodiscard]] Value* readings() { return readings_.data(); }

  void correct(Value* mean) {
    correct_mean(model_, covariance_, readings(), readings(), mean, readings() + size_);
  }

 private:
  std::size_t size_;
  LinearModel<double> model_;
  Numbers<double> noise_;
  Numbers<double> present_;
  Numbers<Value> readings_;
  Numbers<double> memory_;
  KalmanCovariance<double> covariance_{};
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_LANE_SMOOTHING_HPP
