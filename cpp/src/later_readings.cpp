#include "later_readings.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "fdikit/kalman.hpp"
#include "threads.hpp"

namespace fdikit::host {
namespace {

constexpr double kRounding = 1e-13;
// Beyond these a square would underflow or overflow. Such an equation says nothing, or is exact.
constexpr double kFaintest = 1e-140;
constexpr double kSharpest = 1e100;

// Linear equations in triangular form. Each has noise of unit variance or none, and one right-hand
// side per unit after its coefficients.
class Equations {
 public:
  Equations(std::size_t unknowns, std::size_t sides)
      : unknowns_(unknowns), width_(unknowns + sides), rows_(unknowns * width_), exact_(unknowns) {}

  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] double* row(std::size_t index) { return rows_.data() + index * width_; }
  [[nodiscard]] bool is_exact(std::size_t index) const { return exact_[index] != 0; }

  // Leaves the first `known` unknowns standard normal, and says nothing of the others.
  void reset(std::size_t known) {
    std::fill(rows_.begin(), rows_.end(), 0.0);
    std::fill(exact_.begin(), exact_.end(), 0);
    for (std::size_t index = 0; index < known; ++index) {
      row(index)[index] = 1;
    }
  }

  // Overwrites `added`.
  void add(double* added, bool exact) {
    double largest = 0;
    for (std::size_t column = 0; column < unknowns_; ++column) {
      largest = std::max(largest, std::abs(added[column]));
    }
    exact = exact || largest > kSharpest;
    if (exact && largest > 0) {
      std::for_each(added, added + width_, [&](double& entry) { entry /= largest; });
    }
    for (std::size_t column = 0; column < unknowns_; ++column) {
      if (std::abs(added[column]) < kFaintest) {
        added[column] = 0;
      } else if (is_exact(column)) {
        eliminate(column, added, exact);
      } else if (exact) {
        std::swap_ranges(added + column, added + width_, row(column) + column);
        exact_[column] = 1;
        exact = false;
        eliminate(column, added, false);
      } else {
        rotate(column, added);
      }
    }
  }

 private:
  // An exact equation that repeats others must end as zeros, or its rounding would pass for news.
  void eliminate(std::size_t column, double* added, bool exact) {
    const double* pivot = row(column);
    const double factor = added[column] / pivot[column];
    for (std::size_t index = column; index < width_; ++index) {
      const double left = added[index] - factor * pivot[index];
      added[index] = exact && std::abs(left) < kRounding * std::abs(added[index]) ? 0 : left;
    }
  }

  void rotate(std::size_t column, double* __restrict added) {
    double* __restrict pivot = row(column);
    const double inverse =
        1 / std::sqrt(pivot[column] * pivot[column] + added[column] * added[column]);
    const double cosine = pivot[column] * inverse;
    const double sine = added[column] * inverse;
    for (std::size_t index = column; index < width_; ++index) {
      const double kept = pivot[index];
      pivot[index] = cosine * kept + sine * added[index];
      added[index] = cosine * added[index] - sine * kept;
    }
  }

  std::size_t unknowns_;
  std::size_t width_;
  std::vector<double> rows_;
  std::vector<char> exact_;
};

// The unknowns are the process noise of one step, which is then dropped, and the state.
class BackwardFilter {
 public:
  BackwardFilter(const FleetJob& job, const Units& units)
      : job_(job),
        model_(job.model),
        units_(units),
        size_(job.model.states),
        now_(2 * size_, units.count),
        later_(now_),
        added_(now_.width()),
        present_(model_.outputs, -1),
        readings_(model_.outputs * units.count),
        pushes_(size_ * units.count),
        memory_(KalmanCovariance<double>::memory_size(size_, model_.outputs)) {
    sensors_.attach(model_, memory_.data());
  }

  void write(std::size_t kept, double* summary) {
    for (std::size_t state = 0; state < size_; ++state) {
      const double* row = now_.row(size_ + state);
      std::copy_n(row + size_, size_, summary + state * size_);
      summary[size_ * size_ + state] = now_.is_exact(size_ + state) ? 0 : 1;
      for (std::size_t index = 0; index < units_.count; ++index) {
        job_.mean_out.at(units_.indices[index], kept)[state] = row[2 * size_ + index];
      }
    }
  }

  void take_readings(std::size_t sample) {
    mark_missing(sample);
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      const double noise = sensors_.noise(output);
      const double weight = noise > 0 ? 1 / std::sqrt(noise) : 1;
      std::fill(added_.begin(), added_.end(), 0.0);
      add_scaled(weight, sensors_.row(output), size_, added_.data() + size_);
      for (std::size_t index = 0; index < units_.count; ++index) {
        added_[2 * size_ + index] = weight * decorrelated(index, sample, output);
      }
      now_.add(added_.data(), noise <= 0);
    }
  }

  // From the sample after this one, by x' = A x + B u + G w.
  void step_back_to(std::size_t sample) {
    std::swap(now_, later_);
    now_.reset(size_);
    for (std::size_t index = 0; index < units_.count; ++index) {
      const double* inputs = job_.u.at(units_.indices[index], sample);
      for (std::size_t state = 0; state < size_; ++state) {
        pushes_[index * size_ + state] =
            dot(model_.b + state * model_.inputs, inputs, model_.inputs);
      }
    }
    for (std::size_t first = size_; first-- > 0;) {
      const double* row = later_.row(size_ + first) + size_;
      const bool exact = later_.is_exact(size_ + first);
      multiply(row, model_.process_root, exact, added_.data());
      multiply(row, model_.a, exact, added_.data() + size_);
      for (std::size_t index = 0; index < units_.count; ++index) {
        added_[2 * size_ + index] =
            row[size_ + index] - dot(row, pushes_.data() + index * size_, size_);
      }
      now_.add(added_.data(), exact);
    }
  }

 private:
  void mark_missing(std::size_t sample) {
    const double* readings = job_.y.at(units_.indices[0], sample);
    bool changed = false;
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      const double present = std::isfinite(readings[output]) ? 1 : 0;
      changed = changed || present != present_[output];
      present_[output] = present;
    }
    if (changed) {
      sensors_.decorrelate(model_, present_.data());
    }
  }

  // Call it for one output after another.
  double decorrelated(std::size_t index, std::size_t sample, std::size_t output) {
    const std::size_t unit = units_.indices[index];
    double* readings = readings_.data() + index * model_.outputs;
    readings[output] = present_[output] > 0 ? job_.y.at(unit, sample)[output] : 0;
    decorrelate_reading(model_, sensors_, job_.u.at(unit, sample), output, readings);
    return readings[output];
  }

  void multiply(const double* row, const double* matrix, bool exact, double* product) const {
    std::fill_n(product, size_, 0.0);
    for (std::size_t state = 0; state < size_; ++state) {
      if (row[state] != 0) {
        add_scaled(row[state], matrix + state * size_, size_, product);
      }
    }
    for (std::size_t column = 0; exact && column < size_; ++column) {
      double terms = 0;
      for (std::size_t state = 0; state < size_; ++state) {
        terms += std::abs(row[state] * matrix[state * size_ + column]);
      }
      product[column] = std::abs(product[column]) < kRounding * terms ? 0 : product[column];
    }
  }

  const FleetJob& job_;
  const LinearModel<double>& model_;
  Units units_;
  std::size_t size_;
  Equations now_;
  Equations later_;
  std::vector<double> added_;
  std::vector<double> present_;
  std::vector<double> readings_;
  std::vector<double> pushes_;  // B u, per unit
  std::vector<double> memory_;
  KalmanCovariance<double> sensors_{};  // only to make their noises independent
};

}  // namespace

std::vector<double> sum_up_later_readings(const FleetJob& job, const Units& units) {
  const std::size_t size = job.model.states * (job.model.states + 1);
  std::vector<double> summaries(job.end / job.every * size);
  BackwardFilter filter(job, units);
  for (std::size_t sample = job.end; sample-- > 0;) {
    check_in(sample);
    if ((sample + 1) % job.every == 0) {
      filter.write(sample / job.every, summaries.data() + sample / job.every * size);
    }
    if (sample > 0) {
      filter.take_readings(sample);
      filter.step_back_to(sample - 1);
    }
  }
  return summaries;
}

}  // namespace fdikit::host
