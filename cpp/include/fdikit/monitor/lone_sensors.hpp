// Finds the lone sensors: those that have lost their redundancy, because the channels that
// predicted them are missing.
//
// The last of three voted sensors is checked only against its own past. Its thresholds were set
// while the other two agreed with it, and an ordinary move of the process would pass them. So its
// tests allow for such moves, and it gets no name unless it freezes or its fault is gross.
#ifndef FDIKIT_LONE_SENSORS_HPP
#define FDIKIT_LONE_SENSORS_HPP

#include <cstddef>

#include "fdikit/monitor/evidence_config.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
class LoneSensors {
 public:
  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return 3 * config.products.components;
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return config.products.components * (6 * config.products.residuals + 12);
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    components_ = config.products.components;
    motions_ = memory;
    lone_ = motions_ + components_;
    excused_ = lone_ + components_;
    fill(memory, memory_size(config), Real(0));
    any_ = false;
  }

  // For a sample in which nothing is missing.
  void clear() { any_ = false; }

  // A sensor is lone if neither its level nor its motion shows in what is left of the residual,
  // though its level did. `errors` are those of envelope.hpp, and may be null.
  void step(const EvidenceConfig<Real>& config, const ShapeProducts<Real>& products,
            const MissingValues<Real>& missing, const Real* errors) {
    any_ = false;
    for (std::size_t channel = 0; channel < components_; ++channel) {
      const auto energy = [&](const Real* effects) {
        Real sum = 0;
        for (std::size_t index = 0; index < config.products.residuals; ++index) {
          sum += effects[index * components_ + channel] * effects[index * components_ + channel];
        }
        return sum;
      };
      const Real motion = smaller(energy(products.gains()), kLargestMotion) + kNeverDenormal<Real>;
      motions_[channel] += (motion - motions_[channel]) / kMotionSamples;
      const bool lone = channel >= config.front_end.inputs && !missing.lacks(channel) &&
                        energy(products.biases()) < kLostShare * energy(config.products.steady) &&
                        motions_[channel] < kOwnErrorEnergy;
      lone_[channel] = lone ? Real(1) : Real(0);
      excused_[channel] =
          (errors != nullptr ? errors[channel] : Real(0)) + (lone ? kOwnErrorEnergy : Real(0));
      any_ = any_ || lone;
    }
  }

  // Per component: 1 or 0. Null if there is none.
  [[nodiscard]] const Real* lone() const { return any_ ? lone_ : nullptr; }

  // Follows `lone`. Per component: the energy in each sample that is no fault, `errors` included.
  [[nodiscard]] const Real* excused() const { return excused_; }

  // The energy per sample that a lone sensor's tests allow for. Its prediction error has an energy
  // of 1 on average, and this much in a lively spell.
  static constexpr Real kOwnErrorEnergy = 10;

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(any_);
  }

 private:
  // A sensor's level no longer shows once the effect of its bias has fallen to this share of its
  // energy. Much more would excuse sensors that still have a useful check.
  static constexpr Real kLostShare = Real(0.02);
  // Its motion is the fading mean of its effect's energy. Each sample is clipped, so that one step
  // of the process does not pass for a gross fault.
  static constexpr Real kMotionSamples = 32;
  static constexpr Real kLargestMotion = 100;

  Real* motions_;
  Real* lone_;
  Real* excused_;
  std::size_t components_;
  bool any_;
};

}  // namespace fdikit

#endif  // FDIKIT_LONE_SENSORS_HPP
