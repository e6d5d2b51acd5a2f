// The nearest point that meets all bounds, by the dual active-set method of Goldfarb and Idnani.
//
// It starts at the mean and takes in the most violated bound each round, letting go of any bound
// whose multiplier would turn negative. That ends after finitely many rounds, and tells when no
// point meets all the bounds.
#ifndef FDIKIT_PROJECTION_HPP
#define FDIKIT_PROJECTION_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/kalman/gaussian.hpp"
#include "fdikit/signal/fir.hpp"

namespace fdikit {

template <typename Real>
class Projection {
 public:
  static constexpr std::size_t memory_size(std::size_t size) { return 3 * size * size + 5 * size; }

  // With `weighted`, distance is measured in standard deviations of the Gaussian.
  Projection(const Gaussian<Real>& gaussian, bool weighted, Real* memory)
      : gaussian_(gaussian),
        weighted_(weighted),
        size_(gaussian.size),
        normals_(memory),
        basis_(normals_ + size_ * size_),
        triangle_(basis_ + size_ * size_),
        multipliers_(triangle_ + size_ * size_),
        normal_(multipliers_ + size_),
        direction_(normal_ + size_),
        trades_(direction_ + size_),
        move_(trades_ + size_) {}

  // False if no point meets all the bounds.
  bool run(const Bounds<Real>& bounds) {
    for (std::size_t round = 0; round < kRoundsPerBound * (bounds.count + 1); ++round) {
      const Real gap = load_worst(bounds);
      if (gap == 0) {
        return true;
      }
      if (!take_in(gap)) {
        return false;
      }
    }
    return false;
  }

 private:
  // Rounding could make the method cycle, and a step's time must have a bound.
  static constexpr std::size_t kRoundsPerBound = 8;
  // A violation counts only above this share of the terms that make up its value.
  static constexpr Real kTolerance = sizeof(Real) < sizeof(double) ? Real(1e-5) : Real(1e-12);

  // Sets the unit normal of the most violated bound, and returns the distance to it, or zero.
  Real load_worst(const Bounds<Real>& bounds) {
    using std::abs;
    using std::sqrt;
    Real worst = 0;
    for (std::size_t index = 0; index < bounds.count; ++index) {
      const Real* row = bounds.rows + index * size_;
      const Real value = dot(row, gaussian_.mean, size_);
      const bool below = value < bounds.lower[index];
      const Real gap = below ? bounds.lower[index] - value : value - bounds.upper[index];
      Real terms = moved_ * sqrt(dot(row, row, size_));
      for (std::size_t state = 0; state < size_; ++state) {
        terms += abs(row[state] * gaussian_.mean[state]);
      }
      if (!(gap > kTolerance * terms)) {
        continue;
      }
      if (weighted_) {
        fir_step(gaussian_.root, size_, row, size_, direction_);
      } else {
        copy(row, size_, direction_);
      }
      const Real length = sqrt(dot(direction_, direction_, size_));
      if (length > 0 && gap / length > worst) {
        worst = gap / length;
        fill(normal_, size_, Real(0));
        add_scaled((below ? 1 : -1) / length, direction_, size_, normal_);
      }
    }
    return worst;
  }

  // Moves onto the loaded bound and makes it active, dropping active bounds as needed. False if
  // it cannot be met together with them.
  bool take_in(Real gap) {
    Real multiplier = 0;
    for (std::size_t attempts = active_ + 1; attempts > 0; --attempts) {
      const Real room = split(normal_, active_);
      const bool can_move = active_ < size_ && room > kTolerance * kTolerance;
      solve_trades();
      std::size_t leaving = active_;
      Real step = can_move ? gap / room : Real(0);
      for (std::size_t index = 0; index < active_; ++index) {
        const bool unlimited = !can_move && leaving == active_;
        if (trades_[index] > kTolerance &&
            (unlimited || multipliers_[index] < step * trades_[index])) {
          step = multipliers_[index] / trades_[index];
          leaving = index;
        }
      }
      if (!can_move && leaving == active_) {
        return false;
      }
      add_scaled(-step, trades_, active_, multipliers_);
      multiplier += step;
      if (can_move) {
        move(step);
        gap -= step * room;
      }
      if (leaving == active_) {
        copy(normal_, size_, normals_ + active_ * size_);
        multipliers_[active_] = multiplier;
        factor_from(active_++);
        return true;
      }
      --active_;
      copy(normals_ + active_ * size_, size_, normals_ + leaving * size_);
      multipliers_[leaving] = multipliers_[active_];
      factor_from(leaving);
    }
    return false;
  }

  // Splits a vector into its parts along the first `count` basis vectors, left in `trades_`, and
  // the rest, left in `direction_`. Returns the rest's squared length.
  Real split(const Real* vector, std::size_t count) {
    copy(vector, size_, direction_);
    fill(trades_, count, Real(0));
    for (std::size_t index = 0; index < 2 * count; ++index) {
      const Real* unit = basis_ + index % count * size_;
      const Real part = dot(unit, direction_, size_);
      trades_[index % count] += part;
      add_scaled(-part, unit, size_, direction_);
    }
    return dot(direction_, direction_, size_);
  }

  // Turns parts along the basis into parts along the active normals.
  void solve_trades() {
    for (std::size_t index = active_; index-- > 0;) {
      trades_[index] /= triangle_[index * size_ + index];
      add_scaled(-trades_[index], triangle_ + index * size_, index, trades_);
    }
  }

  void factor_from(std::size_t first) {
    using std::sqrt;
    for (std::size_t index = first; index < active_; ++index) {
      const Real length = sqrt(split(normals_ + index * size_, index));
      copy(trades_, index, triangle_ + index * size_);
      triangle_[index * size_ + index] = length;
      fill(basis_ + index * size_, size_, Real(0));
      add_scaled(1 / length, direction_, size_, basis_ + index * size_);
    }
  }

  void move(Real step) {
    using std::sqrt;
    fill(move_, size_, Real(0));
    for (std::size_t index = 0; index < size_; ++index) {
      if (weighted_) {
        add_scaled(step * direction_[index], gaussian_.root + index * size_, size_, move_);
      } else {
        move_[index] = step * direction_[index];
      }
    }
    add_scaled(Real(1), move_, size_, gaussian_.mean);
    moved_ += sqrt(dot(move_, move_, size_)) / 100;
  }

  Gaussian<Real> gaussian_;
  bool weighted_;
  std::size_t size_;
  Real* normals_;   // of the active bounds
  Real* basis_;     // Q of their QR factors
  Real* triangle_;  // and R
  Real* multipliers_;
  Real* normal_;
  Real* direction_;
  Real* trades_;  // how fast each active multiplier falls as the new one rises
  Real* move_;
  std::size_t active_ = 0;
  Real moved_ = 0;  // scales the rounding that the moves so far have left in the mean
};

}  // namespace fdikit

#endif  // FDIKIT_PROJECTION_HPP
