// Bindings for reading logs: delimited text, and partial messages.
#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "common/arrays.hpp"
#include "text/message_cycles.hpp"
#include "text/text_cells.hpp"
#include "text/text_rows.hpp"

namespace fdikit::bindings {
namespace {

// Each record is its first line, its first byte, whether it has a comment's mark, and its cells.
py::list split_records(const py::bytes& text, char separator, bool complete, std::size_t most) {
  constexpr std::size_t kStraySeparators = 3;
  host::RecordSplitter splitter(text, {separator, kStraySeparators}, complete);
  py::list records;
  for (std::size_t line = 0, start = 0; records.size() < most && splitter.next();) {
    py::list cells;
    for (const std::string_view cell : splitter.cells()) {
      cells.append(py::bytes(host::bare(cell)));
    }
    records.append(py::make_tuple(line, start, host::has_comment_mark(splitter.cells()[0]), cells));
    line = splitter.lines();
    start = splitter.consumed();
  }
  return records;
}

// Returns the members of TextRecords in their order, and each column as its offsets and bytes.
py::tuple gather_columns(const py::bytes& text, char separator, std::size_t stray_separators,
                         bool complete, const std::vector<std::size_t>& columns) {
  const host::TextRecords records =
      host::gather_columns(text, {separator, stray_separators}, complete, columns);
  py::list parts;
  for (const host::TextColumn& column : records.columns) {
    parts.append(py::make_tuple(copy_of(column.offsets), py::bytes(column.bytes)));
  }
  return py::make_tuple(copy_of(records.lines), copy_of(records.starts), copy_of(records.cells),
                        copy_of(records.filled), copy_of(records.marked), parts);
}

// Returns each message's advance and pause.
py::tuple follow(host::CycleFollower& follower, const Array& times, const Array& phases,
                 const py::array_t<bool, py::array::c_style | py::array::forcecast>& leads) {
  const std::size_t count = extent(times, 0, "times");
  require_shape(times, {count}, "times");
  require_shape(phases, {count}, "phases");
  require_shape(leads, {count}, "leads");
  py::array_t<std::int64_t> advances(static_cast<py::ssize_t>(count));
  Buffer pauses = empty({count});
  std::int64_t* advance = advances.mutable_data();
  double* pause = pauses.mutable_data();
  for (std::size_t index = 0; index < count; ++index) {
    const host::CycleStep step =
        follower.step(times.data()[index], phases.data()[index], leads.data()[index]);
    advance[index] = step.advance;
    pause[index] = step.pause;
  }
  return py::make_tuple(advances, pauses);
}

}  // namespace

void bind_text(py::module_& module) {
  using py::arg;
  py::class_<host::CycleFollower>(module, "CycleFollower")
      .def(py::init<double>(), arg("period"))
      .def("follow", follow, arg("times"), arg("phases"), arg("leads"));
  module.def("split_records", split_records, arg("text"), arg("separator"), arg("complete"),
             arg("most"));
  module.def("gather_columns", gather_columns, arg("text"), arg("separator"),
             arg("stray_separators"), arg("complete"), arg("columns"));
}

}  // namespace fdikit::bindings
