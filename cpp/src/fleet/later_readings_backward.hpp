// The information filter that runs back through a record: see later_readings.hpp.
#ifndef FDIKIT_SRC_LATER_READINGS_BACKWARD_HPP
#define FDIKIT_SRC_LATER_READINGS_BACKWARD_HPP

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "fdikit/kalman/kalman.hpp"

namespace fdikit::host::backward {

using std::abs;
using std::sqrt;

constexpr double kRounding = 1e-13;
// Beyond these a square would underflow or overflow. Such an equation says nothing, or is exact.
constexpr double kFaintest = 1e-140;
constexpr double kSharpest = 1e100;

// Linear equations in triangular form. Each has noise of unit variance or none, and one right-hand
// side per unit after its coefficients.
template <typename Real>
class Equations {
 public:
  Equations(std::size_t unknowns, std::size_t sides)
      : unknowns_(unknowns), width_(unknowns + sides), rows_(unknowns * width_), exact_(unknowns) {}

  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] Real* row(std::size_t index) { return rows_.data() + index * width_; }
  [[nodiscard]] bool is_exact(std::size_t index) const { return exact_[index] != 0; }

  // Leaves the first `known` unknowns standard normal, and says nothing of the others.
  void reset(std::size_t known) {
    std::fill(rows_.begin(), rows_.end(), Real(0));
    std::fill(exact_.begin(), exact_.end(), 0);
    for (std::size_t index = 0; index < known; ++index) {
      row(index)[index] = 1;
    }
  }

  // Overwrites `added`.
  void add(Real* added, bool exact) {
    Real largest = 0;
    for (std::size_t column = 0; column < unknowns_; ++column) {
      largest = std::max(largest, abs(added[column]));
    }
    exact = exact || largest > kSharpest;
    if (exact && largest > 0) {
      std::for_each(added, added + width_, [&](Real& entry) { entry = entry / largest; });
    }
    for (std::size_t column = 0; column < unknowns_; ++column) {
      if (abs(added[column]) < kFaintest) {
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
  // An exact equation that repeats others must end as zeros, or its rounding would pass for
  // information.
  void eliminate(std::size_t column, Real* added, bool exact) {
    const Real* pivot = row(column);
    const Real factor = added[column] / pivot[column];
    for (std::size_t index = column; index < width_; ++index) {
      const Real left = added[index] - factor * pivot[index];
      added[index] = exact && abs(left) < kRounding * abs(added[index]) ? Real(0) : left;
    }
  }

  void rotate(std::size_t column, Real* __restrict added) {
    Real* __restrict pivot = row(column);
    const Real inverse = 1 / sqrt(pivot[column] * pivot[column] + added[column] * added[column]);
    const Real cosine = pivot[column] * inverse;
    const Real sine = added[column] * inverse;
    for (std::size_t index = column; index < width_; ++index) {
      const Real kept = pivot[index];
      pivot[index] = cosine * kept + sine * added[index];
      added[index] = cosine * added[index] - sine * kept;
    }
  }

  std::size_t unknowns_;
  std::size_t width_;
  std::vector<Real> rows_;
  std::vector<char> exact_;
};

// The unknowns are the process noise of one step, which is then dropped, and the state. It serves
// several units that lack the same readings. `u`, `y` and `z` take a unit's index, and return its
// numbers for the sample in hand.
template <typename Real>
class Filter {
 public:
  Filter(const LinearModel<Real>& model, std::size_t units)
      : model_(model),
        units_(units),
        size_(model.states),
        now_(2 * size_, units),
        later_(now_),
        added_(now_.width()),
        present_(model_.outputs, -1),
        readings_(model_.outputs * units),
        pushes_(size_ * units),
        memory_(KalmanCovariance<Real>::memory_size(size_, model_.outputs)) {
    sensors_.attach(model_, memory_.data());
  }

  template <typename Targets>
  void write(Real* summary, const Targets& z) {
    for (std::size_t state = 0; state < size_; ++state) {
      const Real* row = now_.row(size_ + state);
      std::copy_n(row + size_, size_, summary + state * size_);
      summary[size_ * size_ + state] = now_.is_exact(size_ + state) ? 0 : 1;
      for (std::size_t index = 0; index < units_; ++index) {
        z(index)[state] = row[2 * size_ + index];
      }
    }
  }

  template <typename Readings, typename Inputs>
  void take_readings(const Readings& y, const Inputs& u) {
    mark_missing(y(0));
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      const Real noise = sensors_.noise(output);
      const Real weight = noise > 0 ? 1 / sqrt(noise) : Real(1);
      std::fill(added_.begin(), added_.end(), Real(0));
      add_scaled(weight, sensors_.row(output), size_, added_.data() + size_);
      for (std::size_t index = 0; index < units_; ++index) {
        added_[2 * size_ + index] = weight * decorrelated(index, y(index), u(index), output);
      }
      now_.add(added_.data(), noise <= 0);
    }
  }

  // From the sample after this one, by x' = A x + B u + G w.
  template <typename Inputs>
  void step_back(const Inputs& u) {
    std::swap(now_, later_);
    now_.reset(size_);
    for (std::size_t index = 0; index < units_; ++index) {
      const Real* inputs = u(index);
      for (std::size_t state = 0; state < size_; ++state) {
        pushes_[index * size_ + state] =
            dot(model_.b + state * model_.inputs, inputs, model_.inputs);
      }
    }
    for (std::size_t first = size_; first-- > 0;) {
      const Real* row = later_.row(size_ + first) + size_;
      const bool exact = later_.is_exact(size_ + first);
      multiply(row, model_.process_root, exact, added_.data());
      multiply(row, model_.a, exact, added_.data() + size_);
      for (std::size_t index = 0; index < units_; ++index) {
        added_[2 * size_ + index] =
            row[size_ + index] - dot(row, pushes_.data() + index * size_, size_);
      }
      now_.add(added_.data(), exact);
    }
  }

 private:
  void mark_missing(const Real* readings) {
    bool changed = false;
    for (std::size_t output = 0; output < model_.outputs; ++output) {
      const Real present = abs(readings[output]) < HUGE_VAL ? 1 : 0;
      changed = changed || present != present_[output];
      present_[output] = present;
    }
    if (changed) {
      sensors_.decorrelate(model_, present_.data());
    }
  }

  // Call it for one output after another.
  Real decorrelated(std::size_t index, const Real* y, const Real* u, std::size_t output) {
    Real* readings = readings_.data() + index * model_.outputs;
    readings[output] = present_[output] > 0 ? y[output] : Real(0);
    decorrelate_reading(model_, sensors_, u, output, readings);
    return readings[output];
  }

  void multiply(const Real* row, const Real* matrix, bool exact, Real* product) const {
    std::fill_n(product, size_, Real(0));
    for (std::size_t state = 0; state < size_; ++state) {
      if (row[state] != 0) {
        add_scaled(row[state], matrix + state * size_, size_, product);
      }
    }
    for (std::size_t column = 0; exact && column < size_; ++column) {
      Real terms = 0;
      for (std::size_t state = 0; state < size_; ++state) {
        terms += abs(row[state] * matrix[state * size_ + column]);
      }
      product[column] = abs(product[column]) < kRounding * terms ? Real(0) : product[column];
    }
  }

  const LinearModel<Real>& model_;
  std::size_t units_;
  std::size_t size_;
  Equations<Real> now_;
  Equations<Real> later_;
  std::vector<Real> added_;
  std::vector<Real> present_;
  std::vector<Real> readings_;
  std::vector<Real> pushes_;  // B u, per unit
  std::vector<Real> memory_;
  KalmanCovariance<Real> sensors_{};  // only to make their noises independent
};

}  // namespace fdikit::host::backward

#endif  // FDIKIT_SRC_LATER_READINGS_BACKWARD_HPP
