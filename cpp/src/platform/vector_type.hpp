// For the files that are compiled once per instruction set, with FDIKIT_SET naming it and
// FDIKIT_WIDTH giving the doubles in a vector. They may call no inline function from any other
// header: the linker keeps one copy of those, and could hand AVX code to a CPU that lacks it.
#ifndef FDIKIT_SRC_VECTOR_TYPE_HPP
#define FDIKIT_SRC_VECTOR_TYPE_HPP

#include <cstddef>
#include <cstring>

#include "platform/vector_kernels.hpp"

namespace fdikit::host::FDIKIT_SET {

#if defined(__GNUC__) && FDIKIT_WIDTH > 1
using Vector = double __attribute__((vector_size(FDIKIT_WIDTH * sizeof(double))));
constexpr std::size_t kWidth = FDIKIT_WIDTH;
#define FDIKIT_UNROLL _Pragma("GCC unroll 8")
#define FDIKIT_FLATTEN __attribute__((flatten))
#else
using Vector = double;
constexpr std::size_t kWidth = 1;
#define FDIKIT_UNROLL
#define FDIKIT_FLATTEN
#endif

// Three vectors by four sums, with their operands, fill the 16 registers of SSE2 and AVX2.
constexpr std::size_t kShortSide = 3;
constexpr std::size_t kLongSide = kRelationsPerTile;

inline Vector load(const double* source) {
  Vector vector;
  std::memcpy(&vector, source, sizeof vector);
  return vector;
}

// Keeps the compiler from loading a value again for each use. A load of eight numbers that is not
// aligned crosses a cache line, and then takes longer than the arithmetic.
inline Vector in_register(Vector value) {
#if defined(__GNUC__) && defined(__AVX512F__)
  __asm__("" : "+v"(value));
#endif
  return value;
}

inline void store(Vector vector, double* target) { std::memcpy(target, &vector, sizeof vector); }

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_VECTOR_TYPE_HPP
