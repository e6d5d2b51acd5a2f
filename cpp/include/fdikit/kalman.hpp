// A Kalman filter on a factored covariance, Σ = U D Uᵀ with U unit upper triangular.
//
// Measurements go in one at a time by Bierman's update, and time advances by Thornton's. Σ is then
// symmetric and positive semidefinite by construction, even for a prior of 1e12 and noise of 1e-12.
//
// The covariance and the mean are updated apart, so that many units can share one covariance.
// `Real` may also be several units side by side.
#ifndef FDIKIT_KALMAN_HPP
#define FDIKIT_KALMAN_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/blocks.hpp"
#include "fdikit/filter_settings.hpp"
#include "fdikit/vectors.hpp"

namespace fdikit {

template <typename Real>
class KalmanCovariance {
 public:
  static constexpr std::size_t memory_size(std::size_t states, std::size_t outputs) {
    return padded(states) * (padded(states) + 4 * states + 2 * outputs + 3) +
           outputs * (outputs + 2);
  }

  template <typename Scalar>
  void attach(const LinearModel<Scalar>& model, Real* memory) {
    states_ = model.states;
    stride_ = padded(states_);
    outputs_ = model.outputs;
    fill(memory, memory_size(states_, outputs_), Real(0));
    factors_ = memory;
    work_ = factors_ + stride_ * stride_;
    transition_ = work_ + 2 * states_ * stride_;
    process_root_ = transition_ + states_ * stride_;
    variances_ = process_root_ + states_ * stride_;
    pulls_ = variances_ + stride_;
    weighted_ = pulls_ + stride_;
    rows_ = weighted_ + stride_;
    gains_ = rows_ + outputs_ * stride_;
    mixing_ = gains_ + outputs_ * stride_;
    noises_ = mixing_ + outputs_ * outputs_;
    precisions_ = noises_ + outputs_;
    band_ = 0;
    overhang_ = 0;
    for (std::size_t index = 0; index < states_ * states_; ++index) {
      const std::size_t row = index / states_;
      const std::size_t column = index % states_;
      band_ = model.a[index] != 0 && row > column + band_ ? row - column : band_;
      if (model.process_root[index] != 0 && row + column + 1 > states_ + overhang_) {
        overhang_ = row + column + 1 - states_;
      }
      const std::size_t transposed = column * stride_ + row;
      transition_[transposed] = Real(model.a[index]);
      process_root_[transposed] = Real(model.process_root[index]);
    }
  }

  // Both take the layout of `Gaussian::root`.
  void assign(const Real* root) {
    for (std::size_t index = 0; index < states_; ++index) {
      copy(root + index * states_, states_, work_ + index * stride_);
    }
    orthogonalise(false);
  }

  void write_root(Real* root) const {
    using std::sqrt;
    for (std::size_t column = 0; column < states_; ++column) {
      const Real scale = sqrt(variances_[column]);
      for (std::size_t row = 0; row < states_; ++row) {
        root[column * states_ + row] = scale * factors_[column * stride_ + row];
      }
    }
  }

  void predict() {
    using std::sqrt;
    for (std::size_t column = 0; column < states_; ++column) {
      const Real scale = sqrt(variances_[column]);
      for (std::size_t row = 0; row < stride_; row += kRows) {
        const Rows moved =
            first_entry(row) > column
                ? Rows::zeros()
                : weighted_sum<kRows>(factors_ + column * stride_, 1, transition_ + row, stride_,
                                      first_entry(row), column + 1);
        (moved * scale).store(work_ + column * stride_ + row);
        Rows::load(process_root_ + column * stride_ + row)
            .store(work_ + (states_ + column) * stride_ + row);
      }
    }
    orthogonalise(true);
  }

  // `present` is 1 for each output that was measured, and 0 for each that is missing.
  template <typename Scalar>
  void decorrelate(const LinearModel<Scalar>& model, const Real* present) {
    for (std::size_t output = 0; output < outputs_; ++output) {
      decorrelate_output(model, present, output);
    }
  }

  // Takes in the outputs that were present at the last `decorrelate`.
  void correct() {
    for (std::size_t output = 0; output < outputs_; ++output) {
      absorb(output);
    }
  }

  // For the mean's update, per output. The gain is to be multiplied by the precision.
  [[nodiscard]] const Real* row(std::size_t output) const { return rows_ + output * stride_; }
  [[nodiscard]] const Real* gain(std::size_t output) const { return gains_ + output * stride_; }
  [[nodiscard]] const Real* mixing(std::size_t output) const { return mixing_ + output * outputs_; }
  [[nodiscard]] Real precision(std::size_t output) const { return precisions_[output]; }
  // The variance of the noise that goes with `row`.
  [[nodiscard]] Real noise(std::size_t output) const { return noises_[output]; }

 private:
  static constexpr std::size_t kRows = side_by_side<Real>();
  static constexpr double kRounding = sizeof(Real) < sizeof(double) ? 2e-6 : 1e-13;
  using Rows = Block<Real, kRows>;

  static constexpr std::size_t padded(std::size_t states) {
    return (states + kRows - 1) / kRows * kRows;
  }

  // In a row of A, and in all rows below it.
  [[nodiscard]] std::size_t first_entry(std::size_t row) const {
    return row > band_ ? row - band_ : 0;
  }

  // Gram-Schmidt on the columns of the work matrix, from the last one back. Each ends as exact
  // zeros, so whole blocks can be worked on. Leading zeros, as a triangular A leaves, are skipped.
  void orthogonalise(bool with_noise) {
    for (std::size_t column = states_; column-- > 0;) {
      const std::size_t end =
          with_noise ? 2 * states_ - (column > overhang_ ? column - overhang_ : 0) : states_;
      const Real* pivot = work_ + column;
      std::size_t first = with_noise ? first_entry(column) : 0;
      while (first < column && !any_of(pivot[first * stride_] != 0)) {
        ++first;
      }
      Real* entries = factors_ + column * stride_;
      for (std::size_t row = 0; row <= column; row += kRows) {
        weighted_sum<kRows>(pivot, stride_, work_ + row, stride_, first, end).store(entries + row);
      }
      variances_[column] = entries[column];
      const Real divisor = choose(entries[column] > 0, entries[column], Real(1));
      for (std::size_t row = 0; row <= column; row += kRows) {
        const Rows shares = Rows::load(entries + row) / divisor;
        shares.store(entries + row);
        for (std::size_t index = first; index < end; ++index) {
          Real* values = work_ + index * stride_ + row;
          (Rows::load(values) - shares * pivot[index * stride_]).store(values);
        }
      }
    }
  }

  // One row of the noise's L D Lᵀ factors, over the outputs that are present.
  template <typename Scalar>
  void decorrelate_output(const LinearModel<Scalar>& model, const Real* present,
                          std::size_t output) {
    Real* row = rows_ + output * stride_;
    for (std::size_t state = 0; state < states_; ++state) {
      row[state] = present[output] * Real(model.c[output * states_ + state]);
    }
    Real noise = present[output] * Real(model.noise[output * outputs_ + output]);
    Real* weights = mixing_ + output * outputs_;
    for (std::size_t earlier = 0; model.correlated && earlier < output; ++earlier) {
      Real shared =
          present[output] * present[earlier] * Real(model.noise[output * outputs_ + earlier]);
      for (std::size_t index = 0; index < earlier; ++index) {
        shared -= weights[index] * mixing(earlier)[index] * noises_[index];
      }
      weights[earlier] = shared * reciprocal_or_zero(noises_[earlier]);
      noise -= weights[earlier] * shared;
    }
    for (std::size_t state = 0; model.correlated && state < states_; ++state) {
      row[state] = -rounded_sum(-row[state], weights, rows_ + state, stride_, output);
    }
    const Real own = static_cast<Real>(kRounding) * Real(model.noise[output * outputs_ + output]);
    noises_[output] = choose(noise > own, noise, Real(0));
  }

  // start + Σ left[k] right[k × stride], or zero if that is only the rounding of its terms. A
  // reading with no noise that repeats what is known must not pass for news of some other
  // direction.
  static Real rounded_sum(Real start, const Real* left, const Real* right, std::size_t stride,
                          std::size_t count) {
    Real squares = start * start;
    for (std::size_t index = 0; index < count; ++index) {
      const Real term = left[index] * right[index * stride];
      start += term;
      squares += term * term;
    }
    return choose(start * start < static_cast<Real>(kRounding * kRounding) * squares, Real(0),
                  start);
  }

  // A row times the block of U's columns from `first` on.
  Rows seen_by(const Real* row, std::size_t first) const {
    auto sums = Block<Rows, kRows>::of([](std::size_t) { return Rows::zeros(); });
    for (std::size_t top = 0; top <= first; top += kRows) {
      const Real* columns = factors_ + first * stride_ + top;
      sums = Block<Rows, kRows>::of([&](std::size_t index) {
        return sums.values[index] + Rows::load(row + top) * Rows::load(columns + index * stride_);
      });
    }
    return Rows::totals(sums.values);
  }

  void absorb(std::size_t output) {
    Real variance = noises_[output];
    const auto exact = variance <= 0;
    for (std::size_t first = 0; first < stride_; first += kRows) {
      Rows seen = seen_by(row(output), first);
      if (any_of(exact)) {
        seen = Rows::of([&](std::size_t index) {
          const Real* column = factors_ + (first + index) * stride_;
          return choose(exact, rounded_sum(0, row(output), column, 1, states_),
                        Real(seen.values[index]));
        });
      }
      const Rows weighted = seen * Rows::load(variances_ + first);
      const Rows gained = weighted * seen;
      Real sums[kRows + 1];
      sums[0] = variance;
      for (std::size_t index = 0; index < kRows; ++index) {
        sums[index + 1] = variance += gained.values[index];
      }
      const Rows before = Rows::of([&](std::size_t index) { return sums[index]; });
      const Rows after = Rows::of([&](std::size_t index) { return sums[index + 1]; });
      // A variance of zero has seen nothing uncertain, and leaves the factors as they are.
      const Rows idle = after.one_where_zero();
      (Rows::load(variances_ + first) * ((before + idle) / (after + idle)))
          .store(variances_ + first);
      (seen / (before + before.one_where_zero())).store(pulls_ + first);
      weighted.store(weighted_ + first);
    }
    precisions_[output] = reciprocal_or_zero(variance);
    for (std::size_t first = 0; first < stride_; first += kRows) {
      Rows gain = Rows::zeros();
      for (std::size_t column = first; column < states_; ++column) {
        Real* place = factors_ + column * stride_ + first;
        const Rows entries = Rows::load(place);
        const Rows corrected = entries - gain * pulls_[column];
        gain = gain + entries * weighted_[column];
        corrected.store(place);
      }
      gain.store(gains_ + output * stride_ + first);
    }
  }

  // Square matrices are held by columns. All vectors are padded with zeros to whole blocks.
  std::size_t states_;
  std::size_t stride_;
  std::size_t outputs_;
  std::size_t band_;      // how far A reaches below its diagonal
  std::size_t overhang_;  // and G below its other diagonal
  Real* factors_;         // U, but a column may be zero where D is
  Real* variances_;       // D
  Real* work_;            // a row for each column of [A U √D, G]
  Real* transition_;
  Real* process_root_;
  Real* pulls_;
  Real* weighted_;
  Real* rows_;
  Real* gains_;
  Real* mixing_;
  Real* noises_;
  Real* precisions_;
};

// `next` must not be `mean`.
template <typename Scalar, typename Value>
void predict_mean(const LinearModel<Scalar>& model, const Value* mean, const Value* inputs,
                  Value* next) {
  for (std::size_t state = 0; state < model.states; ++state) {
    next[state] = dot(model.a + state * model.states, mean, model.states) +
                  dot(model.b + state * model.inputs, inputs, model.inputs);
  }
}

// Takes off a reading the commands' direct effect, and the noise that it shares with the readings
// before it, which must have been through this.
template <typename Scalar, typename Real, typename Value>
void decorrelate_reading(const LinearModel<Scalar>& model, const KalmanCovariance<Real>& covariance,
                         const Value* inputs, std::size_t output, Value* readings) {
  readings[output] -= dot(model.d + output * model.inputs, inputs, model.inputs);
  if (model.correlated) {
    readings[output] -= dot(covariance.mixing(output), readings, output);
  }
}

// Follows `KalmanCovariance::correct`. Missing readings must be zero, and `readings` is
// overwritten. Each innovation has variance 1 / precision, and is independent of the others.
template <typename Scalar, typename Real, typename Value>
void correct_mean(const LinearModel<Scalar>& model, const KalmanCovariance<Real>& covariance,
                  const Value* inputs, Value* readings, Value* mean, Value* innovations) {
  for (std::size_t output = 0; output < model.outputs; ++output) {
    decorrelate_reading(model, covariance, inputs, output, readings);
    innovations[output] = readings[output] - dot(covariance.row(output), mean, model.states);
    add_scaled(covariance.precision(output) * innovations[output], covariance.gain(output),
               model.states, mean);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_KALMAN_HPP
