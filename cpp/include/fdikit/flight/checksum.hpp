// The CRC-32 of IEEE 802.3, as zlib and most ground tools compute it.
#ifndef FDIKIT_CHECKSUM_HPP
#define FDIKIT_CHECKSUM_HPP

#include <cstddef>
#include <cstdint>

namespace fdikit {

class Checksum {
 public:
  // The reads are volatile, since the point is to learn what the memory holds now, and not what a
  // compiler knows that it should.
  void add_bytes(const void* bytes, std::size_t size) {
    for (std::size_t index = 0; index < size; ++index) {
      add(static_cast<const volatile unsigned char*>(bytes)[index]);
    }
  }

  // Adds the lowest `width` bytes of each value, least significant first, so that the result is the
  // same on any processor.
  void add_values(const void* values, std::size_t size, std::size_t value_size, std::size_t width) {
    const std::uint32_t one = 1;
    const bool little_endian = *reinterpret_cast<const unsigned char*>(&one) == 1;
    const auto* bytes = static_cast<const volatile unsigned char*>(values);
    for (std::size_t start = 0; start < size; start += value_size) {
      for (std::size_t index = 0; index < width; ++index) {
        const std::size_t place = little_endian ? index : value_size - 1 - index;
        add(index < value_size ? bytes[start + place] : 0U);
      }
    }
  }

  [[nodiscard]] std::uint32_t value() const { return ~remainder_; }

 private:
  // Half a byte at a time, which takes 64 bytes of flash where the usual table takes 1,024.
  void add(std::uint32_t byte) {
    static constexpr std::uint32_t kRemainders[] = {0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC,
                                                    0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
                                                    0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
                                                    0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    remainder_ ^= byte;
    remainder_ = (remainder_ >> 4U) ^ kRemainders[remainder_ & 15U];
    remainder_ = (remainder_ >> 4U) ^ kRemainders[remainder_ & 15U];
  }

  std::uint32_t remainder_ = 0xFFFFFFFF;
};

inline std::uint32_t checksum_of(const void* bytes, std::size_t size) {
  Checksum checksum;
  checksum.add_bytes(bytes, size);
  return checksum.value();
}

}  // namespace fdikit

#endif  // FDIKIT_CHECKSUM_HPP
