// Reads chosen columns from the body of a delimited text, once its layout is known.
#ifndef FDIKIT_SRC_TEXT_ROWS_HPP
#define FDIKIT_SRC_TEXT_ROWS_HPP

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace fdikit::host {

struct TextLayout {
  char separator;
  char decimal;
  std::size_t fewest_cells;
  std::size_t most_cells;                  // not counting blank ones at the end
  bool starts_with_text;                   // so that a whole row may look like a comment
  std::vector<std::size_t> columns;        // to read as numbers
  std::optional<std::size_t> text_column;  // to pass on as it is
};

// Why reading stopped at a record.
struct TextProblem {
  std::size_t cells;
  std::optional<std::size_t> column;  // holds no number; absent if the count of cells is wrong
  std::string text;
};

// Lines count from 0, at the start of the text.
struct TextRows {
  std::vector<double> values;  // [row][column]
  std::vector<std::int64_t> lines;
  std::string texts;                          // each row's, followed by a line feed
  std::vector<std::size_t> rows_after_empty;  // that follow a row of nothing but separators
  std::size_t consumed_bytes = 0;
  std::size_t consumed_lines = 0;
  std::optional<TextProblem> problem;  // in the first record that was not consumed
};

TextRows read_text_rows(std::string_view text, const TextLayout& layout, bool complete);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_TEXT_ROWS_HPP
