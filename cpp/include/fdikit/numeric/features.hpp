// Lets a build leave out the code of parts that its monitor does not have.
//
// An export defines these for itself. Anywhere else, every file of a program must define the
// same, and a part that is left out must be switched off in the configuration too.
#ifndef FDIKIT_FEATURES_HPP
#define FDIKIT_FEATURES_HPP

namespace fdikit {

#ifdef FDIKIT_WITHOUT_TERMS
constexpr bool kWithTerms = false;
#else
constexpr bool kWithTerms = true;
#endif

// Channels that do not report in every row.
#ifdef FDIKIT_WITHOUT_RATES
constexpr bool kWithRates = false;
#else
constexpr bool kWithRates = true;
#endif

}  // namespace fdikit

#endif  // FDIKIT_FEATURES_HPP
