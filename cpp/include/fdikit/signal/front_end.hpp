// Makes raw samples ready for the relations: checks, centres, scales, filters and decimates them.
#ifndef FDIKIT_FRONT_END_HPP
#define FDIKIT_FRONT_END_HPP

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/iir.hpp"

namespace fdikit {

// Scaled values are clipped at this. It is far beyond any fault that needs measuring, and low
// enough that no energy overflows a float.
template <typename Real>
constexpr Real kLargestScaled = static_cast<Real>(1e8);

// Whether a row supplies a sample for the relations.
enum class Supply : std::uint8_t {
  kMissing,  // a value is not finite, or a filter or a window is still filling
  kBetween,  // decimation passes over this sample
  kReady,
};

template <typename Real>
struct FrontEndConfig {
  std::size_t inputs;
  std::size_t outputs;
  const Real* offsets;  // per channel, inputs first: scaled = (raw - offset) * gain
  const Real* gains;
  IirConfig<Real> anti_alias;
  std::size_t decimation;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t output_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("outputs", outputs, output_count);
    visit.array("offsets", offsets, {inputs + outputs});
    visit.array("gains", gains, {inputs + outputs});
    visit.part("anti_alias", anti_alias, inputs + outputs);
    visit.count("decimation", decimation, 1);
  }
};

template <typename Real>
class FrontEnd {
 public:
  static constexpr std::size_t memory_size(const FrontEndConfig<Real>& config) {
    return config.inputs + config.outputs + IirFilter<Real>::memory_size(config.anti_alias);
  }

  static constexpr std::size_t operations(const FrontEndConfig<Real>& config) {
    return 8 * (config.inputs + config.outputs) + IirFilter<Real>::operations(config.anti_alias);
  }

  void attach(const FrontEndConfig<Real>& config, Real* memory) {
    config_ = config;
    sample_ = memory;
    anti_alias_.attach(config.anti_alias, memory + config.inputs + config.outputs);
    wait_ = 0;
  }

  // Starts the filter and the decimation afresh, for a gap.
  void clear() {
    anti_alias_.clear();
    wait_ = 0;
  }

  // Forgets one channel's past.
  void erase(std::size_t channel) { anti_alias_.erase(channel); }

  Supply step(const Real* inputs, const Real* outputs) {
    return step(inputs, outputs, [](Real* /*readings*/) {});
  }

  // `screen` may change the scaled readings before the filter spreads them over many samples.
  template <typename Screen>
  Supply step(const Real* inputs, const Real* outputs, Screen screen) {
    if (!scale(inputs, 0, config_.inputs) || !scale(outputs, config_.inputs, config_.outputs)) {
      clear();
      return Supply::kMissing;
    }
    screen(sample_ + config_.inputs);
    if (!anti_alias_.step(sample_)) {
      return Supply::kMissing;
    }
    if (wait_ > 0) {
      --wait_;
      return Supply::kBetween;
    }
    wait_ = config_.decimation - 1;
    return Supply::kReady;
  }

  template <typename Value>
  static Value scaled(Value raw, Value offset, Value gain) {
    return larger(-kLargestScaled<Real>, smaller(kLargestScaled<Real>, (raw - offset) * gain));
  }

  // The inputs, then the outputs.
  [[nodiscard]] const Real* sample() const { return sample_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    anti_alias_.each_state(visit);
    visit(wait_);
  }

 private:
  bool scale(const Real* raw, std::size_t first, std::size_t count) {
    for (std::size_t index = 0; index < count; ++index) {
      if (!std::isfinite(raw[index])) {
        return false;
      }
      const std::size_t channel = first + index;
      sample_[channel] = scaled(raw[index], config_.offsets[channel], config_.gains[channel]);
    }
    return true;
  }

  FrontEndConfig<Real> config_;
  IirFilter<Real> anti_alias_;
  Real* sample_;
  std::size_t wait_;
};

}  // namespace fdikit

#endif  // FDIKIT_FRONT_END_HPP
