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
#include <type_traits>

#include "fdikit/kalman/filter_settings.hpp"
#include "fdikit/numeric/blocks.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// A `kStride` other than zero promises that the states, rounded up to whole blocks, are that many.
// A small filter's loops are so short that this saves a quarter of its work.
template <typename Real, std::size_t kStride = 0>
class KalmanCovariance {
 public:
  static constexpr std::size_t memory_size(std::size_t states, std::size_t outputs) {
    return padded(states) * (padded(states) + 4 * states + 2 * outputs + 3) +
           outputs * (outputs + 3);
  }

  template <typename Scalar>
  void attach(const LinearModel<Scalar>& model, Real* memory) {
    states_ = model.states;
    stride_ = padded(states_);
    outputs_ = model.outputs;
    fill(memory, memory_size(states_, outputs_), Real(0));
    factors_ = memory;
    work_ = factors_ + stride() * stride();
    transition_ = reinterpret_cast<Shared*>(work_ + 2 * states_ * stride());
    process_root_ = transition_ + states_ * stride();
    variances_ = work_ + 4 * states_ * stride();
    pulls_ = variances_ + stride();
    weighted_ = pulls_ + stride();
    rows_ = weighted_ + stride();
    gains_ = rows_ + outputs_ * stride();
    mixing_ = gains_ + outputs_ * stride();
    noises_ = mixing_ + outputs_ * outputs_;
    precisions_ = noises_ + outputs_;
    present_ = precisions_ + outputs_;
    band_ = 0;
    overhang_ = 0;
    for (std::size_t index = 0; index < states_ * states_; ++index) {
      const std::size_t row = index / states_;
      const std::size_t column = index % states_;
      band_ = model.a[index] != 0 && row > column + band_ ? row - column : band_;
      if (model.process_root[index] != 0 && row + column + 1 > states_ + overhang_) {
        overhang_ = row + column + 1 - states_;
      }
      const std::size_t transposed = column * stride() + row;
      transition_[transposed] = Shared(model.a[index]);
      process_root_[transposed] = Shared(model.process_root[index]);
    }
  }

  // Both take the layout of `Gaussian::root`.
  void assign(const Real* root) {
    for (std::size_t index = 0; index < states_; ++index) {
      copy(root + index * states_, states_, work_ + index * stride());
    }
    orthogonalise(false);
  }

  void write_root(Real* root) {
    const Real* scales = write_scales();
    for (std::size_t column = 0; column < states_; ++column) {
      const Real scale = scales[column];
      const Real* entries = factors_ + column * stride();
      std::size_t row = 0;
      for (; row + kRows <= states_; row += kRows) {
        (kRows == 1 && row > column ? Rows::zeros() : Rows::load(entries + row) * scale)
            .store(root + column * states_ + row);
      }
      for (; row < states_; ++row) {
        root[column * states_ + row] = entries[row] * scale;
      }
    }
  }

  // Only those parts of the work matrix are set that `orthogonalise` reads.
  void predict() {
    const Real* scales = write_scales();
    for (std::size_t column = 0; column < states_; ++column) {
      Real* moved = work_ + column * stride();
      transform(factors_ + column * stride(), column + 1, scales[column], moved);
      const std::size_t end = smaller(states_ - column + overhang_, states_);
      for (std::size_t row = 0; row < end; row += kRows) {
        Rows::load(process_root_ + column * stride() + row).store(moved + states_ * stride() + row);
      }
    }
    orthogonalise(true);
  }

  // Writes `scale` times A times a vector of `count` numbers, in whole blocks. Those that must come
  // out as zeros are left alone.
  void transform(const Real* vector, std::size_t count, Real scale, Real* result) const {
    in_tiles<kRows, kTile>(0, smaller(count + band_, stride()), [&](std::size_t row, auto blocks) {
      const auto sums = weighted_sums<kRows, blocks>(vector, 1, transition_ + row, stride(),
                                                     first_entry(row), count);
      unrolled<blocks>([&](std::size_t block) {
        (sums.values[block] * scale).store(result + row + block * kRows);
      });
    });
  }

  // `present` is 1 for each output that was measured, and 0 for each that is missing.
  template <typename Scalar>
  void decorrelate(const LinearModel<Scalar>& model, const Real* present) {
    for (std::size_t output = 0; output < outputs_; ++output) {
      decorrelate_output(model, present, output);
    }
  }

  // One row of the noise's L D Lᵀ factors, over the outputs that are present. It serves to renew an
  // output whose presence has changed and, if the noise is correlated, each that follows.
  template <typename Scalar>
  void decorrelate_output(const LinearModel<Scalar>& model, const Real* present,
                          std::size_t output) {
    Real* row = rows_ + output * stride();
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
      row[state] = -rounded_sum(-row[state], weights, rows_ + state, stride(), output);
    }
    const Real own = static_cast<Real>(kRounding) * Real(model.noise[output * outputs_ + output]);
    // A missing reading is given noise, so that it does not take the slow route of an exact one.
    noises_[output] = choose(noise > own, noise, Real(1) - present[output]);
    present_[output] = present[output];
  }

  // Takes in the outputs that were present at the last `decorrelate`.
  void correct() {
    static_assert(kRows > 1, "several units' means must follow each `absorb`");
    for (std::size_t output = 0; output < outputs_; ++output) {
      absorb(output);
    }
  }

  // The same for one output. Call it for one after another.
  void absorb(std::size_t output) {
    if (!any_of(present_[output] > 0)) {
      precisions_[output] = Real(0);
      return;
    }
    in_tiles<kRows, kTile>(0, stride(), [&](std::size_t first, auto blocks) {
      see_rows<blocks>(first, row(output) + first);
    });
    precisions_[output] = present_[output] * shrink_variances(output);
    in_tiles<kRows, kTile>(0, stride(), [&](std::size_t first, auto blocks) {
      correct_rows<blocks>(first, gains_ + gain_start(output) + first);
    });
  }

  // Several units' room for a root, which the caller may use until the next `predict` or `assign`.
  [[nodiscard]] Real* spare_root() {
    static_assert(kRows == 1, "blocks need their padding left as zeros");
    return work_;
  }

  // How many numbers a mean must have. Any past the states must be zeros.
  [[nodiscard]] std::size_t mean_size() const { return kStride > 0 ? kStride : states_; }

  // For the mean's update, per output. The gain is to be multiplied by the precision.
  [[nodiscard]] const Real* row(std::size_t output) const { return rows_ + output * stride(); }
  [[nodiscard]] const Real* gain(std::size_t output) const { return gains_ + gain_start(output); }
  [[nodiscard]] const Real* mixing(std::size_t output) const { return mixing_ + output * outputs_; }
  [[nodiscard]] Real precision(std::size_t output) const { return precisions_[output]; }
  // The variance of the noise that goes with `row`.
  [[nodiscard]] Real noise(std::size_t output) const { return noises_[output]; }

 private:
  static constexpr std::size_t kRows = side_by_side<Real>();
  static constexpr std::size_t kTile = kStride > 0 ? kStride / kRows : kTileBlocks<Real>;
  // A sum is taken for zero below this share of its terms.
  static constexpr double kRounding = sizeof(Real) < sizeof(double) ? 2e-6 : 1e-13;
  // Just above the smallest normal number, so that its inverse is finite.
  static constexpr double kLeastVariance = sizeof(Real) < sizeof(double) ? 1e-37 : 1e-307;
  using Rows = Block<Real, kRows>;
  // Several units' numbers barely fit in the nearest cache. So they hold the model once, and keep
  // only the latest output's gain.
  using Shared = std::conditional_t<kRows == 1, double, Real>;

  static constexpr std::size_t padded(std::size_t states) {
    return (states + kRows - 1) / kRows * kRows;
  }

  [[nodiscard]] std::size_t stride() const { return kStride > 0 ? kStride : stride_; }

  [[nodiscard]] std::size_t gain_start(std::size_t output) const {
    return kRows == 1 ? 0 : output * stride();
  }

  // Zero for a variance so small that its inverse could overflow.
  static Real inverse_of(const Real& variance) {
    const auto usable = variance > static_cast<Real>(kLeastVariance);
    return choose(usable, reciprocal(choose(usable, variance, Real(1))), Real(0));
  }

  // √D, in scratch memory.
  const Real* write_scales() {
    for (std::size_t row = 0; row < stride(); row += kRows) {
      Rows::load(variances_ + row).square_roots().store(weighted_ + row);
    }
    return weighted_;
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
      while (first < column && !any_of(pivot[first * stride()] != 0)) {
        ++first;
      }
      Real* entries = factors_ + column * stride();
      in_tiles<kRows, kTile>(0, column + 1, [&](std::size_t row, auto blocks) {
        const auto sums =
            weighted_sums<kRows, blocks>(pivot, stride(), work_ + row, stride(), first, end);
        unrolled<blocks>(
            [&](std::size_t block) { sums.values[block].store(entries + row + block * kRows); });
      });
      variances_[column] = entries[column];
      eliminate(column, first, end);
    }
  }

  // Turns a column's products with those before it into shares of it, and takes these off them.
  void eliminate(std::size_t column, std::size_t first, std::size_t end) {
    Real* entries = factors_ + column * stride();
    const Real variance = entries[column];
    // A block is divided, which makes the column's own share exactly 1. Several units' divisions
    // would queue up.
    const Real scale = kRows == 1 ? inverse_of(variance) : choose(variance > 0, variance, Real(1));
    in_tiles<kRows, kTile>(0, column, [&](std::size_t row, auto blocks) {
      const auto shares = Block<Rows, blocks>::of([&](std::size_t block) {
        const Rows products = Rows::load(entries + row + block * kRows);
        return kRows == 1 ? products * scale : products / scale;
      });
      unrolled<blocks>(
          [&](std::size_t block) { shares.values[block].store(entries + row + block * kRows); });
      for (Real* line = work_ + first * stride(); line != work_ + end * stride();
           line += stride()) {
        const Rows pivot = Rows::repeated(line[column]);
        unrolled<blocks>([&](std::size_t block) {
          Real* values = line + row + block * kRows;
          (Rows::load(values) - shares.values[block] * pivot).store(values);
        });
      }
    });
    entries[column] = is_positive(variance);
  }

  // start + Σ left[k] right[k × stride], or zero if that is only the rounding of its terms. A
  // reading with no noise that repeats what is known must not pass for information on some other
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

  // Calls `function` on each block of U's columns that a tile of its rows reaches, with the number
  // of the tile's blocks that are not below the diagonal there.
  template <std::size_t kBlocks, typename Function>
  void across(std::size_t first, const Function& function) const {
    unrolled<kBlocks>([&](auto block) {
      function(first + block * kRows, std::integral_constant<std::size_t, block() + 1>());
    });
    for (std::size_t column = first + kBlocks * kRows; column < stride(); column += kRows) {
      function(column, std::integral_constant<std::size_t, kBlocks>());
    }
  }

  // Adds some more rows' part of f = Uᵀ c to `pulls_`, where c is an output's row of C.
  template <std::size_t kBlocks>
  void see_rows(std::size_t first, const Real* row) {
    const auto weights = Block<Rows, kBlocks>::of(
        [&](std::size_t block) { return Rows::load(row + block * kRows); });
    const Real* entries = factors_ + first * stride() + first;
    across<kBlocks>(first, [&](std::size_t column, auto blocks) {
      const auto sums = Block<Rows, kRows>::of([&](std::size_t) {
        Rows sum = weights.values[0] * Rows::load(entries);
        unrolled<blocks - 1>([&](std::size_t block) {
          sum = sum + weights.values[block + 1] * Rows::load(entries + (block + 1) * kRows);
        });
        entries += stride();
        return sum;
      });
      const Rows seen = Rows::totals(sums.values);
      (first == 0 ? seen : seen + Rows::load(pulls_ + column)).store(pulls_ + column);
    });
  }

  // The first half of Bierman's update, which corrects D. Returns the reading's precision.
  Real shrink_variances(std::size_t output) {
    Real variance = noises_[output];
    const bool any_exact = any_of(variance <= static_cast<Real>(kLeastVariance));
    if (any_exact) {
      drop_rounding(output);
    }
    const auto inverted = [&] { return any_exact ? inverse_of(variance) : reciprocal(variance); };
    Real inverse = kRows == 1 ? inverted() : Real(0);
    for (std::size_t first = 0; first < stride(); first += kRows) {
      const Rows seen = Rows::load(pulls_ + first);
      const Rows own = Rows::load(variances_ + first);
      const Rows weighted = seen * own;
      const Rows gained = weighted * seen;
      const Rows after = gained.running_totals(variance);
      const Rows before = after.preceded_by(variance);
      weighted.store(weighted_ + first);
      variance = after.values[kRows - 1];
      if constexpr (kRows == 1) {
        // Several units' divisions would queue up, so one serves both quotients.
        (seen * inverse).store(pulls_ + first);
        inverse = inverted();
        const Real kept = before.total() * inverse;
        (own * (any_exact ? choose(inverse > 0, kept, Real(1)) : kept)).store(variances_ + first);
      } else if (any_exact) {
        // A variance of zero has seen nothing uncertain, and leaves the factors as they are.
        const Rows idle = after.one_where_zero();
        (seen / (before + before.one_where_zero())).store(pulls_ + first);
        (own * ((before + idle) / (after + idle))).store(variances_ + first);
      } else {
        (seen / before).store(pulls_ + first);
        (own * (before / after)).store(variances_ + first);
      }
    }
    return kRows == 1 ? inverse : reciprocal_or_zero(variance);
  }

  FDIKIT_SELDOM void drop_rounding(std::size_t output) {
    for (std::size_t column = 0; column < states_; ++column) {
      const Real seen = rounded_sum(0, row(output), factors_ + column * stride(), 1, column + 1);
      pulls_[column] = choose(noises_[output] <= 0, seen, pulls_[column]);
    }
  }

  // The second half, for some rows of U and of the gain.
  template <std::size_t kBlocks>
  void correct_rows(std::size_t first, Real* gain) {
    auto gains = Block<Rows, kBlocks>::of([](std::size_t) { return Rows::zeros(); });
    Real* place = factors_ + first * stride() + first;
    across<kBlocks>(first, [&](std::size_t column, auto blocks) {
      unrolled<kRows>([&](std::size_t index) {
        const Rows pull = Rows::repeated(pulls_[column + index]);
        const Rows weight = Rows::repeated(weighted_[column + index]);
        unrolled<decltype(blocks)::value>([&](std::size_t block) {
          const Rows entries = Rows::load(place + block * kRows);
          (entries - gains.values[block] * pull).store(place + block * kRows);
          gains.values[block] = gains.values[block] + entries * weight;
        });
        place += stride();
      });
    });
    unrolled<kBlocks>([&](std::size_t block) { gains.values[block].store(gain + block * kRows); });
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
  Shared* transition_;
  Shared* process_root_;
  Real* pulls_;       // Bierman's f = Uᵀ c, and then each entry over the variance summed before it
  Real* weighted_;    // his v = D f
  Real* rows_;        // of C, for readings whose noises have been made independent
  Real* gains_;       // the Kalman gains, times their innovations' variances
  Real* mixing_;      // L of the measurement noise's L D Lᵀ
  Real* noises_;      // and its D
  Real* precisions_;  // 1 / the variance of each innovation
  Real* present_;
};

// `next` must not be `mean`.
template <typename Scalar, typename Value>
void predict_mean(const LinearModel<Scalar>& model, const Value* mean, const Value* inputs,
                  Value* next) {
  for (std::size_t state = 0; state < model.states; ++state) {
    next[state] = short_dot(model.a + state * model.states, mean, model.states) +
                  short_dot(model.b + state * model.inputs, inputs, model.inputs);
  }
}

// The same for a mean of the covariance's own type. `next` must have room for whole blocks.
template <typename Scalar, typename Real, std::size_t kStride>
void predict_mean(const LinearModel<Scalar>& model,
                  const KalmanCovariance<Real, kStride>& covariance, const Real* mean,
                  const Real* inputs, Real* next) {
  covariance.transform(mean, model.states, Real(1), next);
  for (std::size_t state = 0; model.inputs > 0 && state < model.states; ++state) {
    next[state] += short_dot(model.b + state * model.inputs, inputs, model.inputs);
  }
}

// Takes off a reading the commands' direct effect, and the noise that it shares with the readings
// before it, which must have been through this.
template <typename Scalar, typename Covariance, typename Value>
void decorrelate_reading(const LinearModel<Scalar>& model, const Covariance& covariance,
                         const Value* inputs, std::size_t output, Value* readings) {
  readings[output] -= short_dot(model.d + output * model.inputs, inputs, model.inputs);
  if (model.correlated) {
    readings[output] -= dot(covariance.mixing(output), readings, output);
  }
}

// Follows `KalmanCovariance::absorb`. Missing readings must be zero, and `readings` is
// overwritten. Returns the innovation, which has variance 1 / precision and is independent of the
// other outputs'.
template <typename Scalar, typename Covariance, typename Value>
Value absorb_reading(const LinearModel<Scalar>& model, const Covariance& covariance,
                     const Value* inputs, std::size_t output, Value* readings, Value* mean) {
  decorrelate_reading(model, covariance, inputs, output, readings);
  const std::size_t size = covariance.mean_size();
  const Value innovation = readings[output] - short_dot(covariance.row(output), mean, size);
  short_add_scaled(covariance.precision(output) * innovation, covariance.gain(output), size, mean);
  return innovation;
}

// The same for all outputs, after `KalmanCovariance::correct`.
template <typename Scalar, typename Covariance, typename Value>
void correct_mean(const LinearModel<Scalar>& model, const Covariance& covariance,
                  const Value* inputs, Value* readings, Value* mean, Value* innovations) {
  for (std::size_t output = 0; output < model.outputs; ++output) {
    innovations[output] = absorb_reading(model, covariance, inputs, output, readings, mean);
  }
}

}  // namespace fdikit

#endif  // FDIKIT_KALMAN_HPP
