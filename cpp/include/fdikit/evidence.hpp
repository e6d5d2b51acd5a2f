// Turns raw samples into the decision stage's evidence, by parity relations.
//
//     rows -> intake -> front end -> glitches -+-> FIR, terms -> less what is missing = residual
//                                              +-> novelty of the commands, which discounts it
//                                              +-> distance from the healthy range
//                                              +-> stillness scores
//                                              +-> trims of the commands
//
//     residual -+-> postfilter -> attribution, or local fits -> energies
//               +-> products with the shapes of faults
//
// The noise level follows the residual and the energies, and scales what the detectors get.
#ifndef FDIKIT_EVIDENCE_HPP
#define FDIKIT_EVIDENCE_HPP

#include <cstddef>

#include "fdikit/attribution.hpp"
#include "fdikit/envelope.hpp"
#include "fdikit/features.hpp"
#include "fdikit/fir.hpp"
#include "fdikit/flatness.hpp"
#include "fdikit/front_end.hpp"
#include "fdikit/glitches.hpp"
#include "fdikit/iir.hpp"
#include "fdikit/intake.hpp"
#include "fdikit/local_fits.hpp"
#include "fdikit/missing_values.hpp"
#include "fdikit/noise_level.hpp"
#include "fdikit/novelty.hpp"
#include "fdikit/parameters.hpp"
#include "fdikit/shape_products.hpp"
#include "fdikit/stillness.hpp"
#include "fdikit/terms.hpp"
#include "fdikit/trim.hpp"
#include "fdikit/window.hpp"

namespace fdikit {

template <typename Real>
struct EvidenceConfig {
  FrontEndConfig<Real> front_end;
  std::size_t lags;
  const Real* taps;    // [residual][lag][channel], on scaled channels
  const Real* biases;  // per residual, subtracted
  IirConfig<Real> postfilter;
  AttributionConfig<Real> attribution;
  StillnessConfig<Real> stillness;
  NoveltyConfig<Real> novelty;
  GlitchConfig<Real> glitches;
  NoiseLevelConfig<Real> noise_level;
  ShapeProductConfig<Real> products;
  TrimConfig<Real> trim;
  IntakeConfig<Real> intake;
  TermConfig<Real> terms;
  UnknownsConfig<Real> unknowns;
  EnvelopeConfig<Real> envelope;
  FlatnessConfig<Real> flatness;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t inputs, std::size_t outputs) {
    const std::size_t channels = inputs + outputs;
    const std::size_t residuals = visit.extent("taps", 0);
    visit.require(channels > 0, "needs a channel");
    visit.part("front_end", front_end, inputs, outputs);
    visit.size("lags", lags, lags_of(visit, "taps"));
    visit.array("taps", taps, {residuals, lags + 1, channels});
    visit.array("biases", biases, {residuals});
    visit.part("postfilter", postfilter, residuals);
    visit.part("attribution", attribution, channels, residuals);
    visit.part("stillness", stillness, inputs, outputs);
    visit.part("novelty", novelty, inputs);
    visit.optional_part("glitches", glitches, outputs);
    visit.optional_part("noise_level", noise_level, channels, residuals);
    visit.optional_part("products", products, channels, residuals, lags);
    visit.optional_part("trim", trim, inputs, channels);
    visit.require(products.components <= noise_level.components, "has products but no noise level");
    visit.optional_part("intake", intake, inputs, channels);
    visit.optional_part("terms", terms, channels, residuals, lags);
    visit.optional_part("unknowns", unknowns, channels + terms.count, residuals, lags,
                        projected_columns(channels));
    visit.optional_part("envelope", envelope, channels);
    visit.optional_part("flatness", flatness, channels);
    visit.require((intake.channels > 0) == (unknowns.sources > 0) &&
                      terms.channels <= intake.channels &&
                      larger(intake.channels, envelope.channels) <= products.components,
                  "has a part without one that it builds on");
  }

  // The rows of a log for each sample that the relations use.
  [[nodiscard]] constexpr Real rows_per_sample() const {
    const Real period =
        intake.channels > 0 ? intake.cadence.periods[intake.cadence.pacer] : Real(1);
    return period * static_cast<Real>(front_end.decimation);
  }
};

template <typename Real>
class Evidence {
 public:
  static constexpr std::size_t value_count(const EvidenceConfig<Real>& config) {
    return 1 + channels(config) + config.front_end.outputs;
  }

  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return FrontEnd<Real>::memory_size(config.front_end) +
           SampleWindow<Real>::memory_size(channels(config), config.lags) +
           IirFilter<Real>::memory_size(config.postfilter) +
           Attribution<Real>::memory_size(config.attribution) +
           Stillness<Real>::memory_size(config.stillness) +
           Novelty<Real>::memory_size(config.novelty) +
           Glitches<Real>::memory_size(config.glitches) +
           NoiseLevel<Real>::memory_size(config.noise_level) +
           ShapeProducts<Real>::memory_size(config.products) +
           Trim<Real>::memory_size(config.trim) + Intake<Real>::memory_size(config.intake) +
           Terms<Real>::memory_size(config.terms) +
           MissingValues<Real>::memory_size(config.unknowns) +
           LocalFits<Real>::memory_size(config.products) +
           Envelope<Real>::memory_size(config.envelope) +
           Flatness<Real>::memory_size(config.flatness) + 2 * config.postfilter.channels +
           2 * channels(config) + value_count(config);
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return FrontEnd<Real>::operations(config.front_end) +
           (config.glitches.outputs > 0 ? 4 : 2) * config.postfilter.channels * (config.lags + 1) *
               channels(config) +
           IirFilter<Real>::operations(config.postfilter) +
           Attribution<Real>::operations(config.attribution) +
           Stillness<Real>::operations(config.stillness) +
           Novelty<Real>::operations(config.novelty) + Glitches<Real>::operations(config.glitches) +
           6 * config.glitches.outputs * config.postfilter.channels +
           NoiseLevel<Real>::operations(config.noise_level) +
           ShapeProducts<Real>::operations(config.products) + Trim<Real>::operations(config.trim) +
           Intake<Real>::operations(config.intake) + 2 * Terms<Real>::operations(config.terms) +
           MissingValues<Real>::operations(config.unknowns) +
           LocalFits<Real>::operations(config.products) +
           Envelope<Real>::operations(config.envelope) +
           Flatness<Real>::operations(config.flatness);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    config_ = config;
    memory = place(products_, config.products, memory);
    memory = place(attribution_, config.attribution, memory);
    window_.attach(memory, channels(config), config.lags);
    memory += SampleWindow<Real>::memory_size(channels(config), config.lags);
    memory = place(front_end_, config.front_end, memory);
    memory = place(postfilter_, config.postfilter, memory);
    memory = place(stillness_, config.stillness, memory);
    memory = place(novelty_, config.novelty, memory);
    memory = place(glitches_, config.glitches, memory);
    memory = place(noise_, config.noise_level, memory);
    memory = place(trim_, config.trim, memory);
    memory = place(intake_, config.intake, memory);
    memory = place(terms_, config.terms, memory);
    memory = place(missing_, config.unknowns, memory);
    memory = place(fits_, config.products, memory);
    memory = place(flatness_, config.flatness, memory);
    residual_ = place(envelope_, config.envelope, memory);
    filtered_ = residual_ + residuals();
    unexplained_ = filtered_ + residuals();
    reported_ = unexplained_ + channels(config);
    values_ = reported_ + channels(config);
    fill(reported_, channels(config), Real(0));
    state_ = {};
  }

  Supply step(const Real* inputs, const Real* outputs) {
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
    find_residual();
    copy(residual_, residuals(), filtered_);
    if (!postfilter_.step(filtered_)) {
      return Supply::kMissing;
    }
    attribute();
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

  // Says that rows were lost before the next one.
  void mark_gap() {
    intake_.clear();
    interrupt();
    clear_windows();
  }

  [[nodiscard]] const EvidenceConfig<Real>& config() const { return config_; }
  [[nodiscard]] bool blinded() const { return novelty_.blinding(); }
  [[nodiscard]] Real overdrive() const { return novelty_.overdrive(); }
  [[nodiscard]] bool at_rest() const { return stillness_.at_rest(); }
  [[nodiscard]] bool glitch() const { return state_.glitch; }
  [[nodiscard]] bool undefined() const { return state_.undefined; }
  [[nodiscard]] bool repeated() const { return state_.repeated; }
  [[nodiscard]] const Envelope<Real>& envelope() const { return envelope_; }
  [[nodiscard]] Real energy() const { return state_.energy; }
  [[nodiscard]] const Real* values() const { return values_; }

  // How many times larger than usual a healthy residual's energy may be now.
  [[nodiscard]] Real inflation() const { return novelty_.inflation(); }

  // Null while it is not known.
  [[nodiscard]] const Real* unexplained() const {
    return state_.attributed ? unexplained_ : nullptr;
  }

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
  [[nodiscard]] const Real* residual() const { return residual_; }  // before the postfilter
  [[nodiscard]] const NoiseLevel<Real>& noise() const { return noise_; }
  [[nodiscard]] const ShapeProducts<Real>& products() const { return products_; }
  [[nodiscard]] const Real* flat() const { return flatness_.flat(); }
  [[nodiscard]] bool is_in_term(std::size_t channel) const { return terms_.uses(channel); }
  [[nodiscard]] const Real* fitted() const { return has_terms() ? fits_.preferred() : nullptr; }
  [[nodiscard]] const Trim<Real>& trim() const { return trim_; }

  // The energy that a component's signature explains, with no discount for novelty.
  [[nodiscard]] Real explained(std::size_t component) const {
    return (state_.energy - unexplained_[component]) * inflation();
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    front_end_.each_state(visit);
    window_.each_state(visit);
    postfilter_.each_state(visit);
    attribution_.each_state(visit);
    stillness_.each_state(visit);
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
  struct State {
    Real energy;
    bool alarm;
    bool glitch;
    bool repeated;
    bool undefined;
    bool sampled;     // the last row that was a step made a sample, or lost one
    bool attributed;  // what each component leaves unexplained is known
    bool bridging;    // local fits stand in until the splitter has settled again
  };

  static constexpr std::size_t channels(const EvidenceConfig<Real>& config) {
    return config.front_end.inputs + config.front_end.outputs;
  }

  [[nodiscard]] bool has_terms() const { return kWithTerms && config_.terms.count > 0; }
  [[nodiscard]] std::size_t residuals() const { return config_.postfilter.channels; }

  Supply take_in(const Real* inputs, const Real* outputs) {
    if (config_.intake.channels > 0) {
      const Beat beat = intake_.step(inputs, outputs, config_.front_end.offsets);
      if (beat == Beat::kBetween) {
        return Supply::kBetween;
      }
      state_.repeated = intake_.repeats();
      if (beat == Beat::kLost || state_.repeated) {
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
    return front_end_.step(inputs, outputs,
                           [this](Real* readings) { state_.glitch = glitches_.step(readings); });
  }

  void interrupt() {
    front_end_.clear();
    missing_.clear();
  }

  void clear_windows() {
    window_.clear();
    terms_.clear();
    postfilter_.clear();
    attribution_.clear();
    stillness_.clear();
    novelty_.clear();
    glitches_.clear();
    products_.clear();
    state_.bridging = false;
  }

  // Returns whether the window is full.
  bool push(const Real* sample) {
    if (config_.intake.channels > 0 && !admit(sample)) {
      interrupt();
      clear_windows();
      return false;
    }
    window_.push(sample);
    Real* scores = values_ + 1 + channels(config_);
    stillness_.step(sample, scores);
    for (std::size_t output = 0; output < config_.front_end.outputs; ++output) {
      scores[output] = lacks(config_.front_end.inputs + output) ? Real(0) : scores[output];
    }
    novelty_.step(sample);
    envelope_.step(sample, state_.alarm);
    flatness_.step(sample);
    if (!missing_.any_in_window()) {
      trim_.step(sample);
    }
    if (!window_.full() && state_.glitch) {
      window_.clear();  // there is no prediction yet to put in the wild reading's place
    }
    return window_.full();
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

  void find_residual() {
    filter();
    if (state_.glitch && !missing_.any_in_window()) {
      for (std::size_t output = 0; output < config_.front_end.outputs; ++output) {
        if (glitches_.replaced(output)) {
          predict_reading(config_.front_end.inputs + output);
        }
      }
      filter();
    }
    if (config_.products.components == 0) {
      return;
    }
    if (has_terms() || missing_.any_in_window()) {
      Real* biases = products_.vary_biases();
      if (has_terms()) {
        terms_.add_to_effects(config_.terms.taps, products_.gains(), biases);
      }
      if (missing_.any_in_window()) {
        missing_.project(config_.taps, config_.terms, residual_, products_.gains(), biases);
      }
    }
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

  // Writes the total energy, and what each component explains and leaves.
  void attribute() {
    const Real discount = 1 / inflation();
    if (missing_.any_in_window()) {
      attribution_.clear();
      if (!state_.bridging) {
        fits_.clear();
      }
      state_.bridging = true;
    } else {
      attribution_.step(filtered_, discount, values_);
      state_.bridging = state_.bridging && attribution_.unexplained() == nullptr;
    }
    state_.attributed = state_.bridging || attribution_.unexplained() != nullptr;
    const bool by_terms = has_terms() && config_.postfilter.sections == 0;
    if (state_.bridging || by_terms) {
      fits_.step(residual_, products_.gains(), products_.biases(), values_ + 1 + channels(config_),
                 config_.front_end.inputs);
    }
    if (state_.bridging) {
      attribute_by_fits(discount);
    } else if (state_.attributed) {
      copy(attribution_.unexplained(), channels(config_), unexplained_);
      if (by_terms) {
        pass_blame_through_terms(discount);
      }
    }
    state_.energy = values_[0];
  }

  // Each dimension that is lost counts at its healthy mean, which the thresholds expect.
  void attribute_by_fits(Real discount) {
    const auto objection = [&](std::size_t channel) {
      return missing_.any_in_window() ? missing_.objection(channel) : Real(0);
    };
    Real total = dot(residual_, residual_, residuals()) + static_cast<Real>(missing_.lost());
    for (std::size_t channel = 0; channel < channels(config_); ++channel) {
      total += objection(channel);
    }
    values_[0] = discount * total;
    for (std::size_t channel = 0; channel < channels(config_); ++channel) {
      set_explained(channel, discount * (fits_.explained(channel) + objection(channel)));
      // A fit lags a fault's onset, which would pass for weather and delay the name.
      const Real at_once = values_[0] - discount * fits_.explained_at_once(channel);
      unexplained_[channel] = smaller(unexplained_[channel], larger(at_once, Real(0)));
    }
  }

  void pass_blame_through_terms(Real discount) {
    for (std::size_t channel = 0; channel < channels(config_); ++channel) {
      if (terms_.uses(channel)) {
        set_explained(channel,
                      discount * fits_.better_of(channel, values_[1 + channel] / discount));
      }
    }
  }

  void set_explained(std::size_t channel, Real energy) {
    values_[1 + channel] = smaller(energy, values_[0]);
    unexplained_[channel] = values_[0] - values_[1 + channel];
  }

  // Moves a channel's newest sample to where it leaves the least residual.
  void predict_reading(std::size_t channel) {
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
    if (envelope_.is_cautious()) {
      noise_.allow_for(envelope_.errors(), envelope_.rises());
    }
    for (std::size_t index = 0; index <= channels(config_); ++index) {
      values_[index] /= noise_.divisors()[index];
    }
  }

  EvidenceConfig<Real> config_;
  FrontEnd<Real> front_end_;
  SampleWindow<Real> window_;
  IirFilter<Real> postfilter_;
  Attribution<Real> attribution_;
  Stillness<Real> stillness_;
  Novelty<Real> novelty_;
  Glitches<Real> glitches_;
  NoiseLevel<Real> noise_;
  ShapeProducts<Real> products_;
  Trim<Real> trim_;
  Intake<Real> intake_;
  Terms<Real> terms_;
  MissingValues<Real> missing_;
  LocalFits<Real> fits_;
  Envelope<Real> envelope_;
  Flatness<Real> flatness_;
  Real* residual_;
  Real* filtered_;
  Real* unexplained_;
  Real* reported_;
  Real* values_;
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_HPP
