#include "fleet.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <utility>
#include <vector>

#include "lanes.hpp"
#include "threads.hpp"

namespace fdikit::host {
namespace {

using Units = std::vector<std::size_t>;

// Enough units to spread the cost of their covariance, and few enough to stay in cache.
constexpr std::size_t kMostSharing = 128;

// Units that advance together. `Spread` is the type of their covariance: one number if they share
// it, or one per lane.
template <typename Spread, typename Value>
class Batch {
 public:
  Batch(const FleetJob& job, const Units& units)
      : job_(job),
        model_(job.model),
        units_(units),
        size_(job.model.states),
        groups_((units.size() + kWidth - 1) / kWidth),
        memory_(KalmanCovariance<Spread>::memory_size(size_, model_.outputs)),
        root_(size_ * size_),
        present_(model_.outputs, Spread(1)),
        means_(groups_ * size_),
        inputs_(groups_ * model_.inputs),
        next_(size_),
        readings_(2 * model_.outputs),
        estimate_(size_ * (size_ + 1)),
        scratch_(constraint_memory_size(size_, job.constraints)) {
    covariance_.attach(size_, model_.outputs, memory_.data());
    gather(0, job.roots, 0, root_.size(), root_.data());
    covariance_.assign(root_.data());
    for (std::size_t group = 0; group < groups_; ++group) {
      gather(group, job.means, 0, size_, means_.data() + group * size_);
      gather(group, job.last_inputs, 0, model_.inputs, inputs_.data() + group * model_.inputs);
    }
  }

  void run() {
    for (std::size_t sample = job_.first; sample < job_.end; ++sample) {
      step(sample, job_.started || sample > job_.first);
    }
    covariance_.write_root(root_.data());
    for (std::size_t index = 0; index < units_.size(); ++index) {
      const std::size_t unit = units_[index];
      extract(root_.data(), index, root_.size(), job_.roots.at(unit, 0));
      extract(mean_of(index), index, size_, job_.means.at(unit, 0));
      std::copy_n(job_.u.at(unit, job_.end - 1), model_.inputs, job_.last_inputs.at(unit, 0));
    }
  }

 private:
  static constexpr std::size_t kWidth = sizeof(Value) / sizeof(double);
  static constexpr bool kShared = !std::is_same_v<Spread, Value>;

  Value* mean_of(std::size_t index) { return means_.data() + index / kWidth * size_; }

  // Spare lanes repeat the last unit.
  template <typename Number, typename Entry>
  void gather(std::size_t group, const Table<Entry>& table, std::size_t sample, std::size_t count,
              Number* target) const {
    for (std::size_t lane = 0; lane < sizeof(Number) / sizeof(double); ++lane) {
      const double* source =
          table.at(units_[std::min(group * kWidth + lane, units_.size() - 1)], sample);
      for (std::size_t index = 0; index < count; ++index) {
        lane_of(target[index], lane) = source[index];
      }
    }
  }

  template <typename Number>
  static void extract(Number* source, std::size_t index, std::size_t count, double* target) {
    for (std::size_t entry = 0; entry < count; ++entry) {
      target[entry] = lane_of(source[entry], index % kWidth);
    }
  }

  void step(std::size_t sample, bool advance) {
    if (advance) {
      covariance_.predict(model_);
    }
    for (std::size_t group = 0; group < groups_; ++group) {
      Value* mean = means_.data() + group * size_;
      Value* inputs = inputs_.data() + group * model_.inputs;
      if (advance) {
        predict_mean(model_, mean, inputs, next_.data());
        std::copy(next_.begin(), next_.end(), mean);
      }
      gather(group, job_.u, sample, model_.inputs, inputs);
      gather(group, job_.y, sample, model_.outputs, readings_.data());
      if (group == 0) {
        mark_missing();
        covariance_.correct(model_, present_.data());
      }
      correct_mean(model_, covariance_, inputs, readings_.data(), mean,
                   readings_.data() + model_.outputs);
      if (job_.innovation_out.values != nullptr) {
        write_innovations(group, sample);
      }
    }
    if (job_.feedback || (sample + 1) % job_.every == 0) {
      covariance_.write_root(root_.data());
      for (std::size_t index = 0; index < units_.size(); ++index) {
        finish(index, sample);
      }
    }
    if (job_.feedback) {
      covariance_.assign(root_.data());
    }
  }

  void mark_missing() {
    for (std::size_t output = 0; !kShared && output < model_.outputs; ++output) {
      for (std::size_t lane = 0; lane < kWidth; ++lane) {
        double& reading = lane_of(readings_[output], lane);
        lane_of(present_[output], lane) = std::isfinite(reading) ? 1 : 0;
        reading = std::isfinite(reading) ? reading : 0;
      }
    }
  }

  void write_innovations(std::size_t group, std::size_t sample) {
    for (std::size_t index = group * kWidth; index < std::min((group + 1) * kWidth, units_.size());
         ++index) {
      double* target = job_.innovation_out.at(units_[index], sample);
      extract(readings_.data() + model_.outputs, index, model_.outputs, target);
      for (std::size_t output = 0; output < model_.outputs; ++output) {
        Spread precision = covariance_.precision(output);
        target[output] *= lane_of(present_[output], index % kWidth) > 0
                              ? std::sqrt(lane_of(precision, index % kWidth))
                              : std::numeric_limits<double>::quiet_NaN();
      }
    }
  }

  void finish(std::size_t index, std::size_t sample) {
    const std::size_t unit = units_[index];
    const Gaussian<double> estimate{size_, estimate_.data(), estimate_.data() + size_};
    extract(mean_of(index), index, size_, estimate.mean);
    extract(root_.data(), index, root_.size(), estimate.root);
    const Bounds<double> bounds{job_.constraints, job_.rows, job_.lower.at(unit, sample),
                                job_.upper.at(unit, sample)};
    if (!constrain(job_.options, estimate, bounds, scratch_.data()) &&
        job_.infeasible_at[unit] < 0) {
      job_.infeasible_at[unit] = static_cast<std::int64_t>(sample);
    }
    if ((sample + 1) % job_.every == 0) {
      const std::size_t kept = sample / job_.every;
      std::copy_n(estimate.mean, size_, job_.mean_out.at(unit, kept));
      marginal_deviations(estimate, job_.std_out.at(unit, kept));
      if (job_.covariance_out.values != nullptr) {
        write_covariance(estimate, job_.covariance_out.at(unit, kept));
      }
    }
    for (std::size_t entry = 0; job_.feedback && entry < root_.size(); ++entry) {
      lane_of(root_[entry], index % kWidth) = estimate.root[entry];
      lane_of(mean_of(index)[entry % size_], index % kWidth) = estimate.mean[entry % size_];
    }
  }

  const FleetJob& job_;
  const LinearModel<double>& model_;
  const Units& units_;
  std::size_t size_;
  std::size_t groups_;
  std::vector<Spread> memory_;
  std::vector<Spread> root_;
  std::vector<Spread> present_;
  std::vector<Value> means_;
  std::vector<Value> inputs_;
  std::vector<Value> next_;
  std::vector<Value> readings_;
  std::vector<double> estimate_;
  std::vector<double> scratch_;
  KalmanCovariance<Spread> covariance_{};
};

bool has_gaps(const FleetJob& job, std::size_t unit) {
  const double* first = job.y.at(unit, job.first);
  const double* end = first + (job.end - job.first) * job.model.outputs;
  return !std::all_of(first, end, [](double value) { return std::isfinite(value); });
}

void append_parts(const Units& units, std::size_t size, std::vector<Units>& parts) {
  for (std::size_t first = 0; first < units.size(); first += size) {
    parts.emplace_back(&units[first], units.data() + std::min(first + size, units.size()));
  }
}

}  // namespace

void filter_fleet(const FleetJob& job) {
  std::vector<char> gaps(job.units);
  run_tasks(job.units, [&](std::size_t unit) { gaps[unit] = has_gaps(job, unit) ? 1 : 0; });
  Units sharing;
  Units separate;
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
  append_parts(
      sharing,
      (sharing.size() / (tasks * kLanes) + (sharing.size() % (tasks * kLanes) > 0 ? 1 : 0)) *
          kLanes,
      parts);
  const std::size_t shared_parts = parts.size();
  append_parts(separate, kLanes, parts);
  run_tasks(parts.size(), [&](std::size_t index) {
    if (job.units == 1) {
      Batch<double, double>(job, parts[index]).run();
    } else if (index < shared_parts) {
      Batch<double, Lanes>(job, parts[index]).run();
    } else {
      Batch<Lanes, Lanes>(job, parts[index]).run();
    }
  });
}

void write_covariance(const Gaussian<double>& gaussian, double* covariance) {
  const std::size_t size = gaussian.size;
  std::fill_n(covariance, size * size, 0.0);
  for (std::size_t index = 0; index < size; ++index) {
    const double* entries = gaussian.root + index * size;
    for (std::size_t state = 0; state < size; ++state) {
      add_scaled(entries[state], entries, size, covariance + state * size);
    }
  }
}

}  // namespace fdikit::host
