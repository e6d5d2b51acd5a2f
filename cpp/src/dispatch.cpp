// Finds out, once, which instruction sets this CPU and its operating system support.
#include <array>
#include <atomic>
#include <cstddef>

#include "vector_kernels.hpp"
#include "wide_vectors.hpp"

namespace fdikit::host {

namespace baseline {
extern const VectorKernels kKernels;
}

#ifdef FDIKIT_X86_SETS
namespace avx2 {
extern const VectorKernels kKernels;
}
namespace avx512 {
extern const VectorKernels kKernels;
}
#endif

namespace {

using KernelList = std::array<const VectorKernels*, 4>;

std::atomic<bool> wide_allowed{true};

KernelList detect() {
  KernelList found{};
  std::size_t count = 0;
#ifdef FDIKIT_X86_SETS
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f")) {
      found[count++] = &avx512::kKernels;
    }
    found[count++] = &avx2::kKernels;
  }
#endif
  found[count] = &baseline::kKernels;
  return found;
}

}  // namespace

const VectorKernels* const* available_kernels() {
  static const KernelList kFound = detect();
  return kFound.data();
}

bool has_wide_vectors() { return wide_allowed && available_kernels()[1] != nullptr; }

void allow_wide_vectors(bool allowed) { wide_allowed = allowed; }

}  // namespace fdikit::host
