// What the decision stage is given in each step.
#ifndef FDIKIT_CLUES_HPP
#define FDIKIT_CLUES_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/decision/naming.hpp"
#include "fdikit/detectors/shape_tests.hpp"

namespace fdikit {

// When the name that an event has given may pass to another component.
enum class NameChange : std::uint8_t {
  kIfBetter,        // when that one clearly explains the alarm better
  kIfFirstCleared,  // only if it leaves no trace of the first fault, either
  kNever,           // never
};

// One step's evidence. The arrays from `unexplained` on have one entry per component.
template <typename Real>
struct StepEvidence {
  const Real* values;       // for the detectors, relative to the noise level
  Real total;               // the residual energy, as it is
  const Real* unexplained;  // null while it cannot be trusted, which delays names but not alarms
  const ShapeEvidence<Real>* shapes;        // null if their tests are switched off
  const SlowFinding<Real>* slow = nullptr;  // null if there is no slow sensor
  const Real* ruled_out = nullptr;          // as for Isolation::restrict_to
  bool whole = true;                        // no value is missing
  NameChange name_change = NameChange::kIfBetter;
  // No name is given until the alarm is this many samples old. Local fits need that wait, since
  // their shapes are those of a fault that fills the window.
  std::size_t least_age = 0;
  // The result of signature_search.hpp is on its way. No actuator is named meanwhile, since at its
  // onset one actuator's fault can have the shape of another's.
  bool awaits_search = false;
  // A fault's strength is its excess energy over the least that makes its component's CUSUM rise. A
  // name needs this strength, or a frozen sensor.
  Real least_strength = 0;
  // Per component, from the channel detectors. They count as its tests of shape do, and need those.
  const Real* levels = nullptr;
};

}  // namespace fdikit

#endif  // FDIKIT_CLUES_HPP
