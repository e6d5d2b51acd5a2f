// Lists the detectors that give each channel a level of its own, and steps them as one.
//
// A detector `Name<Real>` has a `NameConfig<Real>`, whose `each_parameter` takes the numbers of
// inputs, outputs and residuals, and which switches it off by being all zero. Its members are:
//
//     memory_size(config), operations(config)   what it needs, in numbers and in each step
//     attach(config, memory)
//     step(ChannelStep)
//     clear()                                   rows were lost, so no step may span the gap
//     statistic(channel)                        what its limits are set on, from healthy logs
//     each_state(visit)                         all that changes besides its memory
#ifndef FDIKIT_CHANNEL_DETECTORS_HPP
#define FDIKIT_CHANNEL_DETECTORS_HPP

#include <cstddef>

#include "fdikit/detectors/channel_step.hpp"
#include "fdikit/detectors/flatness.hpp"
#include "fdikit/detectors/stillness.hpp"
#include "fdikit/numeric/vectors.hpp"

// Each line has a class, and the name of its parameters here and in Python.
#define FDIKIT_EACH_CHANNEL_DETECTOR(DO) \
  DO(Stillness, stillness)               \
  DO(Flatness, flatness)

namespace fdikit {

template <typename Real>
struct ChannelDetectorsConfig {
#define FDIKIT_DO(Class, name) Class##Config<Real> name;
  FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO

  template <typename Visit>
  constexpr void each_channel_detector(Visit& visit, std::size_t inputs, std::size_t outputs,
                                       std::size_t residuals) {
#define FDIKIT_DO(Class, name) visit.optional_part(#name, name, inputs, outputs, residuals);
    FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
    visit.require(stillness.inputs + stillness.outputs == inputs + outputs,
                  "needs the test of stillness");
  }
};

template <typename Real>
struct ChannelDetectors {
  static constexpr std::size_t memory_size(const ChannelDetectorsConfig<Real>& config) {
    std::size_t total = 0;
#define FDIKIT_DO(Class, name) total += Class<Real>::memory_size(config.name);
    FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
    return total;
  }

  static constexpr std::size_t operations(const ChannelDetectorsConfig<Real>& config) {
    std::size_t total = 0;
#define FDIKIT_DO(Class, name) total += Class<Real>::operations(config.name);
    FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
    return total;
  }

  void attach(const ChannelDetectorsConfig<Real>& config, Real* memory) {
    each([&](auto& detector, auto part) { memory = place(detector, config.*part, memory); });
  }

  void step(const ChannelStep<Real>& now) {
    each([&](auto& detector, auto /*part*/) { detector.step(now); });
  }

  void clear() {
    each([](auto& detector, auto /*part*/) { detector.clear(); });
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    each([&](auto& detector, auto /*part*/) { detector.each_state(visit); });
  }

  // Calls `call` with each detector, and a pointer to its member of the configuration.
  template <typename Call>
  void each(const Call& call) {
#define FDIKIT_DO(Class, name) call(name, &ChannelDetectorsConfig<Real>::name);
    FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
  }

#define FDIKIT_DO(Class, name) Class<Real> name;
  FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
};

}  // namespace fdikit

#endif  // FDIKIT_CHANNEL_DETECTORS_HPP
