// Filters some units of a fleet together, one per lane. It is compiled once per instruction set:
// see vector_type.hpp.
#include <cmath>
#include <limits>
#include <type_traits>

#include "fleet.hpp"
#include "lane_smoothing.hpp"
#include "lane_truncation.hpp"
#include "threads.hpp"

namespace fdikit::host::FDIKIT_SET {

namespace {

template <typename Number>
constexpr std::size_t kLanesIn = std::is_same_v<Number, Lanes> ? kFleetLanes : 1;

// `Value` is the type of the units' means: Lanes, or double for a lone unit.
// `Spread` is that of their covariance: double if they share it.
template <typename Spread, typename Value>
class Batch {
 public:
  Batch(const FleetJob& job, const Units& units)
      : job_(job),
        model_(job.model),
        units_(units),
        size_(job.model.states),
        groups_((units.count + kUnits - 1) / kUnits),
        memory_(KalmanCovariance<Spread>::memory_size(size_, model_.outputs)),
        root_(size_ * size_),
        present_(model_.outputs, 1),
        means_(groups_ * size_),
        inputs_(groups_ * model_.inputs),
        next_(size_),
        readings_(2 * model_.outputs),
        estimate_(size_ * (size_ + 1)),
        scratch_(constraint_memory_size(size_, job.constraints)),
        smoothed_means_(job.smooth ? means_.size() : 0),
        smoothed_root_(job.smooth ? root_.size() : 0),
        surprises_(groups_),
        truncation_(job),
        smoothing_(job) {
    covariance_.attach(model_, memory_.data());
    covariance_.decorrelate(model_, present_.data());
    gather(0, job.roots, 0, root_.size(), root_.data());
    covariance_.assign(root_.data());
    for (std::size_t group = 0; group < groups_; ++group) {
      gather(group, job.means, 0, size_, means_.data() + group * size_);
      gather(group, job.last_inputs, 0, model_.inputs, inputs_.data() + group * model_.inputs);
    }
  }

  void run() {
    for (std::size_t sample = job_.first; sample < job_.end; ++sample) {
      check_in(sample);
      step(sample, job_.started || sample > job_.first);
    }
    truncation_.flush();
    covariance_.write_root(root_.data());
    for (std::size_t index = 0; index < units_.count; ++index) {
      const std::size_t unit = units_.indices[index];
      extract(root_.data(), index, root_.size(), entry_of(job_.roots, unit, 0));
      extract(mean_of(index), index, size_, entry_of(job_.means, unit, 0));
      copy(entry_of(job_.u, unit, job_.end - 1), model_.inputs,
           entry_of(job_.last_inputs, unit, 0));
      if (job_.likelihood_out.values != nullptr) {
        *entry_of(job_.likelihood_out, unit, 0) -=
            (lane_of(surprises_[index / kUnits], index % kUnits) +
             lane_of(log_variances_, index % kUnits)) /
            2;
      }
    }
  }

 private:
  static constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  static constexpr std::size_t kUnits = kLanesIn<Value>;
  static constexpr bool kShared = !std::is_same_v<Spread, Value>;

  // Those of one sample, and what is to become of them once they are constrained.
  struct Estimates {
    const Numbers<Value>& means;
    const Numbers<Spread>& root;
    bool written;
    bool fed_back;
  };

  Value* mean_of(std::size_t index) { return means_.data() + index / kUnits * size_; }

  // Spare lanes repeat the last unit.
  template <typename Number, typename Entry>
  void gather(std::size_t group, const Table<Entry>& table, std::size_t sample, std::size_t count,
              Number* target) const {
    for (std::size_t lane = 0; lane < kLanesIn<Number>; ++lane) {
      const double* source =
          entry_of(table, units_.indices[least(group * kUnits + lane, units_.count - 1)], sample);
      for (std::size_t index = 0; index < count; ++index) {
        lane_of(target[index], lane) = source[index];
      }
    }
  }

  template <typename Number>
  static void extract(Number* source, std::size_t index, std::size_t count, double* target) {
    extract_lane(source, index % kUnits, count, target);
  }

  void step(std::size_t sample, bool advance) {
    if (advance) {
      covariance_.predict();
    }
    for (std::size_t group = 0; group < groups_; ++group) {
      Value* mean = means_.data() + group * size_;
      Value* inputs = inputs_.data() + group * model_.inputs;
      if (advance) {
        predict_mean(model_, mean, inputs, next_.data());
        copy(next_.data(), size_, mean);
      }
      gather(group, job_.u, sample, model_.inputs, inputs);
      gather(group, job_.y, sample, model_.outputs, readings_.data());
      if (group == 0) {
        mark_missing();
        covariance_.correct();
      }
      correct_mean(model_, covariance_, inputs, readings_.data(), mean,
                   readings_.data() + model_.outputs);
      if (job_.innovation_out.values != nullptr) {
        write_innovations(group, sample);
      }
      if (job_.likelihood_out.values != nullptr) {
        add_likelihood(group);
      }
    }
    const bool kept = (sample + 1) % job_.every == 0;
    if (job_.feedback || kept) {
      covariance_.write_root(root_.data());
    }
    if (job_.smooth && kept) {
      smooth(sample);
      apply_bounds({smoothed_means_, smoothed_root_, true, false}, sample);
    }
    if (job_.feedback || (kept && !job_.smooth)) {
      apply_bounds({means_, root_, kept && !job_.smooth, job_.feedback}, sample);
    }
    if (job_.feedback) {
      covariance_.assign(root_.data());
    }
  }

  void smooth(std::size_t sample) {
    if constexpr (std::is_same_v<Spread, double>) {
      const std::size_t kept = sample / job_.every;
      smoothing_.correct_root(units_.later + kept * size_ * (size_ + 1), root_.data(),
                              smoothed_root_.data());
      copy(means_.data(), means_.size(), smoothed_means_.data());
      for (std::size_t group = 0; group < groups_; ++group) {
        gather(group, job_.mean_out, kept, size_, smoothing_.readings());
        smoothing_.correct(smoothed_means_.data() + group * size_);
      }
    }
  }

  void apply_bounds(const Estimates& estimates, std::size_t sample) {
    if (truncates_in_lanes(job_)) {
      truncate(estimates, sample);
      return;
    }
    for (std::size_t index = 0; index < units_.count; ++index) {
      finish(estimates, index, sample);
    }
  }

  // A reading that is missing, or that only repeats what is known exactly, has no precision.
  void add_likelihood(std::size_t group) {
    constexpr double kTwoPi = 6.283185307179586;
    const Value* innovations = readings_.data() + model_.outputs;
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      Spread precision = covariance_.precision(output);
      surprises_[group] += innovations[output] * innovations[output] * precision;
      for (std::size_t lane = 0; group == 0 && lane < kLanesIn<Spread>; ++lane) {
        const double own = lane_of(precision, lane);
        lane_of(log_variances_, lane) += own > 0 ? std::log(kTwoPi / own) : 0;
      }
    }
  }

  void mark_missing() {
    bool changed = false;
    if constexpr (!kShared) {
      for (std::size_t output = 0; output < model_.outputs; ++output) {
        const auto finite = readings_[output] * 0 <= 0;  // not for the NaN that infinity gives
        const Value present = choose(finite, Value(1), Value(0));
        readings_[output] = choose(finite, readings_[output], Value(0));
        changed = changed || any_of(present != present_[output]);
        present_[output] = present;
      }
    }
    if (changed) {
      covariance_.decorrelate(model_, present_.data());
    }
  }

  void write_innovations(std::size_t group, std::size_t sample) {
    for (std::size_t index = group * kUnits; index < least((group + 1) * kUnits, units_.count);
         ++index) {
      double* target = entry_of(job_.innovation_out, units_.indices[index], sample);
      extract(readings_.data() + model_.outputs, index, model_.outputs, target);
      for (std::size_t output = 0; output < model_.outputs; ++output) {
        Spread precision = covariance_.precision(output);
        target[output] *= lane_of(present_[output], index % kUnits) > 0
                              ? std::sqrt(lane_of(precision, index % kUnits))
                              : kNan;
      }
    }
  }

  void truncate(const Estimates& estimates, std::size_t sample) {
    for (std::size_t group = 0; group < groups_; ++group) {
      if constexpr (kUnits == 1) {
        insert(estimates.means, truncation_.mean());
        insert(estimates.root, truncation_.root());
      } else {
        copy(estimates.means.data() + group * size_, size_, truncation_.mean());
        for (std::size_t index = 0; index < root_.size(); ++index) {
          truncation_.root()[index] = estimates.root[index];
        }
      }
      for (std::size_t index = group * kUnits; index < least((group + 1) * kUnits, units_.count);
           ++index) {
        truncation_.add(units_.indices[index], sample);
      }
      if (kUnits > 1 || truncation_.filled() == kFleetLanes) {
        truncation_.flush();
      }
    }
  }

  void insert(const Numbers<double>& source, Lanes* target) const {
    for (std::size_t index = 0; index < source.size(); ++index) {
      lane_of(target[index], truncation_.filled()) = source[index];
    }
  }

  // Any other method, one unit at a time.
  void finish(const Estimates& estimates, std::size_t index, std::size_t sample) {
    const std::size_t unit = units_.indices[index];
    const Gaussian<double> estimate{size_, estimate_.data(), estimate_.data() + size_};
    extract(estimates.means.data() + index / kUnits * size_, index, size_, estimate.mean);
    extract(estimates.root.data(), index, root_.size(), estimate.root);
    const Bounds<double> bounds{job_.constraints, job_.rows, entry_of(job_.lower, unit, sample),
                                entry_of(job_.upper, unit, sample)};
    if (!constrain(job_.options, estimate, bounds, scratch_.data()) &&
        job_.infeasible_at[unit] < 0) {
      job_.infeasible_at[unit] = static_cast<std::int64_t>(sample);
    }
    if (estimates.written) {
      const std::size_t kept = sample / job_.every;
      copy(estimate.mean, size_, entry_of(job_.mean_out, unit, kept));
      marginal_deviations(estimate, entry_of(job_.std_out, unit, kept));
      if (job_.covariance_out.values != nullptr) {
        write_covariance(estimate, entry_of(job_.covariance_out, unit, kept));
      }
    }
    for (std::size_t entry = 0; estimates.fed_back && entry < root_.size(); ++entry) {
      lane_of(root_[entry], index % kUnits) = estimate.root[entry];
      lane_of(mean_of(index)[entry % size_], index % kUnits) = estimate.mean[entry % size_];
    }
  }

  const FleetJob& job_;
  const LinearModel<double>& model_;
  const Units units_;
  std::size_t size_;
  std::size_t groups_;
  Numbers<Spread> memory_;
  Numbers<Spread> root_;
  Numbers<Spread> present_;
  Numbers<Value> means_;
  Numbers<Value> inputs_;
  Numbers<Value> next_;
  Numbers<Value> readings_;
  Numbers<double> estimate_;
  Numbers<double> scratch_;
  Numbers<Value> smoothed_means_;
  Numbers<Spread> smoothed_root_;
  Numbers<Value> surprises_;  // per group: the sum of its squared, scaled innovations
  Spread log_variances_ = 0;
  LaneTruncation truncation_;
  LaneSmoothing<Value> smoothing_;
  KalmanCovariance<Spread> covariance_{};
};

}  // namespace

void filter_units(const FleetJob& job, const Units& units) {
  if (job.units == 1 || (job.smooth && !units.sharing)) {
    Batch<double, double>(job, units).run();
  } else if (units.sharing) {
    Batch<double, Lanes>(job, units).run();
  } else {
    Batch<Lanes, Lanes>(job, units).run();
  }
}

}  // namespace fdikit::host::FDIKIT_SET
