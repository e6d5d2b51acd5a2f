#include "text_rows.hpp"

#include <algorithm>
#include <iterator>

#include "text_cells.hpp"

namespace fdikit::host {
namespace {

using Cells = std::vector<std::string_view>;

std::optional<TextProblem> add_row(const Cells& cells, const TextLayout& layout, TextRows& rows) {
  std::size_t count = cells.size();
  while (count > layout.most_cells && bare(cells[count - 1]).empty()) {
    --count;
  }
  if (count < layout.fewest_cells || count > layout.most_cells) {
    return TextProblem{count, std::nullopt, ""};
  }
  const auto cell = [&](std::size_t column) {
    return column < cells.size() ? cells[column] : std::string_view();
  };
  const std::size_t before = rows.values.size();
  for (const std::size_t column : layout.columns) {
    const std::optional<double> value = read_number(cell(column), layout.decimal);
    if (!value) {
      rows.values.resize(before);
      return TextProblem{count, column, std::string(bare(cell(column)))};
    }
    rows.values.push_back(*value);
  }
  if (layout.text_column) {
    const std::string_view text = bare(cell(*layout.text_column));
    std::replace_copy(text.begin(), text.end(), std::back_inserter(rows.texts), '\n', ' ');
    rows.texts += '\n';
  }
  return std::nullopt;
}

}  // namespace

TextRows read_text_rows(std::string_view text, const TextLayout& layout, bool complete) {
  TextRows rows;
  RecordSplitter splitter(
      text, {layout.separator, std::max<std::size_t>(layout.fewest_cells, 2) - 1}, complete);
  while (splitter.next()) {
    const Cells& cells = splitter.cells();
    if (std::all_of(cells.begin(), cells.end(), [](auto cell) { return cell.empty(); })) {
      if (cells.size() > 1 || layout.most_cells == 1) {
        rows.rows_after_empty.push_back(rows.lines.size());
      }
    } else if (const bool comment = is_comment(cells);
               !is_summary(cells[0], layout.starts_with_text) &&
               (!comment || layout.starts_with_text)) {
      const std::optional<TextProblem> problem = add_row(cells, layout, rows);
      if (!problem) {
        rows.lines.push_back(static_cast<std::int64_t>(rows.consumed_lines));
      } else if (!comment) {
        rows.problem = problem;
        break;
      }
    }
    rows.consumed_bytes = splitter.consumed();
    rows.consumed_lines = splitter.lines();
  }
  return rows;
}

}  // namespace fdikit::host
