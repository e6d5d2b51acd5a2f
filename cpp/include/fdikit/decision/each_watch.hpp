// Lets code that reports events treat both kinds of monitor alike: a neural one is its only watch.
#ifndef FDIKIT_EACH_WATCH_HPP
#define FDIKIT_EACH_WATCH_HPP

#include <cstddef>
#include <type_traits>

#include "fdikit/decision/status.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Core, typename = void>
constexpr bool kHasWatches = false;
template <typename Core>
constexpr bool kHasWatches<Core, std::void_t<decltype(&Core::watch_count)>> = true;

// Calls action(index, status, watch) for each, after a step that returned `status`.
template <typename Core, typename Action>
void each_watch(const Core& core, const Status& status, Action action) {
  if constexpr (kHasWatches<Core>) {
    for (std::size_t index = 0; index < core.watch_count(); ++index) {
      action(index, core.status(index), core.watch(index));
    }
  } else {
    action(std::size_t{0}, status, core);
  }
}

// Calls action(decision) for each watch that is running.
template <typename Core, typename Action>
void each_decision(const Core& core, Action action) {
  if constexpr (kHasWatches<Core>) {
    for (std::size_t index = 0; index < core.watch_count(); ++index) {
      if (core.is_running(index)) {
        action(core.watch(index).decision());
      }
    }
  } else {
    action(core.decision());
  }
}

// Of any test, from 0 at rest to 1 at an alarm.
template <typename Core>
auto highest_level(const Core& core) {
  decltype(core.energy()) highest = 0;
  each_decision(core, [&](const auto& one) { highest = larger(highest, one.highest_level()); });
  return highest;
}

}  // namespace fdikit

#endif  // FDIKIT_EACH_WATCH_HPP
