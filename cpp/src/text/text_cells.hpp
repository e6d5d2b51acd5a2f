// Splits delimited text into cells, where Arrow's CSV reader cannot: loggers write short rows, runs
// of spaces, comments and stray quotes, and an error has to name its line. Arrow reads the numbers.
// The text may be in any encoding that keeps ASCII.
#ifndef FDIKIT_SRC_TEXT_CELLS_HPP
#define FDIKIT_SRC_TEXT_CELLS_HPP

#include <cstddef>
#include <string_view>
#include <vector>

namespace fdikit::host {

struct Dialect {
  char separator;  // a space stands for any run of spaces and tabs
  // A quote that would enclose a line end and this many separators is a stray one, and plain text.
  std::size_t stray_separators;
};

class RecordSplitter {
 public:
  // Unless the text is `complete`, a last record with no line end is left for the next call.
  RecordSplitter(std::string_view text, Dialect dialect, bool complete)
      : text_(text), dialect_(dialect), complete_(complete) {}

  // Moves to the next record, or returns false. Cells keep their quotes and padding.
  bool next();

  [[nodiscard]] const std::vector<std::string_view>& cells() const { return cells_; }
  [[nodiscard]] std::size_t consumed() const { return position_; }
  [[nodiscard]] std::size_t lines() const { return lines_; }  // consumed, this record's included

 private:
  static constexpr std::size_t kUnfinished = std::string_view::npos;

  [[nodiscard]] bool is_separator(char character) const;
  [[nodiscard]] std::size_t skip_padding(std::size_t place) const;
  [[nodiscard]] std::size_t skip_line_end(std::size_t place) const;
  [[nodiscard]] std::size_t skip_quoted(std::size_t quote, std::size_t& lines) const;
  [[nodiscard]] std::size_t end_of_cell(std::size_t place) const;

  std::string_view text_;
  Dialect dialect_;
  bool complete_;
  std::size_t position_ = 0;
  std::size_t lines_ = 0;
  std::vector<std::string_view> cells_;
};

// Without padding, and without the quotes around it.
std::string_view bare(std::string_view cell);

// Whether it starts with #, % or //.
bool has_comment_mark(std::string_view cell);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_TEXT_CELLS_HPP
