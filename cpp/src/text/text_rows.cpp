#include "text/text_rows.hpp"

#include <algorithm>

namespace fdikit::host {
namespace {

std::int64_t filled_cells(const std::vector<std::string_view>& cells) {
  if (std::all_of(cells.begin(), cells.end(), [](auto cell) { return cell.empty(); })) {
    return -1;
  }
  const auto last =
      std::find_if(cells.rbegin(), cells.rend(), [](auto cell) { return !bare(cell).empty(); });
  return cells.rend() - last;
}

}  // namespace

TextRecords gather_columns(std::string_view text, Dialect dialect, bool complete,
                           const std::vector<std::size_t>& columns) {
  TextRecords records;
  records.columns.resize(columns.size());
  RecordSplitter splitter(text, dialect, complete);
  while (splitter.next()) {
    const std::vector<std::string_view>& cells = splitter.cells();
    records.lines.push_back(static_cast<std::int64_t>(splitter.lines()));
    records.starts.push_back(static_cast<std::int64_t>(splitter.consumed()));
    records.cells.push_back(static_cast<std::int64_t>(cells.size()));
    records.filled.push_back(filled_cells(cells));
    records.marked.push_back(has_comment_mark(cells[0]) ? 1 : 0);
    for (std::size_t index = 0; index < columns.size(); ++index) {
      TextColumn& column = records.columns[index];
      if (columns[index] < cells.size()) {
        column.bytes += bare(cells[columns[index]]);
      }
      column.offsets.push_back(static_cast<std::int64_t>(column.bytes.size()));
    }
  }
  return records;
}

}  // namespace fdikit::host
