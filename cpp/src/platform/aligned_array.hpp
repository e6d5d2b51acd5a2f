// Scratch memory that starts on a cache line, and is not cleared.
#ifndef FDIKIT_SRC_ALIGNED_ARRAY_HPP
#define FDIKIT_SRC_ALIGNED_ARRAY_HPP

#include <cstddef>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fdikit::host {

constexpr std::size_t round_up(std::size_t count, std::size_t multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

class AlignedArray {
 public:
  explicit AlignedArray(std::size_t size) {
    const std::size_t bytes = size * sizeof(double);
    const std::align_val_t alignment{bytes < kHugePage ? kLine : kHugePage};
    values_ = {static_cast<double*>(::operator new(bytes, alignment)), Release{alignment}};
#ifdef MADV_HUGEPAGE
    // Touching a large array one small page at a time can take as long as the work on it.
    if (bytes >= kHugePage) {
      madvise(values_.get(), bytes, MADV_HUGEPAGE);
    }
#endif
  }

  [[nodiscard]] double* data() const { return values_.get(); }

 private:
  static constexpr std::size_t kLine = 64;
  static constexpr std::size_t kHugePage = std::size_t{2} << 20;

  struct Release {
    std::align_val_t alignment;
    void operator()(double* values) const { ::operator delete(values, alignment); }
  };

  std::unique_ptr<double, Release> values_;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_ALIGNED_ARRAY_HPP
