// Filters some units of a fleet together, one per lane. It is compiled once per instruction set:
// see vector_type.hpp.
#include <cmath>
#include <limits>
#include <type_traits>

#include "fleet/fleet.hpp"
#include "fleet/fleet_products.hpp"
#include "fleet/lane_transfer.hpp"
#include "fleet/lane_truncation.hpp"
#include "platform/threads.hpp"

namespace fdikit::host::FDIKIT_SET {

namespace {

template <typename Number>
constexpr std::size_t kLanesIn = std::is_same_v<Number, Lanes> ? kFleetLanes : 1;

// `Value` is the type of the units' means: Lanes, or double for a lone unit.
// `Spread` is that of their covariance: double if they share it. Only a lone unit has a `kStride`.
template <typename Spread, typename Value, std::size_t kStride = 0>
class Batch {
 public:
  Batch(const FleetJob& job, const Units& units)
      : job_(job),
        model_(job.model),
        driven_(without_idle_inputs(model_, model_.b, model_.states)),
        measured_(without_idle_inputs(model_, model_.d, model_.outputs)),
        units_(units),
        size_(job.model.states),
        groups_((units.count + kUnits - 1) / kUnits),
        memory_(KalmanCovariance<Spread>::memory_size(size_, model_.outputs)),
        root_(size_ * size_),
        present_(model_.outputs, 1),
        means_(groups_ * size_ + kStride),
        inputs_(groups_ * model_.inputs),
        next_(size_ + side_by_side<Value>()),
        readings_(2 * model_.outputs),
        estimate_(size_ * (size_ + 1)),
        scratch_(constraint_memory_size(size_, job.constraints)),
        smoothed_means_(job.smooth ? means_.size() : 0),
        smoothed_root_(job.smooth ? root_.size() : 0),
        summary_(2 * size_),
        smoothing_memory_(job.smooth ? SmoothingUpdate<double>::memory_size(size_) : 0),
        surprises_(groups_),
        truncation_(job) {
    smoothing_.attach(job.smooth ? size_ : 0, smoothing_memory_.data());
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

  Value* mean_of(std::size_t index) { return means_.data() + index / kUnits * size_; }

  // Spare lanes repeat the last unit.
  template <typename Number, typename Entry>
  void gather(std::size_t group, const Table<Entry>& table, std::size_t sample, std::size_t count,
              Number* target) const {
    const auto source = [&](std::size_t lane) {
      return entry_of(table, units_.indices[least(group * kUnits + lane, units_.count - 1)],
                      sample);
    };
    if constexpr (kLanesIn<Number> > 1) {
      if (table.unit_stride > 0) {
        LaneRows<const double> sources{};
        for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
          sources.rows[lane] = source(lane);
          prefetch(sources.rows[lane] + table.sample_stride, count);
        }
        load_lanes(sources, count, target);
        return;
      }
    }
    const double* values = source(0);
    for (std::size_t index = 0; index < count; ++index) {
      target[index] = values[index];
    }
  }

  template <typename Number>
  static void extract(Number* source, std::size_t index, std::size_t count, double* target) {
    extract_lane(source, index % kUnits, count, target);
  }

  void step(std::size_t sample, bool advance) {
    if (advance) {
      predict_covariance();
    }
    for (std::size_t group = 0; group < groups_; ++group) {
      Value* mean = means_.data() + group * size_;
      Value* inputs = inputs_.data() + group * model_.inputs;
      if (advance) {
        predict(inputs, mean);
      }
      gather(group, job_.u, sample, model_.inputs, inputs);
      gather(group, job_.y, sample, model_.outputs, readings_.data());
      if (group == 0) {
        mark_missing();
      }
      correct(inputs, mean, group == 0);
      if (job_.innovation_out.values != nullptr) {
        write_innovations(group, sample);
      }
      if (job_.likelihood_out.values != nullptr) {
        add_likelihood(group);
      }
    }
    const bool kept = (sample + 1) % job_.every == 0;
    if (job_.smooth && kept) {
      smooth(sample);
    }
    if (truncates_in_lanes(job_)) {
      if (kept) {
        truncate(sample);
      }
    } else if (kept || job_.feedback) {
      constrain_each(sample, kept);
    }
  }

  FDIKIT_FLATTEN void predict_covariance() { covariance_.predict(); }

  FDIKIT_FLATTEN void predict(const Value* inputs, Value* mean) {
    if constexpr (kShared) {
      predict_mean(driven_, mean, inputs, next_.data());
    } else {
      predict_mean(driven_, covariance_, mean, inputs, next_.data());
    }
    copy(next_.data(), covariance_.mean_size(), mean);
  }

  // The mean follows the covariance output by output, so that each fills the other's waits.
  FDIKIT_FLATTEN void correct(const Value* inputs, Value* mean, bool with_covariance) {
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      if (with_covariance) {
        covariance_.absorb(output);
      }
      readings_[model_.outputs + output] =
          absorb_reading(measured_, covariance_, inputs, output, readings_.data(), mean);
    }
  }

  void smooth(std::size_t sample) {
    if constexpr (std::is_same_v<Spread, double>) {
      const std::size_t kept = sample / job_.every;
      covariance_.write_root(root_.data());
      smoothing_.correct_root(units_.later + kept * size_ * (size_ + 1), root_.data(),
                              smoothed_root_.data());
      copy(means_.data(), means_.size(), smoothed_means_.data());
      for (std::size_t group = 0; group < groups_; ++group) {
        gather(group, job_.mean_out, kept, size_, summary_.data());
        smoothing_.correct(summary_.data(), smoothed_means_.data() + group * size_);
      }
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
    if constexpr (!kShared) {
      const Value probe = short_dot(readings_.data(), readings_.data(), model_.outputs) * 0;
      const bool was_complete = complete_;
      complete_ = !any_of(probe != 0);
      bool changed = false;
      for (std::size_t output = 0; !(was_complete && complete_) && output < model_.outputs;
           ++output) {
        const auto finite = readings_[output] * 0 <= 0;  // not for the NaN that infinity gives
        const Value present = choose(finite, Value(1), Value(0));
        readings_[output] = choose(finite, readings_[output], Value(0));
        changed = (changed && model_.correlated) || any_of(present != present_[output]);
        present_[output] = present;
        if (changed) {
          covariance_.decorrelate_output(model_, present_.data(), output);
        }
      }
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

  // The root of the estimates that go into the results.
  void write_root(Spread* root) {
    if (job_.smooth) {
      copy(smoothed_root_.data(), root_.size(), root);
    } else {
      covariance_.write_root(root);
    }
  }

  void truncate(std::size_t sample) {
    const Value* means = job_.smooth ? smoothed_means_.data() : means_.data();
    if constexpr (kUnits == 1) {
      copy(means, size_, truncation_.next());
      write_root(truncation_.next() + size_);
      truncation_.add(units_.indices[0], sample);
    } else if constexpr (kShared) {
      write_root(root_.data());
      for (std::size_t first = 0; first < units_.count; first += kUnits, means += size_) {
        copy(means, size_, truncation_.mean());
        for (std::size_t index = 0; index < root_.size(); ++index) {
          truncation_.root()[index] = root_[index];
        }
        truncation_.finish(truncation_.root(), units_.indices + first,
                           least(kUnits, units_.count - first), sample);
      }
    } else {
      copy(means, size_, truncation_.mean());
      write_root(covariance_.spare_root());
      truncation_.finish(covariance_.spare_root(), units_.indices, units_.count, sample);
    }
  }

  // Those of one sample, and what is to become of them once they are constrained.
  struct Estimates {
    const Numbers<Value>& means;
    const Numbers<Spread>& root;
    bool written;
    bool fed_back;
  };

  // Any other method, one unit at a time.
  void constrain_each(std::size_t sample, bool kept) {
    covariance_.write_root(root_.data());
    for (std::size_t index = 0; index < units_.count; ++index) {
      if (job_.smooth && kept) {
        finish({smoothed_means_, smoothed_root_, true, false}, index, sample);
      }
      if (job_.feedback || !job_.smooth) {
        finish({means_, root_, kept && !job_.smooth, job_.feedback}, index, sample);
      }
    }
    if (job_.feedback) {
      covariance_.assign(root_.data());
    }
  }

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
  const LinearModel<double> driven_;    // for its B
  const LinearModel<double> measured_;  // for its D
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
  Numbers<Value> summary_;  // of a group's later readings
  Numbers<double> smoothing_memory_;
  Numbers<Value> surprises_;  // per group: the sum of its squared, scaled innovations
  Spread log_variances_ = 0;
  bool complete_ = true;  // whether the last sample had all its readings
  LaneTruncation truncation_;
  SmoothingUpdate<double> smoothing_{};
  KalmanCovariance<Spread, kStride> covariance_{};
};

void filter_alone(const FleetJob& job, const Units& units) {
  switch ((job.model.states + 3) / 4) {
    case 1:
      return Batch<double, double, 4>(job, units).run();
    case 2:
      return Batch<double, double, 8>(job, units).run();
    case 3:
      return Batch<double, double, 12>(job, units).run();
    case 4:
      return Batch<double, double, 16>(job, units).run();
    default:
      return Batch<double, double>(job, units).run();
  }
}

}  // namespace

FilterUnits filter_units;

void filter_units(const FleetJob& job, const Units& units) {
  switch (units.grouping) {
    case Grouping::kAlone:
      filter_alone(job, units);
      break;
    case Grouping::kSideBySide:
      Batch<Lanes, Lanes>(job, units).run();
      break;
    case Grouping::kSharing:
      Batch<double, Lanes>(job, units).run();
      break;
    case Grouping::kProducts:
      FleetProducts(job, units).run();
      break;
  }
}

}  // namespace fdikit::host::FDIKIT_SET
