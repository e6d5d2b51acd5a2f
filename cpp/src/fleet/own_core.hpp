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
#include <type_traits>
#include <utility>

#include "fdikit/kalman/filter_settings.hpp"
#include "fleet/fleet.hpp"
#include "fleet/lanes.hpp"

namespace fdikit::host::FDIKIT_SET {
namespace own {
#include "fdikit/numeric/blocks.hpp"

#if defined(__GNUC__) && FDIKIT_WIDTH >= 4
// Compilers do not reliably find the vector in four plain numbers.
template <>
struct fdikit::Block<double, 4> {
  using Four = double __attribute__((vector_size(4 * sizeof(double))));
  // Unlike memcpy, a store of this is known to change nothing but doubles.
  using Unaligned __attribute__((aligned(alignof(double)))) = Four;

  Four values;

  template <typename Function>
  static Block of(Function function) {
    return {Four{function(0U), function(1U), function(2U), function(3U)}};
  }

  static Block repeated(double value) { return {Four{value, value, value, value}}; }
  static Block zeros() { return {Four{}}; }
  static Block load(const double* source) { return {*reinterpret_cast<const Unaligned*>(source)}; }
  void store(double* target) const { *reinterpret_cast<Unaligned*>(target) = values; }
  [[nodiscard]] double total() const { return (values[0] + values[2]) + (values[1] + values[3]); }
  static Block totals(const Block* blocks) {
    const auto pairs = [](Four a, Four b) {
      return shuffled<0, 4, 2, 6>(a, b) + shuffled<1, 5, 3, 7>(a, b);
    };
    const Four first = pairs(blocks[0].values, blocks[1].values);
    const Four second = pairs(blocks[2].values, blocks[3].values);
    return {shuffled<0, 1, 6, 7>(first, second) + shuffled<2, 3, 4, 5>(first, second)};
  }
  [[nodiscard]] Block running_totals(double start) const {
    const Four pairs = values + shuffled<4, 0, 6, 2>(values, Four{});
    return {pairs + shuffled<4, 5, 2, 3>(shuffled<1, 1, 1, 1>(pairs, pairs), Four{}) + start};
  }
  [[nodiscard]] Block preceded_by(double first) const {
    return {shuffled<4, 1, 2, 3>(shuffled<0, 0, 1, 2>(values, values), first - Four{})};
  }
  [[nodiscard]] Block square_roots() const { return {_mm256_sqrt_pd(values)}; }
  [[nodiscard]] Block one_where_zero() const { return {values == 0 ? Four{} + 1 : Four{}}; }
  Block operator+(Block other) const { return {values + other.values}; }
  Block operator-(Block other) const { return {values - other.values}; }
  Block operator*(Block other) const { return {values * other.values}; }
  Block operator/(Block other) const { return {values / other.values}; }
  Block operator*(double factor) const { return {values * factor}; }
  Block operator/(double divisor) const { return {values / divisor}; }
};
#endif

template <>
inline constexpr std::size_t fdikit::kTileBlocks<Lanes> = kParts == 1   ? 6
                                                          : kParts == 2 ? 4
                                                                        : 2;

#include "fdikit/kalman/constraints.hpp"
#include "fdikit/kalman/kalman.hpp"
#include "fleet/later_readings_update.hpp"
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

// A model with no inputs, if `matrix`, its B or its D, is all zeros.
inline LinearModel<double> without_idle_inputs(LinearModel<double> model, const double* matrix,
                                               std::size_t rows) {
  bool idle = true;
  for (std::size_t index = 0; index < rows * model.inputs; ++index) {
    idle = idle && matrix[index] == 0;
  }
  model.inputs = idle ? 0 : model.inputs;
  return model;
}

template <typename Value>
Value* entry_of(const Table<Value>& table, std::size_t unit, std::size_t sample) {
  return table.values + unit * table.unit_stride + sample * table.sample_stride;
}

}  // namespace fdikit::host::FDIKIT_SET

#endif  // FDIKIT_SRC_OWN_CORE_HPP
