// What the decision stage is given in each step.
#ifndef FDIKIT_CLUES_HPP
#define FDIKIT_CLUES_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/decision/naming.hpp"
#include "fdikit/detectors/shape_tests.hpp"

namespace fdikit {

// When a name that has been given may pass to another component.
enum class NameChange : std::uint8_t {
  kIfBetter,        // when that one clearly explains the alarm better
  kIfFirstCleared,  // only if it leaves no trace of the first fault, either
  kNever,           // never
};

// One step's evidence.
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
  // The samples of an alarm before a name by local fits, whose shapes are those of a lasting fault.
  std::size_t least_age = 0;
  // No actuator is named meanwhile: at its onset, one's fault can have the shape of another's.
  bool awaits_search = false;
  // A name needs this many times the energy that raises its component's alarm, or a frozen sensor.
  Real least_strength = 0;
  // Per component, from the channel detectors. They count as its tests of shape do, and need those.
  const Real* levels = nullptr;
};

}  // namespace fdikit

#endif  // FDIKIT_CLUES_HPP
