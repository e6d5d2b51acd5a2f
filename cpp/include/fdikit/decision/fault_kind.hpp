// How a component has failed.
#ifndef FDIKIT_FAULT_KIND_HPP
#define FDIKIT_FAULT_KIND_HPP

#include <cstdint>

namespace fdikit {

enum class FaultKind : std::uint8_t {
  kUnknown,
  kZero,
  kGain,   // the size is the factor on the signal
  kBias,   // the offset, in the channel's units
  kDrift,  // the offset's growth per sample
  kStuck,
  kNoise,  // the standard deviation, in the channel's units
  kRectified,
};

template <typename Real>
struct Diagnosis {
  FaultKind kind;
  Real size;     // 0 for a kind that has none
  Real earlier;  // by how many samples the fault began before the alarm's estimate
};

}  // namespace fdikit

#endif  // FDIKIT_FAULT_KIND_HPP
