// Known physics: expressions in the channels, which the relations use beside the channels.
//
// A term enters less its mean and its mean slopes. The channels' own taps then describe the plant
// as it is on average, and the signatures stay those of a linear monitor. What is left of a slope
// passes a channel's fault on through the term: an error f in the channel adds slope × f to it.
#ifndef FDIKIT_TERMS_HPP
#define FDIKIT_TERMS_HPP

#include <cmath>
#include <cstddef>
#include <limits>

#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/expressions.hpp"
#include "fdikit/signal/front_end.hpp"
#include "fdikit/signal/window.hpp"

namespace fdikit {

// A link joins a term to one of the channels in it.
template <typename Real>
struct TermConfig {
  std::size_t count;  // none switches them off
  std::size_t channels;
  std::size_t residuals;
  std::size_t lags;
  std::size_t links;
  ExpressionConfig<Real> expressions;
  const Real* offsets;  // per term: scaled = (value − offset) × gain − Σ slope × scaled channel
  const Real* gains;
  const std::size_t* link_terms;
  const std::size_t* link_channels;
  const Real* slopes;  // per link
  const Real* taps;    // [residual][lag][term]

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count, std::size_t residual_count,
                                std::size_t lag_count) {
    visit.part("expressions", expressions, channel_count);
    visit.size("count", count, expressions.count);
    visit.size("channels", channels, channel_count);
    visit.size("residuals", residuals, residual_count);
    visit.size("lags", lags, lag_count);
    visit.size("links", links, visit.extent("slopes", 0));
    visit.array("offsets", offsets, {count});
    visit.array("gains", gains, {count});
    visit.indices("link_terms", link_terms, links, count);
    visit.indices("link_channels", link_channels, links, channels);
    visit.array("slopes", slopes, {links});
    visit.array("taps", taps, {residuals, lags + 1, count});
  }
};

// `flags` has one entry for each channel and then for each term. Flags the terms that hold a
// flagged channel, and no others.
template <typename Real>
void flag_terms(const TermConfig<Real>& terms, Real* flags) {
  fill(flags + terms.channels, terms.count, Real(0));
  for (std::size_t link = 0; link < terms.links; ++link) {
    flags[terms.channels + terms.link_terms[link]] += flags[terms.link_channels[link]];
  }
}

template <typename Real>
class Terms {
 public:
  static constexpr std::size_t memory_size(const TermConfig<Real>& config) {
    return config.channels + config.count + width(config) +
           SampleWindow<Real>::memory_size(width(config), config.lags);
  }

  static constexpr std::size_t operations(const TermConfig<Real>& config) {
    return (1 + config.channels) * fdikit::operations(config.expressions) + 10 * config.channels +
           width(config) * (10 + 2 * config.residuals * (config.lags + 1));
  }

  void attach(const TermConfig<Real>& config, Real* memory) {
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    raw_ = memory;
    values_ = raw_ + config.channels;
    row_ = values_ + config.count;
    window_.attach(row_ + width(config), width(config), config.lags);
  }

  void clear() { window_.clear(); }

  // Forgets the past of every term that holds this channel.
  void erase(std::size_t channel) {
    for (std::size_t link = 0; link < config_.links; ++link) {
      if (config_.link_channels[link] == channel) {
        window_.erase(config_.link_terms[link]);
      }
    }
  }

  // Takes a scaled sample. A term that has no finite value gets 0.
  void step(const FrontEndConfig<Real>& front_end, const Real* sample) {
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const Real raw = sample[channel] / front_end.gains[channel] + front_end.offsets[channel];
      // Scaling and back must not take an exact 0 or 1 out of the domain of sqrt or asin.
      const Real whole = std::floor(raw + Real(0.5));
      const Real rounding = kRounding * (std::abs(raw) + std::abs(front_end.offsets[channel]));
      raw_[channel] = std::abs(raw - whole) <= rounding ? whole : raw;
    }
    for (std::size_t term = 0; term < config_.count; ++term) {
      values_[term] = evaluate(config_.expressions, term, raw_);
      row_[term] = bounded((values_[term] - config_.offsets[term]) * config_.gains[term]);
    }
    for (std::size_t link = 0; link < config_.links; ++link) {
      const std::size_t term = config_.link_terms[link];
      const std::size_t channel = config_.link_channels[link];
      const Real raw = raw_[channel];
      raw_[channel] += kNudge / front_end.gains[channel];
      const Real change = evaluate(config_.expressions, term, raw_) - values_[term];
      raw_[channel] = raw;
      const Real slope = bounded(change * config_.gains[term] / kNudge - config_.slopes[link]);
      row_[term] -= config_.slopes[link] * sample[channel];
      row_[config_.count + link] = slope;
      row_[config_.count + config_.links + link] = bounded(slope * sample[channel]);
    }
    window_.push(row_);
  }

  [[nodiscard]] bool is_finite(std::size_t term) const { return std::isfinite(values_[term]); }

  [[nodiscard]] bool uses(std::size_t channel) const {
    bool found = false;
    for (std::size_t link = 0; link < config_.links; ++link) {
      found = found || config_.link_channels[link] == channel;
    }
    return found;
  }

  // The scaled terms, then what is left of each link's slope.
  [[nodiscard]] const Real* row() const { return row_; }

  // The taps are an argument, here and below, so that calibration can change folds.
  void add_to_residual(const Real* taps, Real* residual) const {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      for (std::size_t term = 0; term < config_.count; ++term) {
        residual[index] += filtered(taps, index, term, term);
      }
    }
  }

  // Adds what a gain error and a bias in each channel do through the terms: [residual][channel].
  void add_to_effects(const Real* taps, Real* gains, Real* biases) const {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      for (std::size_t link = 0; link < config_.links; ++link) {
        const std::size_t term = config_.link_terms[link];
        const std::size_t entry = index * config_.channels + config_.link_channels[link];
        biases[entry] += filtered(taps, index, term, config_.count + link);
        gains[entry] += filtered(taps, index, term, config_.count + config_.links + link);
      }
    }
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    window_.each_state(visit);
  }

 private:
  // The step of the finite difference that gives a slope, in standard deviations of the channel. It
  // is small against a term's curvature, and large against rounding.
  static constexpr Real kNudge = Real(0.05);
  static constexpr Real kRounding = 4 * std::numeric_limits<Real>::epsilon();
  static constexpr Real kLargest = kLargestScaled<Real>;

  static constexpr std::size_t width(const TermConfig<Real>& config) {
    return config.count + 2 * config.links;
  }

  static Real bounded(Real value) {
    return std::isfinite(value) ? smaller(larger(value, -kLargest), kLargest) : Real(0);
  }

  [[nodiscard]] Real filtered(const Real* taps, std::size_t residual, std::size_t term,
                              std::size_t column) const {
    taps += residual * (config_.lags + 1) * config_.count + term;
    Real sum = 0;
    for (std::size_t lag = 0; lag <= config_.lags; ++lag) {
      sum += taps[lag * config_.count] * window_.values()[lag * width(config_) + column];
    }
    return sum;
  }

  TermConfig<Real> config_;
  SampleWindow<Real> window_;
  Real* raw_;
  Real* values_;
  Real* row_;
};

}  // namespace fdikit

#endif  // FDIKIT_TERMS_HPP
