// Runs a monitor's loop on AVX2 where the CPU has it.
//
// It cannot be compiled per instruction set as the vector kernels are, since its state is also
// stepped and copied by the bindings. A function marked FDIKIT_WIDE takes everything that it
// calls into itself instead, so that no wide code leaves it.
#ifndef FDIKIT_SRC_WIDE_VECTORS_HPP
#define FDIKIT_SRC_WIDE_VECTORS_HPP

#if defined(__x86_64__) && defined(__GNUC__)
#define FDIKIT_WIDE __attribute__((target("avx2,fma"), flatten))
#endif

namespace fdikit::host {

// Whether AVX2 code, such as a function marked FDIKIT_WIDE, may be called.
bool has_wide_vectors();

// For tests, which thereby reach the code that other CPUs run.
void allow_wide_vectors(bool allowed);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_WIDE_VECTORS_HPP
