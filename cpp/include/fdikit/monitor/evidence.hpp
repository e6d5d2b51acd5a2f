// Turns raw samples into the decision stage's evidence, by parity relations.
//
//     rows -> intake -> front end -> glitches -+-> FIR, terms -> less what is missing = residual
//                                              +-> novelty of the commands, which discounts it
//                                              +-> distance from the healthy range
//                                              +-> trims of the commands
//
//     residual -+-> energies, in all and for each component
//               +-> products with the shapes of faults
//               +-> the channel detectors, such as stillness, which get the sample too
//
// The noise level follows the residual and the energies, and scales what the detectors get.
#ifndef FDIKIT_EVIDENCE_HPP
#define FDIKIT_EVIDENCE_HPP

#include <cstddef>

#include "fdikit/monitor/energies.hpp"
#include "fdikit/monitor/evidence_config.hpp"
#include "fdikit/monitor/lone_sensors.hpp"
#include "fdikit/monitor/rebuilding.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/seldom.hpp"
#include "fdikit/signal/fir.hpp"
#include "fdikit/signal/window.hpp"

namespace fdikit {

template <typename Real>
class Evidence {
 public:
  static constexpr std::size_t value_count(const EvidenceConfig<Real>& config) {
    return 1 + channels(config) + config.front_end.outputs;
  }

  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return FrontEnd<Real>::memory_size(config.front_end) +
           SampleWindow<Real>::memory_size(channels(config), config.lags) +
           Energies<Real>::memory_size(config) + Rebuilding<Real>::memory_size(config) +
           LoneSensors<Real>::memory_size(config) + ChannelDetectors<Real>::memory_size(config) +
           Novelty<Real>::memory_size(config.novelty) +
           Glitches<Real>::memory_size(config.glitches) +
           NoiseLevel<Real>::memory_size(config.noise_level) +
           ShapeProducts<Real>::memory_size(config.products) +
           Trim<Real>::memory_size(config.trim) + Intake<Real>::memory_size(config.intake) +
           Terms<Real>::memory_size(config.terms) +
           MissingValues<Real>::memory_size(config.unknowns) +
           Envelope<Real>::memory_size(config.envelope) + 2 * config.postfilter.channels +
           2 * channels(config) + value_count(config);
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return FrontEnd<Real>::operations(config.front_end) +
           (config.glitches.outputs > 0 ? 4 : 2) * config.postfilter.channels * (config.lags + 1) *
               channels(config) +
           Energies<Real>::operations(config) + Rebuilding<Real>::operations(config) +
           LoneSensors<Real>::operations(config) + ChannelDetectors<Real>::operations(config) +
           Novelty<Real>::operations(config.novelty) +
           smaller(config.front_end.inputs, config.unknowns.capacity) *
               Novelty<Real>::operations_to_replace(config.novelty) +
           Glitches<Real>::operations(config.glitches) +
           6 * config.glitches.outputs * config.postfilter.channels +
           NoiseLevel<Real>::operations(config.noise_level) +
           ShapeProducts<Real>::operations(config.products) + Trim<Real>::operations(config.trim) +
           Intake<Real>::operations(config.intake) + 2 * Terms<Real>::operations(config.terms) +
           MissingValues<Real>::operations(config.unknowns) +
           Envelope<Real>::operations(config.envelope);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    config_ = config;
    memory = place(products_, config.products, memory);
    memory = place(energies_, config, memory);
    window_.attach(memory, channels(config), config.lags);
    memory += SampleWindow<Real>::memory_size(channels(config), config.lags);
    memory = place(front_end_, config.front_end, memory);
    memory = place(rebuilding_, config, memory);
    memory = place(lone_, config, memory);
    memory = place(channel_detectors_, config, memory);
    memory = place(novelty_, config.novelty, memory);
    memory = place(glitches_, config.glitches, memory);
    memory = place(noise_, config.noise_level, memory);
    memory = place(trim_, config.trim, memory);
    memory = place(intake_, config.intake, memory);
    memory = place(terms_, config.terms, memory);
    memory = place(missing_, config.unknowns, memory);
    residual_ = place(envelope_, config.envelope, memory);
    whole_ = residual_ + residuals();
    reported_ = whole_ + residuals();
    levels_ = reported_ + channels(config);
    values_ = levels_ + channels(config);
    fill(reported_, 2 * channels(config), Real(0));
    state_ = {};
  }

  // `missed` is as for Energies::step.
  Supply step(const Real* inputs, const Real* outputs, const Real* missed = nullptr) {
    state_.glitch = false;
    const Supply supply = take_in(inputs, outputs);
    if (supply == Supply::kBetween) {
      return supply;
    }
    state_.sampled = true;
    state_.undefined = false;
    if (supply == Supply::kMissing) {
      clear_windows();
      return supply;
    }
    if (!push(front_end_.sample())) {
      return Supply::kMissing;
    }
    const bool has_residual = window_.full() && find_residual();
    step_channel_detectors(has_residual ? residual_ : nullptr);
    if (!has_residual ||
        !energies_.step(config_, {residual_, missing_, products_, terms_, 1 / inflation(), missed},
                        values_)) {
      return Supply::kMissing;
    }
    state_.energy = values_[0];
    if (config_.noise_level.components > 0) {
      follow_noise();
    }
    if (config_.products.components > 0) {
      if (missing_.any_in_window()) {
        products_.clear();  // its filters and predictions are for the whole residual
      } else {
        products_.predict_present(config_.taps, residual_);
      }
      products_.step(config_.taps, residual_, noise_, inflation());
    }
    return Supply::kReady;
  }

  // Says what the decision stage made of the last step.
  void note_alarm(bool alarm) { state_.alarm = alarm; }

  // Goes on without a channel, or takes it back. One that is set aside may have failed some time
  // ago, so its past goes too, with the noise level and the trims that it has upset.
  void set_aside(std::size_t channel, bool aside) {
    intake_.set_aside(channel, aside);
    if (!aside) {
      return;
    }
    if (channel >= config_.front_end.inputs) {
      front_end_.erase(channel);
      window_.erase(channel);
      terms_.erase(channel);
      envelope_.erase(channel);
    }
    if (!missing_.distrust_past(channel, config_.terms)) {
      interrupt();
      clear_windows();
    }
    energies_.restart_fits();
    rebuilding_.clear();
    noise_.clear();
    trim_.clear();
  }

  // Says that rows were lost before the next one.
  void mark_gap() {
    intake_.clear();
    interrupt();
    clear_windows();
  }

  [[nodiscard]] const EvidenceConfig<Real>& config() const { return config_; }
  [[nodiscard]] bool is_extrapolating() const { return novelty_.is_extrapolating(); }
  [[nodiscard]] Real overdrive() const { return novelty_.overdrive(); }
  [[nodiscard]] bool at_rest() const { return channel_detectors_.stillness.at_rest(); }
  [[nodiscard]] bool glitch() const { return state_.glitch; }
  [[nodiscard]] bool undefined() const { return state_.undefined; }
  [[nodiscard]] bool repeated() const { return state_.repeated; }
  [[nodiscard]] const Envelope<Real>& envelope() const { return envelope_; }
  [[nodiscard]] Real energy() const { return state_.energy; }
  [[nodiscard]] const Real* values() const { return values_; }
  [[nodiscard]] const Real* levels() const { return levels_; }  // of the channel detectors

  // How many times larger than usual a healthy residual's energy may be now.
  [[nodiscard]] Real inflation() const { return novelty_.inflation(); }

  // Null while it is not known.
  [[nodiscard]] const Real* unexplained() const { return energies_.unexplained(); }

  [[nodiscard]] bool is_aside(std::size_t channel) const { return intake_.is_aside(channel); }
  [[nodiscard]] bool is_partial() const { return missing_.any_in_window(); }
  [[nodiscard]] bool lacks(std::size_t channel) const { return missing_.lacks(channel); }
  [[nodiscard]] bool is_silent(std::size_t channel) const {
    return channel < config_.intake.channels && intake_.is_overdue(channel);
  }
  [[nodiscard]] const MissingValues<Real>& missing() const { return missing_; }
  [[nodiscard]] int clipping(std::size_t channel) const { return intake_.clipping(channel); }
  [[nodiscard]] Real reading(std::size_t channel) const { return intake_.sample()[channel]; }

  // Since the last sample.
  [[nodiscard]] bool has_reported(std::size_t channel) const { return reported_[channel] > 0; }

  [[nodiscard]] const Real* window() const { return window_.values(); }
  [[nodiscard]] const Real* residual() const { return residual_; }     // before the postfilter
  [[nodiscard]] const Real* whole_residual() const { return whole_; }  // with the placeholders
  [[nodiscard]] const NoiseLevel<Real>& noise() const { return noise_; }
  [[nodiscard]] const ShapeProducts<Real>& products() const { return products_; }
  [[nodiscard]] const Real* flat() const { return channel_detectors_.flatness.flat(); }
  [[nodiscard]] bool is_in_term(std::size_t channel) const { return terms_.uses(channel); }
  [[nodiscard]] const Real* fitted() const { return has_terms() ? energies_.fitted() : nullptr; }
  [[nodiscard]] const Trim<Real>& trim() const { return trim_; }

  [[nodiscard]] const Real* lone() const { return lone_.lone(); }

  // Per component: the energy in each sample that its tests put down to other causes. May be null.
  [[nodiscard]] const Real* excused() const {
    if (lone() != nullptr) {
      return lone_.excused();
    }
    return envelope_.is_cautious() ? envelope_.errors() : nullptr;
  }

  // The energy that a component's signature explains, with no discount for novelty.
  [[nodiscard]] Real explained(std::size_t component) const {
    return (state_.energy - unexplained()[component]) * inflation();
  }

  [[nodiscard]] Real fitted_energy(std::size_t component) const {
    return energies_.fitted_energy(component, state_.energy, 1 / inflation());
  }

  // What a channel that lacks its value was, `age` samples ago. Scaled.
  [[nodiscard]] Rebuilt<Real> rebuilt(std::size_t channel, std::size_t age) const {
    return rebuilding_.value(config_, missing_, window(), channel, age);
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    front_end_.each_state(visit);
    window_.each_state(visit);
    energies_.each_state(visit);
    rebuilding_.each_state(visit);
    lone_.each_state(visit);
    channel_detectors_.each_state(visit);
    novelty_.each_state(visit);
    glitches_.each_state(visit);
    noise_.each_state(visit);
    products_.each_state(visit);
    intake_.each_state(visit);
    terms_.each_state(visit);
    missing_.each_state(visit);
    envelope_.each_state(visit);
    visit(state_);
  }

 private:
  friend class HandOver;

  struct State {
    Real energy;
    bool alarm;
    bool glitch;
    bool repeated;
    bool undefined;
    bool sampled;  // the last row that was a step made a sample, or lost one
  };

  static constexpr std::size_t channels(const EvidenceConfig<Real>& config) {
    return config.front_end.inputs + config.front_end.outputs;
  }

  [[nodiscard]] bool has_terms() const { return kWithTerms && config_.terms.count > 0; }
  [[nodiscard]] std::size_t residuals() const { return config_.postfilter.channels; }

  Supply take_in(const Real* inputs, const Real* outputs) {
    if (config_.intake.channels > 0) {
      const Timing timing = intake_.step(inputs, outputs, config_.front_end.offsets);
      if (timing == Timing::kBetween) {
        return Supply::kBetween;
      }
      state_.repeated = intake_.repeats();
      if (timing == Timing::kLost || state_.repeated) {
        interrupt();
        return Supply::kMissing;
      }
      missing_.note(intake_, config_.front_end);
      for (std::size_t channel = 0; channel < channels(config_); ++channel) {
        const Real earlier = state_.sampled ? Real(0) : reported_[channel];
        reported_[channel] = intake_.has_reported(channel) ? Real(1) : earlier;
      }
      state_.sampled = false;
      inputs = intake_.sample();
      outputs = inputs + config_.front_end.inputs;
    }
    return front_end_.step(inputs, outputs, [this](Real* readings) { screen(readings); });
  }

  // While values are missing, nothing predicts a wild reading. So it counts as missing too.
  void screen(Real* readings) {
    state_.glitch = glitches_.step(readings);
    if (!state_.glitch || !missing_.any_in_window()) {
      return;
    }
    for (std::size_t output = 0; output < config_.front_end.outputs; ++output) {
      if (glitches_.replaced(output)) {
        missing_.mark_missing(config_.front_end.inputs + output, config_.front_end);
      }
    }
  }

  FDIKIT_SELDOM void interrupt() {
    front_end_.clear();
    missing_.clear();
  }

  FDIKIT_SELDOM void clear_windows() {
    window_.clear();
    terms_.clear();
    energies_.clear();
    channel_detectors_.clear();
    novelty_.clear();
    glitches_.clear();
    products_.clear();
  }

  // False if the sample cannot be used.
  bool push(const Real* sample) {
    if (config_.intake.channels > 0 && !admit(sample)) {
      interrupt();
      clear_windows();
      return false;
    }
    window_.push(sample);
    novelty_.step(sample, missing_.any_in_window() ? missing_.lacking() : nullptr);
    envelope_.step(sample, state_.alarm);
    if (!missing_.any_in_window()) {
      trim_.step(sample);
    }
    if (!window_.full() && state_.glitch) {
      window_.clear();  // there is no prediction yet to put in the wild reading's place
    }
    return true;
  }

  void step_channel_detectors(const Real* residual) {
    Real* scores = values_ + 1 + channels(config_);
    fill(levels_, channels(config_), Real(0));
    channel_detectors_.step({front_end_.sample(), residual, inflation(), scores, levels_});
    // A placeholder is no evidence.
    for (std::size_t channel = 0; channel < channels(config_); ++channel) {
      if (lacks(channel)) {
        levels_[channel] = 0;
        if (channel >= config_.front_end.inputs) {
          scores[channel - config_.front_end.inputs] = 0;
        }
      }
    }
  }

  // False if too much is missing, or if a term has no value though its channels have.
  bool admit(const Real* sample) {
    if (!missing_.advance(config_.terms)) {
      return false;
    }
    if (!has_terms()) {
      return true;
    }
    terms_.step(config_.front_end, sample);
    for (std::size_t term = 0; term < config_.terms.count; ++term) {
      if (!terms_.is_finite(term) && !lacks(channels(config_) + term)) {
        state_.undefined = true;
        return false;
      }
    }
    return true;
  }

  // False if every relation uses a missing value.
  bool find_residual() {
    filter();
    if (state_.glitch && !missing_.any_in_window()) {
      for (std::size_t output = 0; output < config_.front_end.outputs; ++output) {
        if (glitches_.replaced(output)) {
          predict_reading(config_.front_end.inputs + output);
        }
      }
      filter();
    }
    copy(residual_, residuals(), whole_);
    if (config_.products.components == 0 || !(has_terms() || missing_.any_in_window())) {
      return true;
    }
    Real* biases = products_.vary_biases();
    if (has_terms()) {
      terms_.add_to_effects(config_.terms.taps, products_.gains(), biases);
    }
    return !missing_.any_in_window() || take_out_missing(products_.gains(), biases);
  }

  bool take_out_missing(Real* gains, Real* biases) {
    missing_.fit(config_.taps, config_.terms, residual_, gains, biases);
    rebuilding_.step(config_, missing_, residual_, gains, biases, 1 / inflation());
    if (config_.attribution.decoupled != nullptr) {
      return missing_.drop(config_.attribution.decoupled, residual_, gains, biases);
    }
    missing_.project(residual_, gains, biases);
    // Only rounding is left of their effects, and a fit would scale that up.
    for (std::size_t channel = 0; channel < channels(config_); ++channel) {
      for (std::size_t index = 0; index < residuals() && is_aside(channel); ++index) {
        gains[index * channels(config_) + channel] = 0;
        biases[index * channels(config_) + channel] = 0;
      }
    }
    return true;
  }

  void filter() {
    if (config_.products.components > 0) {
      products_.filter(config_.taps, window_.values(), residual_);
    } else {
      fir_step(config_.taps, residuals(), window_.values(), window_.size(), residual_);
    }
    add_scaled(Real(-1), config_.biases, residuals(), residual_);
    if (has_terms()) {
      terms_.add_to_residual(config_.terms.taps, residual_);
    }
  }

  // Moves a channel's newest sample to where it leaves the least residual.
  FDIKIT_SELDOM void predict_reading(std::size_t channel) {
    const Real* taps = config_.taps + channel;
    Real along = 0;
    Real strength = 0;
    for (std::size_t index = 0; index < residuals(); ++index) {
      along += taps[index * window_.size()] * residual_[index];
      strength += taps[index * window_.size()] * taps[index * window_.size()];
    }
    const Real change = -along * reciprocal_or_zero(strength);
    window_.add_to_newest(channel, change);
    for (std::size_t index = 0; index < residuals(); ++index) {
      residual_[index] += change * taps[index * window_.size()];
    }
  }

  void follow_noise() {
    noise_.step(residual_, unexplained(), inflation());
    if (missing_.any_in_window()) {
      noise_.allow_for_missing();
    }
    if (envelope_.is_cautious()) {
      noise_.allow_for(envelope_.errors(), envelope_.extra_noise());
    }
    lone_.clear();
    if (missing_.any_in_window()) {
      lone_.step(config_, products_, missing_, excused());
    }
    if (lone() != nullptr) {
      noise_.allow_for_lone(lone(), LoneSensors<Real>::kOwnErrorEnergy);
    }
    for (std::size_t index = 0; index <= channels(config_); ++index) {
      values_[index] /= noise_.divisors()[index];
    }
  }

  EvidenceConfig<Real> config_;
  FrontEnd<Real> front_end_;
  SampleWindow<Real> window_;
  Energies<Real> energies_;
  Rebuilding<Real> rebuilding_;
  LoneSensors<Real> lone_;
  ChannelDetectors<Real> channel_detectors_;
  Novelty<Real> novelty_;
  Glitches<Real> glitches_;
  NoiseLevel<Real> noise_;
  ShapeProducts<Real> products_;
  Trim<Real> trim_;
  Intake<Real> intake_;
  Terms<Real> terms_;
  MissingValues<Real> missing_;
  Envelope<Real> envelope_;
  Real* residual_;
  Real* whole_;
  Real* reported_;
  Real* levels_;
  Real* values_;
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_HPP
