// Fills any configuration from a table of constants, with no heap and no copy of its arrays.
//
// A table is a `TableHeader`, a `TableEntry` for each parameter, their data, and a checksum. An
// entry is found by the hash of its path, such as ".evidence.taps" or ".slow.sensors[].gate", where
// an item's index stands between the brackets. Every length comes from the table, so a monitor with
// more lags or relations than the last needs only the memory for them. export/_table.py writes it.
#ifndef FDIKIT_TABLE_HPP
#define FDIKIT_TABLE_HPP

#include <cstddef>
#include <cstdint>
#include <utility>

#include "fdikit/flight/seal.hpp"

namespace fdikit {

constexpr std::size_t kTableAlignment = 8;
constexpr std::size_t kTableAxes = 4;

// What a table needs of the code that runs it, or what that code offers.
struct TableFit {
  std::uint32_t interface_hash;  // of the kind of monitor, its precision and all of its names
  std::uint32_t features;        // a bit for each of those in features.hpp
  float period;                  // in seconds, or 0 if it is not known
};

struct TableHeader {
  Seal seal;
  TableFit needs;
  std::uint32_t entries;
};

enum class EntryKind : std::uint32_t {  // NOLINT(performance-enum-size): it is a word of the table
  kLength,                              // of something that is not in the table, such as names
  kCount,
  kReals,
  kIndices,  // in 64 bits and then again in 32, so that any processor can point to them
  kPart,
  kList,
};

struct TableEntry {
  std::uint32_t key;
  EntryKind kind;
  std::uint32_t value;              // a count itself, or else the offset of the data
  std::uint32_t shape[kTableAxes];  // 1 for an axis that it lacks
};

static_assert(sizeof(TableHeader) == 32 && sizeof(TableEntry) == 28);

// Checks all that the header can tell.
inline Refusal check_table(const void* table, std::size_t size, std::uint32_t version,
                           const TableFit& offered, float period_tolerance) {
  const Refusal refusal = check_seal(table, size, "FDKT", version, sizeof(TableHeader));
  if (refusal != Refusal::kNone) {
    return refusal;
  }
  const TableFit needs = read_at<TableHeader>(table, 0).needs;
  const float ratio = needs.period > 0 && offered.period > 0 ? needs.period / offered.period : 1;
  if (needs.interface_hash != offered.interface_hash || (needs.features & ~offered.features) != 0 ||
      ratio > 1 + period_tolerance || ratio < 1 - period_tolerance) {
    return Refusal::kShape;
  }
  return reinterpret_cast<std::uintptr_t>(table) % kTableAlignment == 0 ? Refusal::kNone
                                                                        : Refusal::kMisaligned;
}

// The visitor of parameters.hpp. The configuration points into the table, and into `lists`, which
// takes its lists of parts and is aligned as the table is.
template <typename Real>
class TableReader {
 public:
  using Shape = std::initializer_list<std::size_t>;

  // The table must have passed `check_table`.
  TableReader(const void* table, unsigned char* lists, std::size_t list_room)
      : table_(static_cast<const unsigned char*>(table)),
        size_(read_at<Seal>(table, 0).size - kChecksumBytes),
        entries_(read_at<TableHeader>(table, 0).entries),
        lists_(lists),
        list_room_(list_room) {
    if (entries_ > (size_ - sizeof(TableHeader)) / sizeof(TableEntry)) {
      entries_ = 0;
      refuse(Refusal::kDamaged);
    }
  }

  // The configuration is of no use after a refusal.
  template <typename Config>
  Refusal read(Config& config) {
    config = {};
    config.each_parameter(*this);
    std::size_t parameters = 0;
    for (std::size_t index = 0; index < entries_; ++index) {
      parameters += entry_at(index).kind == EntryKind::kLength ? 0U : 1U;
    }
    // A parameter that this code does not know would have no effect.
    if (taken_ != parameters) {
      refuse(Refusal::kVersion);
    }
    return refusal_;
  }

  [[nodiscard]] std::size_t list_bytes() const { return list_bytes_; }

  std::size_t extent(const char* name, std::size_t axis) {
    const std::size_t index = find(name);
    if (index == entries_) {
      refuse(Refusal::kVersion);
      return 0;
    }
    return entry_at(index).shape[axis];
  }

  static void size(const char* /*name*/, std::size_t& member, std::size_t value) { member = value; }

  void number(const char* name, Real& member) {
    const Real* value = nullptr;
    array(name, value, {});
    member = value != nullptr ? *value : Real(0);
  }

  void count(const char* name, std::size_t& member, std::size_t least = 0) {
    const std::uint32_t value = take(name, EntryKind::kCount, {}).value;
    member = static_cast<std::size_t>(value);
    require(member == value && member >= least, name);
  }

  void array(const char* name, const Real*& member, Shape shape) {
    member = static_cast<const Real*>(data_of(take(name, EntryKind::kReals, shape), sizeof(Real)));
  }

  void optional_array(const char* name, const Real*& member, Shape shape) {
    member = nullptr;
    if (extent(name, 0) > 0) {
      array(name, member, shape);
    } else {
      ++taken_;
    }
  }

  void indices(const char* name, const std::size_t*& member, std::size_t length,
               std::size_t limit) {
    constexpr std::size_t kWide = 8;
    constexpr std::size_t kNarrow = 4;
    require(length == 0 || sizeof(std::size_t) >= kNarrow, name);
    member = static_cast<const std::size_t*>(
        data_of(take(name, EntryKind::kIndices, {length}), kWide + kNarrow));
    if (member == nullptr) {
      return;
    }
    member += sizeof(std::size_t) == kNarrow ? 2 * length : 0;
    for (std::size_t index = 0; index < length; ++index) {
      require(member[index] < limit, name);
    }
  }

  template <typename Config, typename... Sizes>
  void part(const char* name, Config& member, Sizes... sizes) {
    take(name, EntryKind::kPart, {});
    enter(key_of(name), member, sizes...);
  }

  template <typename Config, typename... Sizes>
  void optional_part(const char* name, Config& member, Sizes... sizes) {
    if (find(name) < entries_) {
      part(name, member, sizes...);
    }
  }

  template <typename Config, typename... Sizes>
  void parts(const char* name, const Config*& member, std::size_t length, Sizes... sizes) {
    static_assert(alignof(Config) <= kTableAlignment);
    take(name, EntryKind::kList, {length});
    auto* items = static_cast<Config*>(allot(length, sizeof(Config)));
    member = items;
    for (std::size_t index = 0; items != nullptr && index < length; ++index) {
      items[index] = {};
      enter(mixed(key_of(name), static_cast<std::uint32_t>(index)), items[index], sizes...);
    }
  }

  void require(bool condition, const char* /*message*/) {
    if (!condition) {
      refuse(Refusal::kShape);
    }
  }

  [[nodiscard]] bool failed() const { return refusal_ != Refusal::kNone; }

 private:
  // The hash is FNV-1a.
  static constexpr std::uint32_t kRootKey = 2166136261;
  static std::uint32_t mixed(std::uint32_t key, std::uint32_t symbol) {
    return (key ^ symbol) * std::uint32_t{16777619};
  }

  [[nodiscard]] std::uint32_t key_of(const char* name) const {
    std::uint32_t key = mixed(path_, '.');
    for (; *name != '\0'; ++name) {
      key = mixed(key, static_cast<unsigned char>(*name));
    }
    return key;
  }

  // The first cause stands, since the rest follow from it.
  void refuse(Refusal refusal) { refusal_ = failed() ? refusal_ : refusal; }

  // An entry's key comes first, and a search reads no more than that.
  template <typename Start = TableEntry>
  [[nodiscard]] Start entry_at(std::size_t index) const {
    return read_at<Start>(table_, sizeof(TableHeader) + index * sizeof(TableEntry));
  }

  // Returns the count of entries if there is none.
  [[nodiscard]] std::size_t find(const char* name) const {
    const std::uint32_t key = key_of(name);
    std::size_t index = 0;
    while (index < entries_ && entry_at<std::uint32_t>(index) != key) {
      ++index;
    }
    return index;
  }

  TableEntry take(const char* name, EntryKind kind, Shape shape) {
    const std::size_t index = find(name);
    const TableEntry entry = index < entries_ ? entry_at(index) : TableEntry{};
    if (entry.kind != kind) {
      refuse(Refusal::kVersion);
    }
    for (std::size_t axis = 0; axis < kTableAxes; ++axis) {
      require(entry.shape[axis] == (axis < shape.size() ? shape.begin()[axis] : 1), name);
    }
    ++taken_;
    return entry;
  }

  // Null if there are none, or after a refusal.
  const void* data_of(const TableEntry& entry, std::size_t value_size) {
    // Dividing the room cannot overflow, as multiplying the lengths could.
    std::size_t room = entry.value <= size_ ? (size_ - entry.value) / value_size : 0;
    for (const std::uint32_t length : entry.shape) {
      if (length == 0) {
        return nullptr;
      }
      room /= length;
    }
    if (room == 0 || entry.value % kTableAlignment != 0) {
      refuse(Refusal::kDamaged);
    }
    return failed() ? nullptr : table_ + entry.value;
  }

  void* allot(std::size_t length, std::size_t item_size) {
    const std::size_t start = padded(list_bytes_);
    if (start > list_room_ || length > (list_room_ - start) / item_size) {
      refuse(Refusal::kTooLarge);
    }
    if (failed() || length == 0) {
      return nullptr;
    }
    list_bytes_ = start + length * item_size;
    return lists_ + start;
  }

  template <typename Config, typename... Sizes>
  void enter(std::uint32_t path, Config& member, Sizes... sizes) {
    const std::uint32_t outer = std::exchange(path_, path);
    member.each_parameter(*this, sizes...);
    path_ = outer;
  }

  const unsigned char* table_;
  std::size_t size_;
  std::size_t entries_;
  unsigned char* lists_;
  std::size_t list_room_;
  std::size_t list_bytes_ = 0;
  std::size_t taken_ = 0;
  std::uint32_t path_ = kRootKey;
  Refusal refusal_ = Refusal::kNone;
};

}  // namespace fdikit

#endif  // FDIKIT_TABLE_HPP
