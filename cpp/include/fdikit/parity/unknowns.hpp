// Takes the values that are missing from the window out of the residual, so that the other
// channels stay checked.
//
// A missing value is replaced by a placeholder, such as the last one. That is off by an unknown
// amount, which reaches the residual through that channel's taps for as long as it is in the
// window. A square-root information filter fits those amounts by least squares, with Householder
// reflections. What they leave of the residual is white again, has a dimension fewer for each
// missing channel, and does not depend on the placeholders. This is splitter.hpp's factorisation,
// done as the samples come.
//
// Further columns go through the same reflections. They are what each fault would add to the
// residual, and come out as what it adds to the remainder.
#ifndef FDIKIT_UNKNOWNS_HPP
#define FDIKIT_UNKNOWNS_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct UnknownsConfig {
  std::size_t sources;  // the channels, then the terms; none switches it off
  std::size_t residuals;
  std::size_t lags;
  std::size_t columns;   // the residual's, and those that follow it
  std::size_t capacity;  // the most missing values in a window
  const Real* used;      // per source: 1 if any relation has a tap on it

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t source_count, std::size_t residual_count,
                                std::size_t lag_count, std::size_t column_count) {
    visit.size("sources", sources, source_count);
    visit.size("residuals", residuals, residual_count);
    visit.size("lags", lags, lag_count);
    visit.size("columns", columns, column_count);
    visit.count("capacity", capacity);
    visit.require(capacity <= sources * (lags + 1), "has more capacity than the window has values");
    visit.array("used", used, {sources});
  }
};

// How many of the flagged sources the relations use.
template <typename Real>
std::size_t count_used(const UnknownsConfig<Real>& config, const Real* flags) {
  std::size_t count = 0;
  for (std::size_t source = 0; source < config.sources; ++source) {
    count += flags[source] > 0 && config.used[source] > 0 ? 1 : 0;
  }
  return count;
}

// Whether all of these sources may be missing for good, and still leave a residual.
template <typename Real>
bool has_capacity(const UnknownsConfig<Real>& config, const Real* flags) {
  const std::size_t count = count_used(config, flags);
  return count < config.residuals && count * (config.lags + 1) <= config.capacity;
}

template <typename Real>
class Unknowns {
 public:
  // How far from the truth a placeholder is presumed to be. That only keeps a value solvable while
  // no tap has reached it yet.
  static constexpr Real kPriorDeviation = Real(1e4);

  struct Estimate {
    Real error;  // the placeholder, less the true value
    Real deviation;
  };

  static constexpr std::size_t memory_size(const UnknownsConfig<Real>& config) {
    const std::size_t width = config.columns + config.capacity;
    return config.capacity == 0 ? 0
                                : start_of(config, config.capacity) +
                                      (config.residuals + 1) * width + 2 * config.capacity;
  }

  static constexpr std::size_t operations(const UnknownsConfig<Real>& config) {
    return (4 * config.residuals + 8) * start_of(config, config.capacity) +
           3 * config.residuals * config.capacity;
  }

  void attach(const UnknownsConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    triangle_ = memory;
    const std::size_t stride = config.capacity == 0 ? 0 : this->stride();
    equations_ = triangle_ + start_of(config, config.capacity);
    scratch_ = equations_ + config.residuals * stride;
    sources_ = scratch_ + stride;
    ages_ = sources_ + config.capacity;
    clear();
  }

  void clear() {
    count_ = 0;
    newest_ = 0;
  }

  // Starts afresh, with each flagged source missing from the whole window. See `has_capacity`.
  void start(const Real* flags) {
    clear();
    for (std::size_t age = 0; age <= config_.lags; ++age) {
      for (std::size_t source = 0; source < config_.sources; ++source) {
        if (flags[source] > 0 && config_.used[source] > 0) {
          fill(row(count_), config_.columns + count_, Real(0));
          row(count_)[config_.columns + count_] = 1 / kPriorDeviation;
          sources_[count_] = static_cast<Real>(source);
          ages_[count_++] = static_cast<Real>(age);
          newest_ += age == 0 ? 1 : 0;
        }
      }
    }
  }

  // Moves the window on by one sample.
  void advance() {
    for (std::size_t index = 0; index < count_; ++index) {
      ages_[index] += 1;
    }
    // The oldest come last, and no other row of the triangle mentions them.
    while (count_ > 0 && ages_[count_ - 1] > static_cast<Real>(config_.lags)) {
      --count_;
    }
    newest_ = 0;
  }

  // Marks the newest value of each flagged source as missing. False if that passes the capacity.
  bool add(const Real* flags) {
    for (std::size_t source = 0; source < config_.sources; ++source) {
      if (flags[source] > 0 && config_.used[source] > 0) {
        if (count_ == config_.capacity) {
          return false;
        }
        insert(source);
      }
    }
    return true;
  }

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t newest() const { return newest_; }  // how many this sample lacks
  [[nodiscard]] std::size_t source(std::size_t index) const {
    return static_cast<std::size_t>(sources_[index]);
  }

  [[nodiscard]] std::size_t age(std::size_t index) const {
    return static_cast<std::size_t>(ages_[index]);
  }

  // One residual's columns, to fill before `eliminate` and to read after it.
  [[nodiscard]] Real* columns(std::size_t residual) const {
    return equations_ + residual * stride();
  }

  // The taps are laid out [residual][lag][channel], and [residual][lag][term] for the `terms`.
  void eliminate(const Real* taps, const Real* term_taps, std::size_t terms) {
    const std::size_t channels = config_.sources - terms;
    for (std::size_t residual = 0; residual < config_.residuals; ++residual) {
      for (std::size_t index = 0; index < count_; ++index) {
        const std::size_t lag = residual * (config_.lags + 1) + age(index);
        columns(residual)[config_.columns + index] =
            source(index) < channels ? taps[lag * channels + source(index)]
                                     : term_taps[lag * terms + source(index) - channels];
      }
    }
    for (std::size_t index = count_; index-- > 0;) {
      reflect(index);
    }
  }

  // After `eliminate`: the first column's energy, with each dimension that is lost counted as 1.
  [[nodiscard]] Real left_over() const {
    auto energy = static_cast<Real>(newest_);
    for (std::size_t residual = 0; residual < config_.residuals; ++residual) {
      energy += columns(residual)[0] * columns(residual)[0];
    }
    return energy;
  }

  // After `eliminate`. An older value's estimate also draws on the samples since.
  [[nodiscard]] Estimate estimate(std::size_t wanted) const {
    // Row `wanted` of the triangle's inverse, by back-substitution.
    fill(scratch_, wanted, Real(0));
    scratch_[wanted] = 1;
    Real error = 0;
    Real variance = 0;
    for (std::size_t index = wanted + 1; index-- > 0;) {
      const Real* weights = row(index) + config_.columns;
      const Real entry = scratch_[index] / weights[index];
      add_scaled(-entry, weights, index, scratch_);
      error += entry * row(index)[0];
      variance += entry * entry;
    }
    return {error, std::sqrt(variance)};
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(count_, newest_);
  }

 private:
  // Row i has the columns, and then a weight for each unknown up to the i-th, newest first.
  static constexpr std::size_t start_of(const UnknownsConfig<Real>& config, std::size_t index) {
    return index * config.columns + index * (index + 1) / 2;
  }

  [[nodiscard]] Real* row(std::size_t index) const { return triangle_ + start_of(config_, index); }
  [[nodiscard]] std::size_t stride() const { return config_.columns + config_.capacity; }

  void insert(std::size_t source) {
    const std::size_t columns = config_.columns;
    for (std::size_t index = count_++; index > 0; --index) {
      const Real* from = row(index - 1);
      copy(from, columns, row(index));
      row(index)[columns] = 0;
      copy(from + columns, index, row(index) + columns + 1);
      sources_[index] = sources_[index - 1];
      ages_[index] = ages_[index - 1];
    }
    fill(row(0), columns, Real(0));
    row(0)[columns] = 1 / kPriorDeviation;
    sources_[0] = static_cast<Real>(source);
    ages_[0] = 0;
    ++newest_;
  }

  // Moves all that the equations say of one unknown into its row.
  void reflect(std::size_t index) {
    const std::size_t pivot = config_.columns + index;
    Real* known = row(index);
    Real square = known[pivot] * known[pivot];
    for (std::size_t residual = 0; residual < config_.residuals; ++residual) {
      square += columns(residual)[pivot] * columns(residual)[pivot];
    }
    const Real norm = std::sqrt(square);
    const Real first = known[pivot] + norm;
    const Real scale = 1 / first / norm;
    for (std::size_t column = 0; column < pivot; ++column) {
      scratch_[column] = known[column] * (first * scale);
    }
    for (std::size_t residual = 0; residual < config_.residuals; ++residual) {
      const Real* equation = columns(residual);
      add_scaled(equation[pivot] * scale, equation, pivot, scratch_);
    }
    for (std::size_t residual = 0; residual < config_.residuals; ++residual) {
      Real* equation = columns(residual);
      add_scaled(-equation[pivot], scratch_, pivot, equation);
    }
    for (std::size_t column = 0; column < pivot; ++column) {
      known[column] = first * scratch_[column] - known[column];
    }
    known[pivot] = norm;
  }

  UnknownsConfig<Real> config_;
  Real* triangle_;
  Real* equations_;
  Real* scratch_;
  Real* sources_;
  Real* ages_;
  std::size_t count_;
  std::size_t newest_;
};

}  // namespace fdikit

#endif  // FDIKIT_UNKNOWNS_HPP
