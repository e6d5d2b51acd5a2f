// What lets the host run a monitor's formulas on several channels and rows at once.
//
// A part keeps its memory as rows of one number per channel. Its formulas are static functions of
// one channel's entries in those rows, and are templates on `Value`. In the core that is a plain
// number. The host puts a vector of neighbouring channels in its place, so a formula has no branch
// on a `Value`: it uses `choose`, `larger` and `smaller`.
#ifndef FDIKIT_ENTRIES_HPP
#define FDIKIT_ENTRIES_HPP

#include <cstddef>

namespace fdikit {

template <typename Value>
struct Entries {
  Value* top;
  std::size_t stride;

  Value& operator[](std::size_t row) const { return top[row * stride]; }
  [[nodiscard]] Entries from(std::size_t row) const { return {top + row * stride, stride}; }
};

template <typename Value>
Entries<Value> entries(Value* rows, std::size_t channels, std::size_t channel) {
  return {rows + channel, channels};
}

// Copies the parts' state to the host's batch kernels and back. Only the host defines it.
class HandOver;

}  // namespace fdikit

#endif  // FDIKIT_ENTRIES_HPP
