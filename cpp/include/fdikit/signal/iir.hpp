// One IIR filter, applied alike to several channels, as a cascade of second-order sections.
//
// A parity relation that holds for the raw channels holds for the filtered ones too, because every
// channel gets the same filter.
#ifndef FDIKIT_IIR_HPP
#define FDIKIT_IIR_HPP

#include <cstddef>

namespace fdikit {

constexpr std::size_t kSectionCoefficients = 5;

template <typename Real>
struct IirConfig {
  std::size_t channels;
  std::size_t sections;      // none passes the values through
  const Real* coefficients;  // [section][b0 b1 b2 a1 a2], with a0 = 1
  std::size_t settling;      // samples until the start-up transient no longer matters

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
    visit.size("channels", channels, channel_count);
    visit.size("sections", sections, visit.extent("coefficients", 0));
    visit.array("coefficients", coefficients, {sections, kSectionCoefficients});
    visit.count("settling", settling);
  }
};

// One step of a section in transposed direct form II. `state` holds two numbers.
template <typename Real>
Real section_step(const Real* coefficients, Real* state, Real input) {
  const Real output = coefficients[0] * input + state[0];
  state[0] = coefficients[1] * input - coefficients[3] * output + state[1];
  state[1] = coefficients[2] * input - coefficients[4] * output;
  return output;
}

template <typename Real>
class IirFilter {
 public:
  static constexpr std::size_t memory_size(const IirConfig<Real>& config) {
    return 2 * config.sections * config.channels;
  }

  static constexpr std::size_t operations(const IirConfig<Real>& config) {
    return 2 * kSectionCoefficients * config.sections * config.channels;
  }

  void attach(const IirConfig<Real>& config, Real* memory) {
    config_ = config;
    state_ = memory;
    clear();
  }

  void clear() {
    steps_ = 0;
    for (std::size_t index = 0; index < memory_size(config_); ++index) {
      state_[index] = 0;
    }
  }

  // Brings one channel's filter to rest.
  void erase(std::size_t channel) {
    for (std::size_t section = 0; section < config_.sections; ++section) {
      Real* state = state_ + 2 * (section * config_.channels + channel);
      state[0] = state[1] = 0;
    }
  }

  // Filters in place. False while the filter is still settling.
  bool step(Real* values) {
    Real* state = state_;
    for (std::size_t section = 0; section < config_.sections; ++section) {
      const Real* coefficients = config_.coefficients + section * kSectionCoefficients;
      for (std::size_t channel = 0; channel < config_.channels; ++channel, state += 2) {
        values[channel] = section_step(coefficients, state, values[channel]);
      }
    }
    if (steps_ < config_.settling) {
      ++steps_;
      return false;
    }
    return true;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(steps_);
  }

 private:
  IirConfig<Real> config_;
  Real* state_;
  std::size_t steps_;
};

}  // namespace fdikit

#endif  // FDIKIT_IIR_HPP
