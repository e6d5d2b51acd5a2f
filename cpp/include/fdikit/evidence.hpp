// Turns raw samples into the decision stage's evidence, by parity relations.
//
//     samples -> centre and scale -+-> FIR -> white residual -> splitter -> energies
//                                  +-> novelty of the commands, which discounts the energies
//                                  +-> stillness scores
#ifndef FDIKIT_EVIDENCE_HPP
#define FDIKIT_EVIDENCE_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/fir.hpp"
#include "fdikit/novelty.hpp"
#include "fdikit/splitter.hpp"
#include "fdikit/stillness.hpp"
#include "fdikit/window.hpp"

namespace fdikit {

template <typename Real>
struct EvidenceConfig {
  std::size_t lags;
  const Real* offsets;  // per channel, inputs first: scaled = (raw - offset) * gain
  const Real* gains;
  const Real* taps;    // [residual][lag][channel], on scaled channels
  const Real* biases;  // per residual, subtracted
  SplitterConfig<Real> splitter;
  StillnessConfig<Real> stillness;
  NoveltyConfig<Real> novelty;
};

template <typename Real>
class Evidence {
 public:
  static constexpr std::size_t value_count(const EvidenceConfig<Real>& config) {
    return 1 + config.splitter.components + config.stillness.outputs;
  }

  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    const std::size_t channels = config.splitter.components;
    return SampleWindow<Real>::memory_size(channels, config.lags) +
           Splitter<Real>::memory_size(config.splitter) +
           Stillness<Real>::memory_size(config.stillness) +
           Novelty<Real>::memory_size(config.novelty) + 2 * channels + config.splitter.residuals +
           value_count(config);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    config_ = config;
    window_.attach(memory, channels(), config.lags);
    memory += SampleWindow<Real>::memory_size(channels(), config.lags);
    splitter_.attach(config.splitter, memory);
    memory += Splitter<Real>::memory_size(config.splitter);
    novelty_.attach(config.novelty, memory);
    memory += Novelty<Real>::memory_size(config.novelty);
    stillness_.attach(config.stillness, memory);
    scaled_ = memory + Stillness<Real>::memory_size(config.stillness);
    unexplained_ = scaled_ + channels();
    residual_ = unexplained_ + channels();
    values_ = residual_ + config.splitter.residuals;
    settled_ = 0;
    ringing_ = 0;
  }

  // False when there is no evidence: a value is not finite, or the window is still filling.
  bool step(const Real* inputs, const Real* outputs) {
    const std::size_t input_count = config_.stillness.inputs;
    if (!scale(inputs, 0, input_count) || !scale(outputs, input_count, config_.stillness.outputs)) {
      restart();
      return false;
    }
    window_.push(scaled_);
    stillness_.step(scaled_, values_ + 1 + channels());
    novelty_.step(scaled_);
    if (!window_.full()) {
      return false;
    }
    const std::size_t residuals = config_.splitter.residuals;
    fir_step(config_.taps, residuals, window_.values(), window_.size(), residual_);
    for (std::size_t index = 0; index < residuals; ++index) {
      residual_[index] -= config_.biases[index];
    }
    values_[0] = dot(residual_, residual_, residuals);
    splitter_.step(residual_, unexplained_);
    settled_ += settled_ < config_.splitter.stages ? 1 : 0;
    stop_ringing();
    finish(1 / novelty_.inflation());
    return true;
  }

  [[nodiscard]] bool blinded() const { return novelty_.blinding(); }
  [[nodiscard]] const Real* values() const { return values_; }

  // Null until the splitter has seen a whole signature, since a fault may have begun before it did.
  [[nodiscard]] const Real* unexplained() const {
    return settled_ == config_.splitter.stages ? unexplained_ : nullptr;
  }

 private:
  // Far beyond any fault that needs measuring, and low enough that no energy overflows a float.
  static constexpr Real kLargestScaled = Real(1e8);
  static constexpr Real kRingingRatio = 10;

  [[nodiscard]] std::size_t channels() const { return config_.splitter.components; }

  bool scale(const Real* raw, std::size_t first, std::size_t count) {
    for (std::size_t index = 0; index < count; ++index) {
      if (!std::isfinite(raw[index])) {
        return false;
      }
      const std::size_t channel = first + index;
      const Real value = (raw[index] - config_.offsets[channel]) * config_.gains[channel];
      const Real capped = value < kLargestScaled ? value : kLargestScaled;
      scaled_[channel] = capped > -kLargestScaled ? capped : -kLargestScaled;
    }
    return true;
  }

  void restart() {
    window_.clear();
    stillness_.clear();
    novelty_.clear();
    restart_splitter();
  }

  void restart_splitter() {
    ringing_ = 0;
    if (settled_ > 0) {
      splitter_.clear();
      settled_ = 0;
    }
  }

  // After a gross fault, the other components' filters give back its energy for a long time, and
  // would miss the next fault meanwhile. That shows as far more coming out than going in.
  void stop_ringing() {
    const Real limit = kRingingRatio * (values_[0] + static_cast<Real>(config_.splitter.residuals));
    bool rings = false;
    for (std::size_t channel = 0; channel < channels(); ++channel) {
      rings = rings || unexplained_[channel] > limit;
    }
    ringing_ = rings ? ringing_ + 1 : ringing_ - (ringing_ > 0 ? 1 : 0);
    if (ringing_ > config_.splitter.stages) {
      restart_splitter();
    }
  }

  void finish(Real discount) {
    values_[0] *= discount;
    for (std::size_t channel = 0; channel < channels(); ++channel) {
      unexplained_[channel] *= discount;
      values_[1 + channel] =
          unexplained() == nullptr ? Real(0) : values_[0] - unexplained_[channel];
    }
  }

  EvidenceConfig<Real> config_;
  SampleWindow<Real> window_;
  Splitter<Real> splitter_;
  Stillness<Real> stillness_;
  Novelty<Real> novelty_;
  Real* scaled_;
  Real* unexplained_;
  Real* residual_;
  Real* values_;
  std::size_t settled_;
  std::size_t ringing_;
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_HPP
