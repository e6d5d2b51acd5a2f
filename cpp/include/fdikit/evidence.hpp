// Turns raw samples into the decision stage's evidence, by parity relations.
//
//     samples -> front end -+-> FIR -> postfilter -> attribution -> energies
//                           +-> novelty of the commands, which discounts the energies
//                           +-> stillness scores
#ifndef FDIKIT_EVIDENCE_HPP
#define FDIKIT_EVIDENCE_HPP

#include <cstddef>

#include "fdikit/attribution.hpp"
#include "fdikit/fir.hpp"
#include "fdikit/front_end.hpp"
#include "fdikit/iir.hpp"
#include "fdikit/novelty.hpp"
#include "fdikit/parameters.hpp"
#include "fdikit/stillness.hpp"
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
           Novelty<Real>::memory_size(config.novelty) + config.postfilter.channels +
           value_count(config);
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return FrontEnd<Real>::operations(config.front_end) +
           2 * config.postfilter.channels * (config.lags + 1) * channels(config) +
           IirFilter<Real>::operations(config.postfilter) +
           Attribution<Real>::operations(config.attribution) +
           Stillness<Real>::operations(config.stillness) +
           Novelty<Real>::operations(config.novelty);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    taps_ = config.taps;
    biases_ = config.biases;
    residuals_ = config.postfilter.channels;
    channels_ = channels(config);
    window_.attach(memory, channels_, config.lags);
    memory += SampleWindow<Real>::memory_size(channels_, config.lags);
    memory = place(front_end_, config.front_end, memory);
    memory = place(postfilter_, config.postfilter, memory);
    memory = place(attribution_, config.attribution, memory);
    memory = place(stillness_, config.stillness, memory);
    residual_ = place(novelty_, config.novelty, memory);
    values_ = residual_ + residuals_;
  }

  Supply step(const Real* inputs, const Real* outputs) {
    const Supply supply = front_end_.step(inputs, outputs);
    if (supply == Supply::kMissing) {
      window_.clear();
      postfilter_.clear();
      attribution_.clear();
      stillness_.clear();
      novelty_.clear();
    }
    if (supply != Supply::kReady) {
      return supply;
    }
    window_.push(front_end_.sample());
    stillness_.step(front_end_.sample(), values_ + 1 + channels_);
    novelty_.step(front_end_.sample());
    if (!window_.full()) {
      return Supply::kMissing;
    }
    fir_step(taps_, residuals_, window_.values(), window_.size(), residual_);
    for (std::size_t index = 0; index < residuals_; ++index) {
      residual_[index] -= biases_[index];
    }
    if (!postfilter_.step(residual_)) {
      return Supply::kMissing;
    }
    attribution_.step(residual_, 1 / novelty_.inflation(), values_);
    return Supply::kReady;
  }

  [[nodiscard]] bool blinded() const { return novelty_.blinding(); }
  [[nodiscard]] const Real* values() const { return values_; }
  [[nodiscard]] const Real* unexplained() const { return attribution_.unexplained(); }

  template <typename Visit>
  void each_state(Visit& visit) {
    front_end_.each_state(visit);
    window_.each_state(visit);
    postfilter_.each_state(visit);
    attribution_.each_state(visit);
    stillness_.each_state(visit);
    novelty_.each_state(visit);
  }

 private:
  static constexpr std::size_t channels(const EvidenceConfig<Real>& config) {
    return config.front_end.inputs + config.front_end.outputs;
  }

  FrontEnd<Real> front_end_;
  SampleWindow<Real> window_;
  IirFilter<Real> postfilter_;
  Attribution<Real> attribution_;
  Stillness<Real> stillness_;
  Novelty<Real> novelty_;
  const Real* taps_;
  const Real* biases_;
  Real* residual_;
  Real* values_;
  std::size_t residuals_;
  std::size_t channels_;
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_HPP
