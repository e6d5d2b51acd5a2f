// What a monitor says after each step.
#ifndef FDIKIT_STATUS_HPP
#define FDIKIT_STATUS_HPP

#include <cstddef>

#include "fdikit/decision/isolation.hpp"

namespace fdikit {

// The most events that can be open at once. Each has a watch, which is one copy of the monitor's
// tests: see watch.hpp. Each watch adds its own memory and work.
constexpr std::size_t kMostWatches = 3;

struct Status {
  bool alarm;
  bool no_data;     // nothing could be checked in this step
  bool new_event;   // an event starts here, and ends the one before if that was still open
  bool supported;   // a test is up in this step, and not just the off-delay running
  bool incomplete;  // the named component has stopped explaining all of the alarm
  Verdict verdict;
  int component;         // counts inputs, then outputs; kNoComponent if none is named
  bool revised;          // this step's list of suspects replaces the event's earlier one
  bool glitch;           // a wild reading was set aside in this step
  std::size_t age;       // with `new_event`: how long ago the fault began; a monitor gives rows
  bool repeated;         // the row repeats the one before in every channel, and went unchecked
  bool undefined;        // a term has no finite value, so the row went unchecked
  bool outside;          // the plant is outside the range of the healthy logs
  std::size_t furthest;  // with `outside`: the channel that is furthest out
  bool strong;           // the alarm's evidence is past StepEvidence::least_strength
  bool checked;          // this very row was a sample, and not one between two
};

}  // namespace fdikit

#endif  // FDIKIT_STATUS_HPP
