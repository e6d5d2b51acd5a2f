// Makes angles that wrap, and quaternions that change sign, into continuous signals.
#ifndef FDIKIT_ANGLES_HPP
#define FDIKIT_ANGLES_HPP

#include <cmath>
#include <cstddef>
#include <limits>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

constexpr std::size_t kQuaternionParts = 4;

// A wrap that training never showed is accepted only if a turn is at least this many tolerances.
// With fewer, an ordinary step or a fault could pass for one.
constexpr int kTolerancesPerTurn = 8;

// The first five arrays have one entry per channel, in its own units.
template <typename Real>
struct AngleConfig {
  std::size_t channels;
  const Real* turns;   // the size of a whole turn, or 0 if the channel is not known to wrap
  const Real* starts;  // of the turn that it is logged in
  // For one that is not known to: a step across ±180° or 0°, or the same in radians, is a wrap if
  // it is within this of a whole turn. 0 rules that out.
  const Real* tolerances;
  // Channels that follow one angle share an anchor, which is the first of them. The anchor's centre
  // is its usual value, and another's is its usual difference from the anchor.
  const Real* centres;
  const std::size_t* anchors;
  std::size_t quaternion_parts;
  const std::size_t* quaternions;  // four channels each

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.array("turns", turns, {channels});
    visit.array("starts", starts, {channels});
    visit.array("tolerances", tolerances, {channels});
    visit.array("centres", centres, {channels});
    visit.indices("anchors", anchors, channels, channels);
    visit.size("quaternion_parts", quaternion_parts,
               visit.extent("quaternions", 0) / kQuaternionParts * kQuaternionParts);
    visit.indices("quaternions", quaternions, quaternion_parts, channels);
  }
};

// Puts an unwrapped value back into the range that its channel is logged in.
template <typename Real>
Real wrapped(const AngleConfig<Real>& config, std::size_t channel, Real value) {
  const Real turn = config.turns[channel];
  return turn > 0 ? value - turn * std::floor((value - config.starts[channel]) / turn) : value;
}

template <typename Real>
class Angles {
 public:
  static constexpr std::size_t memory_size(const AngleConfig<Real>& config) {
    return 3 * config.channels;
  }

  static constexpr std::size_t operations(const AngleConfig<Real>& config) {
    std::size_t wrapping = 0;
    for (std::size_t channel = 0; channel < config.channels; ++channel) {
      wrapping += config.turns[channel] > 0 ? 1 : 0;
    }
    return (24 + 2 * wrapping) * config.channels;
  }

  void attach(const AngleConfig<Real>& config, Real* memory) {
    config_ = config;
    previous_ = memory;
    added_ = previous_ + config.channels;
    ages_ = added_ + config.channels;
    clear();
  }

  // Forgets the turns so far, for a gap.
  void clear() {
    fill(previous_, config_.channels, std::numeric_limits<Real>::quiet_NaN());
    fill(added_, config_.channels, Real(0));
    fill(ages_, config_.channels, kNever);
    for (std::size_t part = 0; part < config_.quaternion_parts; ++part) {
      previous_[config_.quaternions[part]] = config_.centres[config_.quaternions[part]];
    }
  }

  // Unwraps a row in place, and passes over what is missing. False if an angle has wound so far
  // that rounding would show: the caller then starts afresh.
  bool step(Real* row) {
    for (std::size_t part = 0; part < config_.quaternion_parts; part += kQuaternionParts) {
      keep_sign(config_.quaternions + part, row);
    }
    bool precise = true;
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      const bool may_wrap = config_.turns[channel] > 0 || config_.tolerances[channel] > 0;
      if (may_wrap && std::isfinite(row[channel])) {
        const Real turn = unwrap(channel, row[channel]);
        precise = precise && (turn == 0 || std::abs(added_[channel]) <= kMostTurns * turn);
        row[channel] += added_[channel];
        ages_[channel] = 0;
      }
    }
    for (std::size_t channel = 0; channel < config_.channels; ++channel) {
      ages_[channel] = smaller(ages_[channel] + 1, kNever);
    }
    return precise;
  }

  // The whole turns that a channel's values get.
  [[nodiscard]] Real added(std::size_t channel) const { return added_[channel]; }

  // A step that is smaller than this is no wrap.
  [[nodiscard]] Real largest_plain_step(std::size_t channel) const {
    const Real tolerance = config_.tolerances[channel];
    if (config_.turns[channel] > 0) {
      return Real(0.49) * config_.turns[channel];  // just under half, so rounding cannot decide
    }
    if (tolerance > 0 && may_cross(tolerance, kDegrees)) {
      return (may_cross(tolerance, kRadians) ? kRadians : kDegrees) - 2 * tolerance;
    }
    return std::numeric_limits<Real>::max();
  }

 private:
  friend class HandOver;

  static constexpr Real kRadians = Real(6.283185307179586);
  static constexpr Real kDegrees = 360;
  static constexpr Real kNever = kLongestCount;  // the age of a channel with no reading
  // Rounding stays under a hundred-thousandth of a turn, and the front end's limit is not reached.
  static constexpr Real kMostTurns =
      smaller(Real(1e-5) / std::numeric_limits<Real>::epsilon(), Real(1e4));

  static bool may_cross(Real tolerance, Real turn) {
    return kTolerancesPerTurn * tolerance <= turn;
  }

  // q and −q are one attitude.
  void keep_sign(const std::size_t* parts, Real* row) {
    Real agreement = 0;
    Real square = 0;
    for (std::size_t part = 0; part < kQuaternionParts; ++part) {
      const Real value = std::isfinite(row[parts[part]]) ? row[parts[part]] : Real(0);
      agreement += value * previous_[parts[part]];
      square += value * value;
    }
    // An empty or a garbled packet is no attitude to keep to.
    const bool is_attitude = square > Real(0.5) && square < 2;
    for (std::size_t part = 0; part < kQuaternionParts; ++part) {
      Real& value = row[parts[part]];
      value = agreement < 0 ? -value : value;
      previous_[parts[part]] = is_attitude && std::isfinite(value) ? value : previous_[parts[part]];
    }
  }

  // Returns the size of a turn, or 0 if this step shows none.
  Real unwrap(std::size_t channel, Real value) {
    const Real previous = previous_[channel];
    previous_[channel] = value;
    const Real turn = config_.turns[channel] > 0 ? config_.turns[channel]
                                                 : turn_crossed(channel, previous, value);
    if (turn > 0) {
      const Real guess = expected(channel, previous);
      added_[channel] = turn * std::floor((guess - value) / turn + Real(0.5));
    }
    return turn;
  }

  // Where the angle was last. After a blank it may have turned any distance, and so it goes by the
  // channel of the same angle that has been read since, if there is one.
  [[nodiscard]] Real expected(std::size_t channel, Real previous) const {
    const auto offset = [&](std::size_t one) {
      return config_.anchors[one] == one ? Real(0) : config_.centres[one];
    };
    const std::size_t anchor = config_.anchors[channel];
    Real guess = std::isnan(previous) ? config_.centres[anchor] + offset(channel)
                                      : previous + added_[channel];
    Real age = ages_[channel] - 1;
    for (std::size_t other = 0; other < config_.channels && age > 0; ++other) {
      if (other != channel && config_.anchors[other] == anchor && ages_[other] < age) {
        guess = previous_[other] + added_[other] - offset(other) + offset(channel);
        age = ages_[other];
      }
    }
    return guess;
  }

  [[nodiscard]] Real turn_crossed(std::size_t channel, Real before, Real after) const {
    const Real tolerance = config_.tolerances[channel];
    const auto crosses = [&](Real turn) {
      const Real sum = before + after;
      return may_cross(tolerance, turn) && std::abs(std::abs(after - before) - turn) <= tolerance &&
             (std::abs(sum) <= tolerance || std::abs(sum - turn) <= tolerance);
    };
    return crosses(kDegrees) ? kDegrees : (crosses(kRadians) ? kRadians : Real(0));
  }

  AngleConfig<Real> config_;
  Real* previous_;  // as it was read; NaN before the first reading
  Real* added_;
  Real* ages_;  // rows since the last reading
};

}  // namespace fdikit

#endif  // FDIKIT_ANGLES_HPP
