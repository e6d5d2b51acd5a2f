#include "text_cells.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <clocale>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <string>

namespace fdikit::host {
namespace {

constexpr std::size_t kLongestNumber = 400;
constexpr std::array<std::string_view, 21> kMissingWords{
    "",        "na",  "n/a",     "#n/a",  "null",   "none",    "nil",
    "<na>",    "-",   "--",      "---",   "#nv",    "#div/0!", "#num!",
    "#value!", "nat", "missing", "#ref!", "#name?", "#null!",  "#spill!"};

bool is_line_end(char character) { return character == '\n' || character == '\r'; }
bool is_space(char character) { return character == ' ' || character == '\t'; }

bool starts_with(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_space(text.front())) {
    text.remove_prefix(1);
  }
  while (!text.empty() && is_space(text.back())) {
    text.remove_suffix(1);
  }
  return text;
}

// Lower case, with ASCII for typographic minus signs and no-break spaces.
std::string plain_spelling(std::string_view cell) {
  std::string text;
  while (!cell.empty()) {
    std::size_t length = 1;
    if (starts_with(cell, "\xE2\x88\x92")) {
      text += '-';
      length = 3;
    } else if (starts_with(cell, "\xC2\xA0") || cell[0] == '\xA0') {
      text += ' ';
      length = cell[0] == '\xA0' ? 1 : 2;
    } else {
      text += cell[0] >= 'A' && cell[0] <= 'Z' ? static_cast<char>(cell[0] - 'A' + 'a') : cell[0];
    }
    cell.remove_prefix(length);
  }
  return std::string(trimmed(text));
}

bool is_missing(std::string_view word) {
  if (std::find(kMissingWords.begin(), kMissingWords.end(), word) != kMissingWords.end()) {
    return true;
  }
  if (word.size() > 2 && word.find_first_not_of('#') == std::string_view::npos) {
    return true;  // a spreadsheet's column was too narrow
  }
  word.remove_prefix(word[0] == '-' || word[0] == '+' ? 1 : 0);
  // The last are what Microsoft's C library prints, such as 1.#QNAN0 and -nan(ind).
  return word == "nan" || word == "inf" || word == "infinity" || starts_with(word, "nan(") ||
         starts_with(word, "1.#") || starts_with(word, "1,#");
}

std::optional<double> read_unusual_number(std::string_view cell, char decimal) {
  if (cell.size() > kLongestNumber) {
    return std::nullopt;
  }
  std::string text = plain_spelling(cell);
  if (is_missing(text)) {
    return std::numeric_limits<double>::quiet_NaN();
  }
  if (text == "true" || text == "false") {
    return text == "true" ? 1 : 0;
  }
  for (char& character : text) {
    if (character == decimal) {
      character = *std::localeconv()->decimal_point;  // NOLINT(concurrency-mt-unsafe)
    } else if (character == 'd') {
      character = 'e';
    } else if (std::string_view("0123456789+-e").find(character) == std::string_view::npos) {
      return std::nullopt;
    }
  }
  char* end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  return end == text.c_str() + text.size() ? std::optional(value) : std::nullopt;
}

bool read_usual_number(std::string_view cell, char decimal, double& value) {
#ifdef __cpp_lib_to_chars
  std::array<char, 32> copy;
  if (decimal != '.') {
    if (cell.size() > copy.size() || cell.find('.') != std::string_view::npos) {
      return false;
    }
    std::replace_copy(cell.begin(), cell.end(), copy.begin(), decimal, '.');
    cell = {copy.data(), cell.size()};
  }
  const char* first = cell.data();  // NOLINT(bugprone-suspicious-stringview-data-usage)
  const auto [end, error] = std::from_chars(first, first + cell.size(), value);
  return error == std::errc() && end == first + cell.size();
#else
  static_cast<void>(cell), static_cast<void>(decimal), static_cast<void>(value);
  return false;
#endif
}

}  // namespace

std::string_view bare(std::string_view cell) {
  cell = trimmed(cell);
  const bool quoted =
      cell.size() >= 2 && (cell.front() == '"' || cell.front() == '\'') && cell.back() == cell[0];
  return quoted ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

bool is_comment(const std::vector<std::string_view>& cells) {
  const std::string_view text = trimmed(cells[0]);
  const bool is_rule = cells.size() == 1 && starts_with(text, "##");
  return is_rule ||
         (!text.empty() && (text[0] == '#' || text[0] == '%' || starts_with(text, "//")) &&
          !read_unusual_number(text, '.'));
}

bool is_summary(std::string_view first_cell, bool may_be_text) {
  constexpr std::array<std::string_view, 11> kWords{
      "total", "sum", "average", "mean", "median", "min", "max", "std", "gain", "offset", "scale"};
  const std::string_view text = bare(first_cell);
  if (text.empty() || text[0] < 'A') {
    return false;
  }
  const auto* end = may_be_text ? kWords.data() + 3 : kWords.data() + kWords.size();
  return std::find(kWords.data(), end, plain_spelling(text)) != end;
}

std::optional<double> read_number(std::string_view cell, char decimal) {
  cell = bare(cell);
  double value = 0;
  return read_usual_number(cell, decimal, value) ? value : read_unusual_number(cell, decimal);
}

bool RecordSplitter::is_separator(char character) const {
  return character == dialect_.separator || (dialect_.separator == ' ' && character == '\t');
}

std::size_t RecordSplitter::skip_padding(std::size_t place) const {
  while (place < text_.size() &&
         (text_[place] == ' ' || (text_[place] == '\t' && dialect_.separator != '\t'))) {
    ++place;
  }
  return place;
}

std::size_t RecordSplitter::skip_line_end(std::size_t place) const {
  return place + (text_.substr(place, 2) == "\r\n" ? 2 : 1);
}

// Returns the place after the closing quote, or `quote` itself if it opens nothing.
std::size_t RecordSplitter::skip_quoted(std::size_t quote, std::size_t& lines) const {
  std::size_t separators = 0;
  std::size_t line_ends = 0;
  for (std::size_t place = quote + 1; place < text_.size();) {
    if (line_ends > 0 && separators >= dialect_.stray_separators) {
      return quote;
    }
    if (is_line_end(text_[place])) {
      ++line_ends;
      place = skip_line_end(place);
    } else if (text_.substr(place, 2) == "\"\"") {
      place += 2;
    } else if (text_[place] != '"') {
      separators += is_separator(text_[place++]) ? 1U : 0U;
    } else {
      const std::size_t after = dialect_.separator == ' ' ? place + 1 : skip_padding(place + 1);
      if (after < text_.size() && !is_separator(text_[after]) && !is_line_end(text_[after])) {
        return quote;
      }
      lines += line_ends;
      return place + 1;
    }
  }
  return complete_ ? quote : kUnfinished;
}

std::size_t RecordSplitter::end_of_cell(std::size_t place) const {
  // Eight bytes at a time, while none is the separator or a control character.
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  const std::uint64_t separators = kOnes * static_cast<unsigned char>(dialect_.separator);
  for (std::uint64_t word = 0; place + sizeof word <= text_.size(); place += sizeof word) {
    std::memcpy(&word, text_.data() + place, sizeof word);
    const std::uint64_t differences = word ^ separators;
    if (((((differences - kOnes) & ~differences) | ((word - kOnes * ' ') & ~word)) & kOnes << 7) !=
        0) {
      break;
    }
  }
  while (place < text_.size() && !is_separator(text_[place]) && !is_line_end(text_[place])) {
    ++place;
  }
  return place;
}

bool RecordSplitter::next() {
  cells_.clear();
  std::size_t lines = 1;
  for (std::size_t place = position_; position_ < text_.size(); ++place) {
    const std::size_t start = skip_padding(place);
    place = start < text_.size() && text_[start] == '"' ? skip_quoted(start, lines) : start;
    if (place == kUnfinished) {
      return false;
    }
    place = end_of_cell(place);
    if (place > start || dialect_.separator != ' ' || cells_.empty()) {
      cells_.emplace_back(text_.data() + start, place - start);
    }
    if (place == text_.size() && !complete_) {
      return false;
    }
    if (place == text_.size() || is_line_end(text_[place])) {
      position_ = place == text_.size() ? place : skip_line_end(place);
      lines_ += lines;
      return true;
    }
  }
  return false;
}

}  // namespace fdikit::host
