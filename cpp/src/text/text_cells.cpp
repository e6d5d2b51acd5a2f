#include "text/text_cells.hpp"

#include <cstdint>
#include <cstring>

namespace fdikit::host {
namespace {

bool is_line_end(char character) { return character == '\n' || character == '\r'; }
bool is_space(char character) { return character == ' ' || character == '\t'; }

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_space(text.front())) {
    text.remove_prefix(1);
  }
  while (!text.empty() && is_space(text.back())) {
    text.remove_suffix(1);
  }
  return text;
}

}  // namespace

std::string_view bare(std::string_view cell) {
  cell = trimmed(cell);
  const bool quoted =
      cell.size() >= 2 && (cell.front() == '"' || cell.front() == '\'') && cell.back() == cell[0];
  return quoted ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

bool has_comment_mark(std::string_view cell) {
  cell = trimmed(cell);
  return !cell.empty() && (cell[0] == '#' || cell[0] == '%' || cell.substr(0, 2) == "//");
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
