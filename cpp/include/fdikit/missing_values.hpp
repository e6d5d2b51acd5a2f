// Keeps track of which channels and terms have no usable value, and has unknowns.hpp take them out
// of the residual.
//
// A reading at the end of its range is missing too, but it says on which side the truth lies. If
// the other channels put the truth well inside the range, that is evidence against the sensor.
#ifndef FDIKIT_MISSING_VALUES_HPP
#define FDIKIT_MISSING_VALUES_HPP

#include <cstddef>

#include "fdikit/front_end.hpp"
#include "fdikit/intake.hpp"
#include "fdikit/terms.hpp"
#include "fdikit/unknowns.hpp"
#include "fdikit/vectors.hpp"

namespace fdikit {

// The residual, then each channel's effects of a gain error and of a bias.
constexpr std::size_t projected_columns(std::size_t channels) { return 1 + 2 * channels; }

template <typename Real>
class MissingValues {
 public:
  static constexpr std::size_t memory_size(const UnknownsConfig<Real>& config) {
    return Unknowns<Real>::memory_size(config) + 5 * config.sources;
  }

  static constexpr std::size_t operations(const UnknownsConfig<Real>& config) {
    return Unknowns<Real>::operations(config) + 12 * config.sources +
           2 * smaller(config.capacity, config.residuals) * config.residuals *
               (config.residuals + 8);
  }

  void attach(const UnknownsConfig<Real>& config, Real* memory) {
    config_ = config;
    channels_ = config.columns / 2;
    doubts_ = place(unknowns_, config, memory);
    lacking_ = doubts_ + config.sources;
    clipping_ = lacking_ + config.sources;
    clipped_for_ = clipping_ + config.sources;
    objections_ = clipped_for_ + config.sources;
    fill(doubts_, 5 * config.sources, Real(0));
  }

  void clear() {
    unknowns_.clear();
    fill(doubts_, 5 * config_.sources, Real(0));
  }

  // For each of the intake's steps. A stand-in spoils the anti-alias filter until that settles.
  void note(const Intake<Real>& intake, const FrontEndConfig<Real>& front_end) {
    const std::size_t settling = front_end.anti_alias.settling;
    for (std::size_t channel = 0; channel < channels_; ++channel) {
      const int side = intake.clipping(channel);
      const auto sign = static_cast<Real>(side);
      const Real steps = smaller(larger(sign * clipped_for_[channel], Real(0)) + 1,
                                 static_cast<Real>(settling + 1));
      clipped_for_[channel] = sign * steps;
      // Only once the filter has settled on the end of the range is that a bound on its output.
      clipping_[channel] = steps > static_cast<Real>(settling) ? sign : Real(0);
      doubts_[channel] = side != 0 || !intake.is_known(channel)
                             ? static_cast<Real>(settling + 1)
                             : larger(doubts_[channel] - 1, Real(0));
    }
  }

  // For each sample that enters the window. False if too much is missing to check anything.
  bool advance(const TermConfig<Real>& terms) {
    copy(doubts_, channels_, lacking_);
    fill(lacking_ + channels_, terms.count, Real(0));
    for (std::size_t link = 0; link < terms.links; ++link) {
      lacking_[channels_ + terms.link_terms[link]] += doubts_[terms.link_channels[link]];
    }
    unknowns_.advance();
    bool clipped = false;
    for (std::size_t source = 0; source < config_.sources; ++source) {
      if (lacks(source) && config_.used[source] > 0) {
        clipped = clipped || clipping_[source] != 0;
        if (!unknowns_.add(source)) {
          return false;
        }
      }
    }
    return unknowns_.newest() < config_.residuals + (clipped ? 1 : 0);
  }

  // Whether a channel, or the term that counts on from them, has no value in the newest sample.
  [[nodiscard]] bool lacks(std::size_t source) const {
    return source < config_.sources && lacking_[source] > 0;
  }

  [[nodiscard]] bool any_in_window() const { return unknowns_.count() > 0; }

  // The dimensions that the residual has lost.
  [[nodiscard]] std::size_t lost() const { return unknowns_.newest(); }

  // Replaces the residual, and the effects [residual][channel], by what the missing values leave.
  void project(const Real* taps, const TermConfig<Real>& terms, Real* residual, Real* gains,
               Real* biases) {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      Real* columns = unknowns_.columns(index);
      columns[0] = residual[index];
      copy(gains + index * channels_, channels_, columns + 1);
      copy(biases + index * channels_, channels_, columns + 1 + channels_);
    }
    unknowns_.eliminate([&](std::size_t index, std::size_t lag, std::size_t source) {
      const std::size_t row = index * (config_.lags + 1) + lag;
      return source < channels_ ? taps[row * channels_ + source]
                                : terms.taps[row * terms.count + source - channels_];
    });
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      const Real* columns = unknowns_.columns(index);
      residual[index] = columns[0];
      copy(columns + 1, channels_, gains + index * channels_);
      copy(columns + 1 + channels_, channels_, biases + index * channels_);
    }
    weigh_clipping();
  }

  // After `project`, for a source that lacks a value.
  [[nodiscard]] typename Unknowns<Real>::Estimate estimate(std::size_t source) const {
    for (std::size_t index = 0; index < unknowns_.newest(); ++index) {
      if (unknowns_.source(index) == source) {
        return unknowns_.estimate(index);
      }
    }
    return {0, Unknowns<Real>::kPriorDeviation};
  }

  // After `project`: the energy with which the other channels deny that a sensor is clipping.
  [[nodiscard]] Real objection(std::size_t channel) const { return objections_[channel]; }

  template <typename Visit>
  void each_state(Visit& visit) {
    unknowns_.each_state(visit);
  }

 private:
  // The estimate runs open loop while the clipping lasts, so its error is not fresh each sample.
  static constexpr Real kChanceDeviations = 3;

  void weigh_clipping() {
    fill(objections_, channels_, Real(0));
    for (std::size_t index = 0; index < unknowns_.newest(); ++index) {
      const std::size_t source = unknowns_.source(index);
      if (clipping_[source] != 0) {
        const auto estimate = unknowns_.estimate(index);
        const Real inside = clipping_[source] * estimate.error / estimate.deviation;
        const Real beyond_chance = larger(inside - kChanceDeviations, Real(0));
        objections_[source] = beyond_chance * beyond_chance;
      }
    }
  }

  UnknownsConfig<Real> config_;
  Unknowns<Real> unknowns_;
  Real* doubts_;  // the steps for which a channel stays spoilt
  Real* lacking_;
  Real* clipping_;
  Real* clipped_for_;  // steps, with the sign of the side
  Real* objections_;
  std::size_t channels_;
};

}  // namespace fdikit

#endif  // FDIKIT_MISSING_VALUES_HPP
