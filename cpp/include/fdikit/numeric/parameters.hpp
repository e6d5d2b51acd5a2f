// How a configuration lists its parameters, so that one reader can fill any of them.
//
//     template <typename Visit>
//     constexpr void each_parameter(Visit& visit, std::size_t channel_count) {
//       visit.size("channels", channels, channel_count);
//       visit.size("sections", sections, visit.extent("coefficients", 0));
//       visit.array("coefficients", coefficients, {sections, kSectionCoefficients});
//       visit.count("settling", settling);
//     }
//
// Each name is the member's own, and that of the saved field. Sizes are not saved: the parent
// passes down those that it knows, and the rest are measured. Set members only through `visit`,
// since an export repeats just what that saw.
//
//     extent(name, axis)                    returns a saved array's or list's length
//     size(name, member, value)             sets a member that is not saved
//     number(name, member)                  reads a real number
//     count(name, member, least = 0)        reads a whole number
//     array(name, member, shape)            reads real numbers; null if there are none
//     optional_array(name, member, shape)   the same, or null for an array with no rows
//     indices(name, member, length, limit)  reads whole numbers below the limit
//     part(name, member, sizes...)          reads a configuration, and passes it the sizes
//     optional_part(name, member, sizes...) the same, or leaves it all zero: switched off
//     parts(name, member, length, sizes...) reads a list of them
//     require(condition, message)           refuses what the shapes alone would let through
//     failed()                              returns whether anything has been refused
//
// A reader without exceptions carries on after a refusal, so ask `failed` before following a
// pointer.
#ifndef FDIKIT_PARAMETERS_HPP
#define FDIKIT_PARAMETERS_HPP

#include <cstddef>

namespace fdikit {

// For taps laid out [row][lag][channel]. Taps without even lag 0 then fail their shape check.
template <typename Visit>
constexpr std::size_t lags_of(Visit& visit, const char* taps) {
  const std::size_t length = visit.extent(taps, 1);
  return length > 0 ? length - 1 : 0;
}

}  // namespace fdikit

#endif  // FDIKIT_PARAMETERS_HPP
