// Copies a running monitor's state to bytes and back, so that a stream can be pickled.
//
// A class lists what changes while it runs in `each_state`. The bytes suit the same build only.
#ifndef FDIKIT_SRC_SNAPSHOT_HPP
#define FDIKIT_SRC_SNAPSHOT_HPP

#include <cstddef>
#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace fdikit::host {

class Snapshot {
 public:
  Snapshot() = default;  // for taking one
  explicit Snapshot(std::string_view bytes) : bytes_(bytes), restoring_(true) {}

  template <typename... Values>
  void operator()(Values&... values) {  // NOLINT(misc-no-recursion): each level is another type
    (transfer(values), ...);
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  template <typename Value>
  void transfer(Value& value) {
    if constexpr (!std::is_trivially_copyable_v<Value>) {
      value.each_state(*this);
    } else if (restoring_) {
      require(sizeof value);
      std::memcpy(&value, bytes_.data() + position_, sizeof value);
      position_ += sizeof value;
    } else {
      bytes_.append(reinterpret_cast<const char*>(&value), sizeof value);
    }
  }

  template <typename Value>
  void transfer(std::vector<Value>& values) {
    std::size_t size = values.size();
    transfer(size);
    require(restoring_ ? size : 0);
    values.resize(size);
    for (Value& value : values) {
      transfer(value);
    }
  }

  void require(std::size_t size) const {
    if (size > bytes_.size() - position_) {
      throw std::invalid_argument("the pickled stream is cut short");
    }
  }

  std::string bytes_;
  std::size_t position_ = 0;
  bool restoring_ = false;
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_SNAPSHOT_HPP
