// What becomes of a request to switch a component off or on.
#ifndef FDIKIT_EXCLUSION_HPP
#define FDIKIT_EXCLUSION_HPP

#include <cstdint>

namespace fdikit {

// Python and the exported C interface go by this order.
enum class Exclusion : std::uint8_t {
  kDone,
  kNoSuchComponent,
  kUnsupported,  // the monitor needs all of its channels
  kTooMany,      // no relation would be left, or the memory for missing values is too small
};

}  // namespace fdikit

#endif  // FDIKIT_EXCLUSION_HPP
