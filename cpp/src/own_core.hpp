// The flight core's filter, for a file that is compiled once per instruction set: see
// vector_type.hpp. Including it inside the set's namespace gives each set a copy of its own.
#ifndef FDIKIT_SRC_OWN_CORE_HPP
#define FDIKIT_SRC_OWN_CORE_HPP

// All that the core includes must come first, or it would land in that namespace too.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <utility>

#include "fdikit/filter_settings.hpp"
#include "fleet.hpp"
#include "vector_type.hpp"

namespace fdikit::host::FDIKIT_SET {
namespace own {
#include "fdikit/blocks.hpp"

#if defined(__GNUC__) && FDIKIT_WIDTH == 4
// Compilers do not reliably find the vector in four plain numbers.
template <>
struct fdikit::Block<double, 4> {
  // Unlike memcpy, a store of this is known to change nothing but doubles.
  using Unaligned __attribute__((aligned(alignof(double)))) = Vector;

  Vector values;

  template <typename Function>
  static Block of(Function function) {
    return {Vector{function(0U), function(1U), function(2U), function(3U)}};
  }

  static Block zeros() { return {Vector{}}; }
  static Block load(const double* source) { return {FDIKIT_SET::load(source)}; }
  void store(double* target) const { *reinterpret_cast<Unaligned*>(target) = values; }
  static Block totals(const Block* blocks) {
    const auto pairs = [](Vector a, Vector b) {
      return Vector{a[0], b[0], a[2], b[2]} + Vector{a[1], b[1], a[3], b[3]};
    };
    const Vector first = pairs(blocks[0].values, blocks[1].values);
    const Vector second = pairs(blocks[2].values, blocks[3].values);
    return {Vector{first[0], first[1], second[0], second[1]} +
            Vector{first[2], first[3], second[2], second[3]}};
  }
  [[nodiscard]] Block one_where_zero() const { return {values == 0 ? Vector{} + 1 : Vector{}}; }
  Block operator+(Block other) const { return {values + other.values}; }
  Block operator-(Block other) const { return {values - other.values}; }
  Block operator*(Block other) const { return {values * other.values}; }
  Block operator/(Block other) const { return {values / other.values}; }
  Block operator*(double factor) const { return {values * factor}; }
  Block operator/(double divisor) const { return {values / divisor}; }
};
#endif

#include "fdikit/constraints.hpp"
#include "fdikit/kalman.hpp"
}  // namespace own

using namespace own::fdikit;

// In place of std::vector, whose code would be shared with other sets.
template <typename Value>
class Numbers {
 public:
  explicit Numbers(std::size_t size, double value = 0)
      : values_(new (kLine) Value[size]), size_(size) {
    fill(values_, size, Value(value));
  }
  Numbers(const Numbers&) = delete;
  Numbers& operator=(const Numbers&) = delete;
  ~Numbers() { ::operator delete[](values_, kLine); }

  [[nodiscard]] Value* data() const { return values_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  Value& operator[](std::size_t index) const { return values_[index]; }

 private:
  static constexpr std::align_val_t kLine{64};

  Value* values_;
  std::size_t size_;
};

constexpr std::size_t least(std::size_t first, std::size_t second) {
  return first < second ? first : second;
}

template <typename Value>
Value* entry_of(const Table<Value>& table, std::size_t unit, std::size_t sample) {
  return table.values + unit * table.unit_stride + sample * table.sample_stride;
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_OWN_CORE_HPP
