// Holds the monitor or filter that is running, and replaces, verifies, saves and restores it.
//
// `Core` is a `FlightMonitor` or a `FlightFilter`. Whatever is refused leaves the slot as it was.
#ifndef FDIKIT_FLIGHT_SLOT_HPP
#define FDIKIT_FLIGHT_SLOT_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/flight/saved_state.hpp"
#include "fdikit/flight/table.hpp"
#include "fdikit/numeric/seldom.hpp"

namespace fdikit {

// The tables that a build can take.
struct SlotLimits {
  std::uint32_t version;
  TableFit offered;
  float period_tolerance;
  std::size_t memory;  // in numbers
};

// `kListBytes` is the room for a table's lists of parts, such as its slow sensors.
template <typename Core, std::size_t kListBytes>
class FlightSlot {
 public:
  using Real = typename Core::Real;
  using Config = typename Core::Config;

  // `checksum` is that of the table which holds the same constants.
  void start(const Config& config, std::uint32_t checksum, Real* memory) {
    memory_ = memory;
    memory_size_ = Core::memory_size(config);
    table_ = nullptr;
    table_size_ = 0;
    checksum_ = checksum;
    fill(memory, memory_size_, Real(0));
    core_ = {};
    core_.attach(config, memory);
  }

  // Reads the table into scratch, since the running core still points to its own lists.
  static Refusal check(const void* table, std::size_t size, const SlotLimits& limits) {
    Refusal refusal =
        check_table(table, size, limits.version, limits.offered, limits.period_tolerance);
    if (refusal == Refusal::kNone) {
      alignas(kTableAlignment) unsigned char lists[kListBytes];
      Config config;
      refusal = TableReader<Real>(table, lists, kListBytes).read(config);
      if (refusal == Refusal::kNone && Core::memory_size(config) > limits.memory) {
        refusal = Refusal::kTooLarge;
      }
    }
    return refusal;
  }

  // The table must have passed `check`, and stay in place.
  void start(const void* table, Real* memory) {
    Config config;
    TableReader<Real>(table, lists_, kListBytes).read(config);
    start(config, stored_checksum(table), memory);
    table_ = table;
    table_size_ = read_at<Seal>(table, 0).size;
  }

  [[nodiscard]] Core& core() { return core_; }
  [[nodiscard]] const Core& core() const { return core_; }
  [[nodiscard]] std::uint32_t checksum() const { return checksum_; }
  [[nodiscard]] bool has_table() const { return table_ != nullptr; }

  [[nodiscard]] bool table_is_intact() const {
    return checksum_of(table_, table_size_ - kChecksumBytes) == checksum_;
  }

  // `code` is as in `StateOwner`.
  std::size_t save(std::uint32_t code, void* bytes, std::size_t room) {
    return save_state(core_, memory_, memory_size_ * sizeof(Real), {code, checksum_}, bytes, room);
  }

  Refusal restore(std::uint32_t code, const void* bytes, std::size_t size) {
    return restore_state(core_, memory_, memory_size_ * sizeof(Real), {code, checksum_}, bytes,
                         size);
  }

 private:
  Core core_;
  Real* memory_;
  std::size_t memory_size_;
  const void* table_;
  std::size_t table_size_;
  std::uint32_t checksum_;
  alignas(kTableAlignment) unsigned char lists_[kListBytes];
};

}  // namespace fdikit

#endif  // FDIKIT_FLIGHT_SLOT_HPP
