// Bindings for reading logs: delimited text, and partial messages.
#include <pybind11/stl.h>

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "arrays.hpp"
#include "message_cycles.hpp"
#include "text_cells.hpp"
#include "text_rows.hpp"

namespace fdikit::bindings {
namespace {

// Each record is its first line, its first byte, whether it is a comment, and its cells.
py::list split_records(const py::bytes& text, char separator, bool complete, std::size_t most) {
  constexpr std::size_t kStraySeparators = 3;
  host::RecordSplitter splitter(text, {separator, kStraySeparators}, complete);
  py::list records;
  for (std::size_t line = 0, start = 0; records.size() < most && splitter.next();) {
    py::list cells;
    for (const std::string_view cell : splitter.cells()) {
      cells.append(py::bytes(host::bare(cell)));
    }
    records.append(py::make_tuple(line, start, host::is_comment(splitter.cells()), cells));
    line = splitter.lines();
    start = splitter.consumed();
  }
  return records;
}

host::TextRows read_text_rows(const py::bytes& text, const py::object& source, bool complete) {
  const host::TextLayout layout{source.attr("separator").cast<char>(),
                                source.attr("decimal").cast<char>(),
                                source.attr("fewest_cells").cast<std::size_t>(),
                                source.attr("most_cells").cast<std::size_t>(),
                                source.attr("starts_with_text").cast<bool>(),
                                source.attr("columns").cast<std::vector<std::size_t>>(),
                                source.attr("text_column").cast<std::optional<std::size_t>>()};
  const std::string_view view = text;
  const py::gil_scoped_release release;
  return host::read_text_rows(view, layout, complete);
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
  using host::TextProblem;
  using host::TextRows;
  using py::arg;
  py::class_<TextProblem>(module, "TextProblem")
      .def_readonly("cells", &TextProblem::cells)
      .def_readonly("column", &TextProblem::column)
      .def_property_readonly("text", [](const TextProblem& self) { return py::bytes(self.text); });
  py::class_<TextRows>(module, "TextRows")
      .def_property_readonly("values", [](const TextRows& self) { return copy_of(self.values); })
      .def_property_readonly("lines", [](const TextRows& self) { return copy_of(self.lines); })
      .def_property_readonly("texts", [](const TextRows& self) { return py::bytes(self.texts); })
      .def_readonly("rows_after_empty", &TextRows::rows_after_empty)
      .def_readonly("consumed_bytes", &TextRows::consumed_bytes)
      .def_readonly("consumed_lines", &TextRows::consumed_lines)
      .def_readonly("problem", &TextRows::problem);
  py::class_<host::CycleFollower>(module, "CycleFollower")
      .def(py::init<double>(), arg("period"))
      .def("follow", follow, arg("times"), arg("phases"), arg("leads"));
  module.def("read_number", host::read_number, arg("cell"), arg("decimal"));
  module.def("split_records", split_records, arg("text"), arg("separator"), arg("complete"),
             arg("most"));
  module.def("read_text_rows", read_text_rows, arg("text"), arg("layout"), arg("complete"));
}

}  // namespace fdikit::bindings
