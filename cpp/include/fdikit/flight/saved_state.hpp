// Copies all that a running monitor or filter has learnt to bytes and back, as across a reset.
//
// The bytes are a `SavedHeader`, the working memory, what `each_state` lists, and a checksum. None
// of those holds a pointer, so the state may come back at another address.
#ifndef FDIKIT_SAVED_STATE_HPP
#define FDIKIT_SAVED_STATE_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/flight/seal.hpp"

namespace fdikit {

// Whose state it is.
struct StateOwner {
  std::uint32_t code;       // a hash of the core's source, on which the layout depends
  std::uint32_t constants;  // the checksum of their table
};

struct SavedHeader {
  Seal seal;
  std::uint32_t constants;
};

// The visitor of `each_state`. With neither a source nor a target it only counts the bytes.
class StateCopier {
 public:
  StateCopier(const void* source, void* target)
      : source_(static_cast<const unsigned char*>(source)),
        target_(static_cast<unsigned char*>(target)) {}

  template <typename... Values>
  void operator()(Values&... values) {
    (transfer(&values, sizeof values), ...);
  }

  // Returns the size of the whole, with its header and checksum.
  template <typename Core>
  std::size_t run(Core& core, void* memory, std::size_t memory_bytes) {
    transfer(memory, memory_bytes);
    core.each_state(*this);
    return position_ + kChecksumBytes;
  }

 private:
  void transfer(void* value, std::size_t size) {
    if (source_ != nullptr) {
      copy_bytes(source_ + position_, size, value);
    } else if (target_ != nullptr) {
      copy_bytes(value, size, target_ + position_);
    }
    position_ += size;
  }

  const unsigned char* source_;
  unsigned char* target_;
  std::size_t position_ = sizeof(SavedHeader);
};

// Returns the number of bytes written. With too little room it writes none.
template <typename Core>
std::size_t save_state(Core& core, void* memory, std::size_t memory_bytes, StateOwner owner,
                       void* bytes, std::size_t room) {
  const std::size_t size = StateCopier(nullptr, nullptr).run(core, memory, memory_bytes);
  if (bytes == nullptr || room < size) {
    return 0;
  }
  const SavedHeader header{
      {{'F', 'D', 'K', 'S'}, kByteOrderMark, owner.code, static_cast<std::uint32_t>(size)},
      owner.constants};
  copy_bytes(&header, sizeof header, bytes);
  StateCopier(nullptr, bytes).run(core, memory, memory_bytes);
  const std::uint32_t checksum = checksum_of(bytes, size - kChecksumBytes);
  copy_bytes(&checksum, kChecksumBytes, static_cast<unsigned char*>(bytes) + size - kChecksumBytes);
  return size;
}

// The core must be attached. A refusal leaves it as it was.
template <typename Core>
Refusal restore_state(Core& core, void* memory, std::size_t memory_bytes, StateOwner owner,
                      const void* bytes, std::size_t size) {
  const Refusal refusal = check_seal(bytes, size, "FDKS", owner.code, sizeof(SavedHeader));
  if (refusal != Refusal::kNone) {
    return refusal;
  }
  const auto header = read_at<SavedHeader>(bytes, 0);
  if (header.constants != owner.constants) {
    return Refusal::kOtherMonitor;
  }
  // As when the bytes come from a processor with another word size.
  if (header.seal.size != StateCopier(nullptr, nullptr).run(core, memory, memory_bytes)) {
    return Refusal::kShape;
  }
  StateCopier(bytes, nullptr).run(core, memory, memory_bytes);
  return Refusal::kNone;
}

}  // namespace fdikit

#endif  // FDIKIT_SAVED_STATE_HPP
