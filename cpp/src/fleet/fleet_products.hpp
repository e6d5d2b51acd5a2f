// Filters many units that share a covariance and have no bounds, by matrix products.
//
// Their new mean is one linear function of the last mean, the readings and the commands. The core
// filters a unit vector for each of those, which gives that function's matrix. The matrices of a
// stretch of samples are kept, and a few units at a time go through the whole stretch, so that
// their readings and results pass through the cache in order.
#ifndef FDIKIT_SRC_FLEET_PRODUCTS_HPP
#define FDIKIT_SRC_FLEET_PRODUCTS_HPP

#include <cstddef>
#include <cstring>

#include "fleet/fleet.hpp"
#include "fleet/lane_transfer.hpp"
#include "fleet/own_core.hpp"
#include "platform/threads.hpp"

namespace fdikit::host::FDIKIT_SET {

class FleetProducts {
 public:
  FleetProducts(const FleetJob& job, const Units& units)
      : job_(job),
        model_(job.model),
        units_(units),
        size_(model_.states),
        stride_((size_ + kWidth - 1) / kWidth * kWidth),
        driven_(without_idle_inputs(model_, model_.b, size_)),
        measured_(without_idle_inputs(model_, model_.d, model_.outputs)),
        depth_(model_.outputs + measured_.inputs + driven_.inputs + size_),
        stretch_(least(job.end - job.first, kMatrixMemory / (depth_ * stride_) + 1)),
        memory_(KalmanCovariance<double>::memory_size(size_, model_.outputs)),
        root_(size_ * size_),
        probes_(depth_ + size_ + model_.outputs),
        matrices_((stretch_ * depth_ + kFleetLanes) * stride_),
        deviations_(stretch_ * size_),
        covariances_(job.covariance_out.values == nullptr ? 0 : stretch_ * root_.size()),
        means_(2 * kTileUnits * stride_) {
    const Numbers<double> present(model_.outputs, 1);
    covariance_.attach(model_, memory_.data());
    covariance_.decorrelate(model_, present.data());
    covariance_.assign(entry_of(job.roots, units.indices[0], 0));
  }

  void run() {
    for (std::size_t first = job_.first; first < job_.end; first += stretch_) {
      const std::size_t end = least(first + stretch_, job_.end);
      prepare(first, end);
      for (std::size_t index = 0; index < units_.count; index += kTileUnits) {
        check_in(0);
        filter_tile(index, first, end);
      }
    }
    covariance_.write_root(root_.data());
    for (std::size_t index = 0; index < units_.count; ++index) {
      const std::size_t unit = units_.indices[index];
      copy(root_.data(), root_.size(), entry_of(job_.roots, unit, 0));
      copy(entry_of(job_.u, unit, job_.end - 1), model_.inputs,
           entry_of(job_.last_inputs, unit, 0));
    }
  }

 private:
  // These many sums fill three quarters of the registers.
  static constexpr std::size_t kTileUnits = kWidth == 8 ? 8 : 4;
  static constexpr std::size_t kTileVectors = 3;
  // Numbers, which stay in a core's own cache.
  static constexpr std::size_t kMatrixMemory = 32768;

  // Some of each unit's numbers that the matrix multiplies.
  struct Operands {
    const double* rows[kTileUnits];
    std::size_t count;
  };

  // In the order of the matrix's rows. The last mean comes last, as it has to be waited for.
  struct Sample {
    Operands readings;
    Operands inputs;
    Operands last_inputs;
    Operands mean;
  };

  void prepare(std::size_t first, std::size_t end) {
    std::size_t kept = 0;
    for (std::size_t sample = first; sample < end; ++sample) {
      const bool advance = job_.started || sample > job_.first;
      if (advance) {
        covariance_.predict();
      }
      covariance_.correct();
      for (std::size_t row = 0; row < depth_; row += kFleetLanes) {
        probe(row, advance, matrices_.data() + ((sample - first) * depth_ + row) * stride_);
      }
      if ((sample + 1) % job_.every == 0) {
        const Gaussian<double> estimate{size_, nullptr, root_.data()};
        covariance_.write_root(estimate.root);
        marginal_deviations(estimate, deviations_.data() + kept * size_);
        if (covariances_.size() > 0) {
          write_covariance(estimate, covariances_.data() + kept * root_.size());
        }
        ++kept;
      }
    }
  }

  // Writes eight rows of a sample's matrix. Any past its end are zeros.
  void probe(std::size_t first_row, bool advance, double* rows) {
    Lanes* readings = probes_.data();
    Lanes* inputs = readings + model_.outputs;
    Lanes* last_inputs = inputs + measured_.inputs;
    Lanes* mean = last_inputs + driven_.inputs;
    Lanes* next = mean + size_;
    fill(readings, depth_, Lanes(0));
    LaneRows<double> targets{};
    for (std::size_t lane = 0; lane < kFleetLanes; ++lane) {
      if (first_row + lane < depth_) {
        lane_of(probes_[first_row + lane], lane) = 1;
      }
      targets.rows[lane] = rows + lane * stride_;
    }
    if (advance) {
      predict_mean(driven_, mean, last_inputs, next);
      mean = next;
    }
    correct_mean(measured_, covariance_, inputs, readings, mean, next + size_);
    store_lanes(mean, size_, targets);
  }

  // Spare places in the tile repeat the last unit.
  FDIKIT_FLATTEN void filter_tile(std::size_t first_index, std::size_t first, std::size_t end) {
    const std::size_t count = least(kTileUnits, units_.count - first_index);
    Sample sample{{{}, model_.outputs}, {{}, measured_.inputs}, {{}, driven_.inputs}, {{}, size_}};
    double* results[kTileUnits];
    const std::size_t first_kept = first / job_.every;
    for (std::size_t place = 0; place < kTileUnits; ++place) {
      const std::size_t unit = units_.indices[first_index + least(place, count - 1)];
      sample.readings.rows[place] = entry_of(job_.y, unit, first);
      sample.inputs.rows[place] = entry_of(job_.u, unit, first);
      sample.last_inputs.rows[place] = first == job_.first ? entry_of(job_.last_inputs, unit, 0)
                                                           : entry_of(job_.u, unit, first - 1);
      sample.mean.rows[place] = entry_of(job_.means, unit, 0);
      results[place] = entry_of(job_.mean_out, unit, first_kept);
    }
    std::size_t next_kept = (first_kept + 1) * job_.every - 1;
    for (std::size_t now = first; now < end; ++now) {
      const double* matrix = matrices_.data() + (now - first) * depth_ * stride_;
      double* means = means_.data() + now % 2 * kTileUnits * stride_;
      in_tiles<kWidth, kTileVectors>(0, size_, [&](std::size_t state, auto vectors) {
        multiply<vectors>(sample, matrix + state, means + state);
      });
      for (std::size_t place = 0; place < kTileUnits; ++place) {
        sample.last_inputs.rows[place] = sample.inputs.rows[place];
        sample.inputs.rows[place] += job_.u.sample_stride;
        sample.readings.rows[place] += job_.y.sample_stride;
        sample.mean.rows[place] = means + place * stride_;
      }
      if (now == next_kept) {
        next_kept += job_.every;
        write_means(means, results, now + kAhead * job_.every < end);
      }
    }
    for (std::size_t place = 0; place < count; ++place) {
      const std::size_t unit = units_.indices[first_index + place];
      copy(sample.mean.rows[place], size_, entry_of(job_.means, unit, 0));
      write_spreads(unit, first_kept, end / job_.every - first_kept);
    }
  }

  static constexpr std::size_t kAhead = 4;

  template <std::size_t kVectors>
  void multiply(const Sample& sample, const double* matrix, double* means) const {
    Vector sums[kTileUnits][kVectors] = {};
    const std::size_t stride = stride_;
    const auto add = [&](const Operands& operands) {
      for (std::size_t index = 0; index < operands.count; ++index, matrix += stride) {
        Vector row[kVectors];
        unrolled<kVectors>([&](std::size_t part) { row[part] = load(matrix + part * kWidth); });
        unrolled<kTileUnits>([&](std::size_t place) {
          const double weight = operands.rows[place][index];
          unrolled<kVectors>([&](std::size_t part) { sums[place][part] += weight * row[part]; });
        });
      }
    };
    add(sample.readings);
    add(sample.inputs);
    add(sample.last_inputs);
    add(sample.mean);
    unrolled<kTileUnits>([&](std::size_t place) {
      unrolled<kVectors>([&](std::size_t part) {
        store(sums[place][part], means + place * stride + part * kWidth);
      });
    });
  }

  void write_means(const double* means, double** results, bool ahead) const {
    const std::size_t size = size_;
    for (std::size_t place = 0; place < kTileUnits; ++place) {
      const double* mean = means + place * stride_;
      double* result = results[place];
      std::size_t state = 0;
      // What overhangs the row is overwritten by a later one.
      for (; ahead && state < size && state + kWidth <= kAhead * size; state += kWidth) {
        store(load(mean + state), result + state);
      }
      for (; state < size; ++state) {
        result[state] = mean[state];
      }
      results[place] += size;
    }
  }

  void write_spreads(std::size_t unit, std::size_t first_kept, std::size_t count) const {
    if (unit == 0 || !units_.deviations_once) {
      std::memcpy(entry_of(job_.std_out, unit, first_kept), deviations_.data(),
                  count * size_ * sizeof(double));
    }
    if (covariances_.size() > 0) {
      std::memcpy(entry_of(job_.covariance_out, unit, first_kept), covariances_.data(),
                  count * root_.size() * sizeof(double));
    }
  }

  const FleetJob& job_;
  const LinearModel<double>& model_;
  const Units units_;
  std::size_t size_;
  std::size_t stride_;                  // of the matrices and the means, in whole vectors
  const LinearModel<double> driven_;    // for its B
  const LinearModel<double> measured_;  // for its D
  std::size_t depth_;                   // the rows of a matrix
  std::size_t stretch_;                 // in samples
  Numbers<double> memory_;
  Numbers<double> root_;
  Numbers<Lanes> probes_;
  Numbers<double> matrices_;
  Numbers<double> deviations_;
  Numbers<double> covariances_;
  Numbers<double> means_;  // of a tile, at even samples and at odd ones
  KalmanCovariance<double> covariance_{};
};

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_FLEET_PRODUCTS_HPP
