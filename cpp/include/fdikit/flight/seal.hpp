// What tables and saved states have in common: they open with a `Seal`, and end with the checksum
// of all the bytes before it.
#ifndef FDIKIT_SEAL_HPP
#define FDIKIT_SEAL_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/flight/checksum.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The exported C interface has the same numbers, so new ones go last.
enum class Refusal : std::uint8_t {
  kNone,
  kDamaged,  // cut short, changed, or something else altogether
  kByteOrder,
  kVersion,
  kShape,
  kTooLarge,
  kMisaligned,
  kOtherMonitor,
};

constexpr std::uint32_t kByteOrderMark = 0x01020304;
constexpr std::uint32_t kSwappedMark = 0x04030201;
constexpr std::size_t kChecksumBytes = sizeof(std::uint32_t);

// Says what the bytes are, and what wrote them.
struct Seal {
  char magic[4];
  std::uint32_t byte_order;
  std::uint32_t version;
  std::uint32_t size;  // in bytes, with the seal and the checksum
};

inline void copy_bytes(const void* source, std::size_t size, void* target) {
  copy(static_cast<const unsigned char*>(source), size, static_cast<unsigned char*>(target));
}

// The bytes need not be aligned.
template <typename Value>
Value read_at(const void* bytes, std::size_t offset) {
  Value value{};
  copy_bytes(static_cast<const unsigned char*>(bytes) + offset, sizeof value, &value);
  return value;
}

// Of bytes that have passed `check_seal`.
inline std::uint32_t stored_checksum(const void* bytes) {
  return read_at<std::uint32_t>(bytes, read_at<Seal>(bytes, 0).size - kChecksumBytes);
}

// `size` is how many bytes may be read, and may be more than were sealed. `header_size` is of the
// header that starts with the seal.
inline Refusal check_seal(const void* bytes, std::size_t size, const char* magic,
                          std::uint32_t version, std::size_t header_size) {
  if (bytes == nullptr || size < sizeof(Seal)) {
    return Refusal::kDamaged;
  }
  const auto seal = read_at<Seal>(bytes, 0);
  for (std::size_t index = 0; index < sizeof seal.magic; ++index) {
    if (seal.magic[index] != magic[index]) {
      return Refusal::kDamaged;
    }
  }
  if (seal.byte_order != kByteOrderMark) {
    return seal.byte_order == kSwappedMark ? Refusal::kByteOrder : Refusal::kDamaged;
  }
  if (seal.version != version) {
    return Refusal::kVersion;
  }
  const bool intact = seal.size <= size && seal.size >= header_size + kChecksumBytes &&
                      checksum_of(bytes, seal.size - kChecksumBytes) == stored_checksum(bytes);
  return intact ? Refusal::kNone : Refusal::kDamaged;
}

}  // namespace fdikit

#endif  // FDIKIT_SEAL_HPP
