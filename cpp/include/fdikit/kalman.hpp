// A Kalman filter on a factored covariance, Σ = U D Uᵀ with U unit upper triangular.
//
// Measurements go in one at a time by Bierman's update, and time advances by Thornton's. Σ is then
// symmetric and positive semidefinite by construction, even for a prior of 1e12 and noise of 1e-12.
//
// The covariance and the mean are updated apart, so that many units can share one covariance.
// Nothing branches on data, so `Real` may also be several units side by side.
#ifndef FDIKIT_KALMAN_HPP
#define FDIKIT_KALMAN_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/vectors.hpp"

namespace fdikit {

// x' = A x + B u + w, y = C x + D u + v. Matrices are row-major.
template <typename Scalar>
struct LinearModel {
  std::size_t states;
  std::size_t inputs;
  std::size_t outputs;
  const Scalar* a;
  const Scalar* b;
  const Scalar* c;
  const Scalar* d;
  const Scalar* process_root;  // G with G Gᵀ = cov(w); row i is zero from column states − i on
  const Scalar* noise;         // cov(v)
  bool correlated;             // whether `noise` has entries off its diagonal
};

template <typename Real>
class KalmanCovariance {
 public:
  static constexpr std::size_t memory_size(std::size_t states, std::size_t outputs) {
    return 3 * states * states + 2 * states + outputs * (2 * states + outputs + 2);
  }

  void attach(std::size_t states, std::size_t outputs, Real* memory) {
    states_ = states;
    outputs_ = outputs;
    factors_ = memory;
    work_ = factors_ + states * states;
    column_ = work_ + 2 * states * states;
    rows_ = column_ + 2 * states;
    gains_ = rows_ + outputs * states;
    mixing_ = gains_ + outputs * states;
    noises_ = mixing_ + outputs * outputs;
    precisions_ = noises_ + outputs;
  }

  // Both take the layout of `Gaussian::root`.
  void assign(const Real* root) {
    for (std::size_t state = 0; state < states_; ++state) {
      Real* row = work_row(state);
      for (std::size_t index = 0; index < states_; ++index) {
        row[index] = root[index * states_ + state];
      }
    }
    orthogonalise(false);
  }

  void write_root(Real* root) const {
    using std::sqrt;
    for (std::size_t column = 0; column < states_; ++column, root += states_) {
      const Real* entries = factors_ + column * states_;
      const Real scale = sqrt(entries[column]);
      for (std::size_t row = 0; row < column; ++row) {
        root[row] = scale * entries[row];
      }
      root[column] = scale;
      fill(root + column + 1, states_ - column - 1, Real(0));
    }
  }

  template <typename Scalar>
  void predict(const LinearModel<Scalar>& model) {
    using std::sqrt;
    fill(work_, 2 * states_ * states_, Real(0));
    for (std::size_t column = 0; column < states_; ++column) {
      column_[column] = sqrt(factors_[column * states_ + column]);
    }
    for (std::size_t inner = 0; inner < states_; ++inner) {
      // A row of U √D, which starts at the diagonal.
      Real* source = column_ + states_;
      source[0] = column_[inner];
      for (std::size_t column = inner + 1; column < states_; ++column) {
        source[column - inner] = column_[column] * factors_[column * states_ + inner];
      }
      for (std::size_t state = 0; state < states_; ++state) {
        const Scalar weight = model.a[state * states_ + inner];
        if (weight != 0) {
          add_scaled(Real(weight), source, states_ - inner, work_row(state) + inner);
        }
      }
    }
    for (std::size_t state = 0; state < states_; ++state) {
      for (std::size_t index = 0; index < states_ - state; ++index) {
        work_row(state)[states_ + index] = Real(model.process_root[state * states_ + index]);
      }
    }
    orthogonalise(true);
  }

  // `present` is 1 for each output that was measured, and 0 for each that is missing.
  template <typename Scalar>
  void correct(const LinearModel<Scalar>& model, const Real* present) {
    for (std::size_t output = 0; output < outputs_; ++output) {
      decorrelate(model, present, output);
      absorb(output);
    }
  }

  // For the mean's update, per output. The gain is to be multiplied by the precision.
  [[nodiscard]] const Real* row(std::size_t output) const { return rows_ + output * states_; }
  [[nodiscard]] const Real* gain(std::size_t output) const { return gains_ + output * states_; }
  [[nodiscard]] const Real* mixing(std::size_t output) const { return mixing_ + output * outputs_; }
  [[nodiscard]] Real precision(std::size_t output) const { return precisions_[output]; }

 private:
  Real* work_row(std::size_t state) { return work_ + 2 * state * states_; }

  // Gram-Schmidt on the rows of the work matrix, from the last one up.
  void orthogonalise(bool with_noise) {
    for (std::size_t column = states_; column-- > 0;) {
      const std::size_t width = with_noise ? 2 * states_ - column : states_;
      const Real* pivot = work_row(column);
      Real* entries = factors_ + column * states_;
      entries[column] = dot(pivot, pivot, width);
      const Real inverse = reciprocal_or_zero(entries[column]);
      for (std::size_t row = 0; row < column; ++row) {
        entries[row] = inverse * dot(work_row(row), pivot, width);
      }
      for (std::size_t row = 0; row < column; ++row) {
        add_scaled(-entries[row], pivot, width, work_row(row));
      }
    }
  }

  // One row of the noise's L D Lᵀ factors, over the outputs that are present.
  template <typename Scalar>
  void decorrelate(const LinearModel<Scalar>& model, const Real* present, std::size_t output) {
    Real* row = rows_ + output * states_;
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
      add_scaled(-weights[earlier], rows_ + earlier * states_, states_, row);
    }
    noises_[output] = noise * is_positive(noise);
  }

  void absorb(std::size_t output) {
    const Real* row = rows_ + output * states_;
    Real* gain = gains_ + output * states_;
    Real variance = noises_[output];
    Real precision = reciprocal_or_zero(variance);
    for (std::size_t column = 0; column < states_; ++column) {
      column_[column] = row[column] + dot(factors_ + column * states_, row, column);
    }
    for (std::size_t column = 0; column < states_; ++column) {
      Real* __restrict entries = factors_ + column * states_;
      const Real weighted = entries[column] * column_[column];
      const Real pull = column_[column] * precision;
      const Real before = variance;
      variance += weighted * column_[column];
      precision = reciprocal_or_zero(variance);
      entries[column] *= before * precision + (Real(1) - is_positive(variance));
      for (std::size_t index = 0; index < column; ++index) {
        const Real entry = entries[index];
        entries[index] = entry - pull * gain[index];
        gain[index] += weighted * entry;
      }
      gain[column] = weighted;
    }
    precisions_[output] = precision;
  }

  std::size_t states_;
  std::size_t outputs_;
  Real* factors_;  // row j holds column j of U above the diagonal, then entry j of D
  Real* work_;
  Real* column_;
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

// Follows `KalmanCovariance::correct`. Missing readings must be zero, and `readings` is
// overwritten. Each innovation has variance 1 / precision, and is independent of the others.
template <typename Scalar, typename Real, typename Value>
void correct_mean(const LinearModel<Scalar>& model, const KalmanCovariance<Real>& covariance,
                  const Value* inputs, Value* readings, Value* mean, Value* innovations) {
  for (std::size_t output = 0; output < model.outputs; ++output) {
    readings[output] -= dot(model.d + output * model.inputs, inputs, model.inputs);
    if (model.correlated) {
      readings[output] -= dot(covariance.mixing(output), readings, output);
    }
    innovations[output] = readings[output] - dot(covariance.row(output), mean, model.states);
    const Value step = covariance.precision(output) * innovations[output];
    const Real* gain = covariance.gain(output);
    for (std::size_t state = 0; state < model.states; ++state) {
      mean[state] += gain[state] * step;
    }
  }
}

}  // namespace fdikit

#endif  // FDIKIT_KALMAN_HPP
