// Keeps track of which channels and terms have no usable value, and has unknowns.hpp take them out
// of the residual.
//
// A reading at the end of its range is missing too, but it says on which side the truth lies. If
// the other channels put the truth well inside the range, that is evidence against the sensor.
#ifndef FDIKIT_MISSING_VALUES_HPP
#define FDIKIT_MISSING_VALUES_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"
#include "fdikit/parity/unknowns.hpp"
#include "fdikit/signal/front_end.hpp"
#include "fdikit/signal/intake.hpp"
#include "fdikit/signal/terms.hpp"

namespace fdikit {

// The residual, then each channel's effects of a gain error and of a bias.
constexpr std::size_t projected_columns(std::size_t channels) { return 1 + 2 * channels; }

template <typename Real>
class MissingValues {
 public:
  static constexpr std::size_t memory_size(const UnknownsConfig<Real>& config) {
    return Unknowns<Real>::memory_size(config) + 6 * config.sources + config.residuals;
  }

  static constexpr std::size_t operations(const UnknownsConfig<Real>& config) {
    return Unknowns<Real>::operations(config) + 12 * config.sources +
           config.capacity * config.residuals +
           2 * smaller(config.capacity, config.residuals) * config.residuals *
               (config.residuals + 8);
  }

  void attach(const UnknownsConfig<Real>& config, Real* memory) {
    config_ = config;
    channels_ = config.columns / 2;
    spoilt_for_ = place(unknowns_, config, memory);
    lacking_ = spoilt_for_ + config.sources;
    clipping_ = lacking_ + config.sources;
    clipped_for_ = clipping_ + config.sources;
    clipping_energies_ = clipped_for_ + config.sources;
    flags_ = clipping_energies_ + config.sources;
    dropped_ = flags_ + config.sources;
    fill(spoilt_for_, 6 * config.sources + config.residuals, Real(0));
  }

  void clear() {
    unknowns_.clear();
    fill(spoilt_for_, 5 * config_.sources, Real(0));
  }

  // For each of the intake's steps. A placeholder spoils the anti-alias filter until that settles.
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
      spoilt_for_[channel] = side != 0 || !intake.is_known(channel)
                                 ? static_cast<Real>(settling + 1)
                                 : larger(spoilt_for_[channel] - 1, Real(0));
    }
  }

  // Follows `note`, for a value that has turned out to be a placeholder too.
  void mark_missing(std::size_t channel, const FrontEndConfig<Real>& front_end) {
    spoilt_for_[channel] = static_cast<Real>(front_end.anti_alias.settling + 1);
  }

  // Counts a channel as missing from the whole window, and likewise any that has a value missing
  // there. False if that passes the capacity.
  bool distrust_past(std::size_t channel, const TermConfig<Real>& terms) {
    fill(flags_, config_.sources, Real(0));
    flags_[channel] = 1;
    flag_terms(terms, flags_);
    if (count_used(config_, flags_) == 0) {
      return true;
    }
    for (std::size_t index = 0; index < unknowns_.count(); ++index) {
      flags_[unknowns_.source(index)] = 1;
    }
    if (!has_capacity(config_, flags_)) {
      return false;
    }
    unknowns_.start(flags_);
    return true;
  }

  // For each sample that enters the window. False if too much is missing to check anything.
  bool advance(const TermConfig<Real>& terms) {
    copy(spoilt_for_, channels_, lacking_);
    flag_terms(terms, lacking_);
    unknowns_.advance();
    bool clipped = false;
    for (std::size_t channel = 0; channel < channels_; ++channel) {
      clipped = clipped || (clipping_[channel] != 0 && config_.used[channel] > 0);
    }
    return unknowns_.add(lacking_) && unknowns_.newest() < config_.residuals + (clipped ? 1 : 0);
  }

  // Whether a channel, or the term that counts on from them, has no value in the newest sample.
  [[nodiscard]] bool lacks(std::size_t source) const {
    return source < config_.sources && lacking_[source] > 0;
  }

  [[nodiscard]] bool any_in_window() const { return unknowns_.count() > 0; }

  // Per source: above 0 if it `lacks` a value.
  [[nodiscard]] const Real* lacking() const { return lacking_; }

  // Whether every sample of the window lacks just what the newest does.
  [[nodiscard]] bool is_steady() const {
    bool same = unknowns_.count() == unknowns_.newest() * (config_.lags + 1);
    for (std::size_t index = 0; index < unknowns_.count(); ++index) {
      same = same && lacks(unknowns_.source(index));
    }
    return same;
  }

  // The dimensions that the residual has lost.
  [[nodiscard]] std::size_t lost() const { return unknowns_.newest(); }

  // Fits the missing values. The effects are laid out [residual][channel].
  void fit(const Real* taps, const TermConfig<Real>& terms, const Real* residual, const Real* gains,
           const Real* biases) {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      Real* columns = unknowns_.columns(index);
      columns[0] = residual[index];
      copy(gains + index * channels_, channels_, columns + 1);
      copy(biases + index * channels_, channels_, columns + 1 + channels_);
    }
    unknowns_.eliminate(taps, terms.taps, terms.count);
    weigh_clipping();
  }

  // After `fit`: the residual's energy that the missing values do not account for.
  [[nodiscard]] Real left_over() const { return unknowns_.left_over(); }

  // After `fit`: replaces the residual and the effects by what the missing values leave of them.
  void project(Real* residual, Real* gains, Real* biases) const {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      const Real* columns = unknowns_.columns(index);
      residual[index] = columns[0];
      copy(columns + 1, channels_, gains + index * channels_);
      copy(columns + 1 + channels_, channels_, biases + index * channels_);
    }
  }

  // In its place, for a structured bank, whose relations must not be mixed: sets to zero each one
  // that uses a missing value. `decoupled` is as in attribution.hpp. False if none is left.
  bool drop(const Real* decoupled, Real* residual, Real* gains, Real* biases) {
    for (std::size_t index = 0; index < config_.residuals; ++index) {
      dropped_[index] = 0;
      for (std::size_t one = 0; one < unknowns_.count(); ++one) {
        const std::size_t source = unknowns_.source(one);
        const bool used = source >= channels_ || decoupled[source * config_.residuals + index] == 0;
        dropped_[index] = used ? Real(1) : dropped_[index];
      }
      if (dropped_[index] > 0) {
        residual[index] = 0;
        fill(gains + index * channels_, channels_, Real(0));
        fill(biases + index * channels_, channels_, Real(0));
      }
    }
    return total_of(dropped_, config_.residuals) < static_cast<Real>(config_.residuals);
  }

  // Per residual: 1 if `drop` set it to zero.
  [[nodiscard]] const Real* dropped() const { return dropped_; }

  // After `fit`, for a source that lacks its value of `age` samples ago.
  [[nodiscard]] typename Unknowns<Real>::Estimate estimate(std::size_t source,
                                                           std::size_t age = 0) const {
    for (std::size_t index = 0; index < unknowns_.count(); ++index) {
      if (unknowns_.source(index) == source && unknowns_.age(index) == age) {
        return unknowns_.estimate(index);
      }
    }
    return {0, Unknowns<Real>::kPriorDeviation};
  }

  // After `fit`: the energy of the evidence that a clipped reading should be well inside its range.
  [[nodiscard]] Real clipping_energy(std::size_t channel) const {
    return clipping_energies_[channel];
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    unknowns_.each_state(visit);
  }

 private:
  // A clipped sensor's estimate counts against it only past this many standard deviations. The
  // estimate runs open loop while the clipping lasts, so one error persists and a CUSUM would add
  // it up.
  static constexpr Real kChanceDeviations = 3;

  void weigh_clipping() {
    fill(clipping_energies_, channels_, Real(0));
    for (std::size_t index = 0; index < unknowns_.newest(); ++index) {
      const std::size_t source = unknowns_.source(index);
      if (clipping_[source] != 0) {
        const auto estimate = unknowns_.estimate(index);
        const Real inside = clipping_[source] * estimate.error / estimate.deviation;
        const Real beyond_chance = larger(inside - kChanceDeviations, Real(0));
        clipping_energies_[source] = beyond_chance * beyond_chance;
      }
    }
  }

  UnknownsConfig<Real> config_;
  Unknowns<Real> unknowns_;
  Real* spoilt_for_;  // the steps for which a channel stays spoilt
  Real* lacking_;
  Real* clipping_;
  Real* clipped_for_;  // steps, with the sign of the side
  Real* clipping_energies_;
  Real* flags_;
  Real* dropped_;
  std::size_t channels_;
};

}  // namespace fdikit

#endif  // FDIKIT_MISSING_VALUES_HPP
