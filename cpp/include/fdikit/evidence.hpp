// Turns raw samples into the decision stage's evidence, by parity relations.
//
//     samples -> front end -> glitches -+-> FIR -+-> postfilter -> attribution -> energies
//                                       |        +-> products with the shapes of faults
//                                       +-> novelty of the commands, which discounts both
//                                       +-> stillness scores
//                                       +-> trims of the commands
//
// The noise level follows the residual and the energies, and scales what the detectors get.
#ifndef FDIKIT_EVIDENCE_HPP
#define FDIKIT_EVIDENCE_HPP

#include <cstddef>

#include "fdikit/attribution.hpp"
#include "fdikit/fir.hpp"
#include "fdikit/front_end.hpp"
#include "fdikit/glitches.hpp"
#include "fdikit/iir.hpp"
#include "fdikit/noise_level.hpp"
#include "fdikit/novelty.hpp"
#include "fdikit/parameters.hpp"
#include "fdikit/shape_products.hpp"
#include "fdikit/stillness.hpp"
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
           Trim<Real>::memory_size(config.trim) + 2 * config.postfilter.channels +
           value_count(config);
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
           ShapeProducts<Real>::operations(config.products) + Trim<Real>::operations(config.trim);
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
    residual_ = place(trim_, config.trim, memory);
    filtered_ = residual_ + residuals();
    values_ = filtered_ + residuals();
    energy_ = 0;
    glitch_ = false;
  }

  Supply step(const Real* inputs, const Real* outputs) {
    glitch_ = false;
    const Supply supply = front_end_.step(
        inputs, outputs, [this](Real* readings) { glitch_ = glitches_.step(readings); });
    if (supply == Supply::kMissing) {
      window_.clear();
      postfilter_.clear();
      attribution_.clear();
      stillness_.clear();
      novelty_.clear();
      glitches_.clear();
      products_.clear();
    }
    if (supply != Supply::kReady) {
      return supply;
    }
    const Real* sample = front_end_.sample();
    window_.push(sample);
    stillness_.step(sample, values_ + 1 + channels(config_));
    novelty_.step(sample);
    trim_.step(sample);
    if (!window_.full()) {
      if (glitch_) {
        window_.clear();  // there is no prediction yet to put in the wild reading's place
      }
      return Supply::kMissing;
    }
    find_residual();
    copy(residual_, residuals(), filtered_);
    if (!postfilter_.step(filtered_)) {
      return Supply::kMissing;
    }
    attribution_.step(filtered_, 1 / novelty_.inflation(), values_);
    energy_ = values_[0];
    if (config_.noise_level.components > 0) {
      follow_noise();
    }
    if (config_.products.components > 0) {
      products_.step(config_.taps, residual_, noise_, novelty_.inflation());
    }
    return Supply::kReady;
  }

  [[nodiscard]] const EvidenceConfig<Real>& config() const { return config_; }
  [[nodiscard]] bool blinded() const { return novelty_.blinding(); }
  [[nodiscard]] Real overdrive() const { return novelty_.overdrive(); }
  [[nodiscard]] bool glitch() const { return glitch_; }
  [[nodiscard]] Real energy() const { return energy_; }
  [[nodiscard]] const Real* values() const { return values_; }
  [[nodiscard]] const Real* unexplained() const { return attribution_.unexplained(); }
  [[nodiscard]] const Real* window() const { return window_.values(); }
  [[nodiscard]] const Real* residual() const { return residual_; }  // before the postfilter
  [[nodiscard]] const NoiseLevel<Real>& noise() const { return noise_; }
  [[nodiscard]] const ShapeProducts<Real>& products() const { return products_; }
  [[nodiscard]] const Trim<Real>& trim() const { return trim_; }

  // The energy that a component's signature explains, with no discount for novelty.
  [[nodiscard]] Real explained(std::size_t component) const {
    return (energy_ - unexplained()[component]) * novelty_.inflation();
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
    visit(energy_);
  }

 private:
  static constexpr std::size_t channels(const EvidenceConfig<Real>& config) {
    return config.front_end.inputs + config.front_end.outputs;
  }

  [[nodiscard]] std::size_t residuals() const { return config_.postfilter.channels; }

  void find_residual() {
    filter();
    if (glitch_) {
      for (std::size_t output = 0; output < config_.front_end.outputs; ++output) {
        if (glitches_.replaced(output)) {
          predict_reading(config_.front_end.inputs + output);
        }
      }
      filter();
    }
  }

  void filter() {
    if (config_.products.components > 0) {
      products_.filter(config_.taps, window_.values(), residual_);
    } else {
      fir_step(config_.taps, residuals(), window_.values(), window_.size(), residual_);
    }
    add_scaled(Real(-1), config_.biases, residuals(), residual_);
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
    noise_.step(residual_, unexplained(), novelty_.inflation());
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
  Real* residual_;
  Real* filtered_;
  Real* values_;
  Real energy_;
  bool glitch_;
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_HPP
