// Gathers chosen columns of a delimited text, laid out as Arrow's arrays of bytes are.
#ifndef FDIKIT_SRC_TEXT_ROWS_HPP
#define FDIKIT_SRC_TEXT_ROWS_HPP

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "text/text_cells.hpp"

namespace fdikit::host {

// Cells without their padding and quotes. A record that is too short gives a blank one.
struct TextColumn {
  std::vector<std::int64_t> offsets{0};  // of each cell in `bytes`, and of the end
  std::string bytes;
};

// One entry for each record. `lines` and `starts` count from 0, and also say where the rest begins.
struct TextRecords {
  std::vector<std::int64_t> lines{0};
  std::vector<std::int64_t> starts{0};
  std::vector<std::int64_t> cells;
  std::vector<std::int64_t> filled;  // not counting blank ones at the end, or -1 if all are empty
  std::vector<std::uint8_t> marked;  // as a comment
  std::vector<TextColumn> columns;
};

TextRecords gather_columns(std::string_view text, Dialect dialect, bool complete,
                           const std::vector<std::size_t>& columns);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_TEXT_ROWS_HPP
