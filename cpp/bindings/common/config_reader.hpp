// Fills any configuration of the flight core from a Python dataclass with the same names.
// fdikit/numeric/parameters.hpp explains the calls that a configuration makes.
#ifndef FDIKIT_BINDINGS_CONFIG_READER_HPP
#define FDIKIT_BINDINGS_CONFIG_READER_HPP

#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "arrays.hpp"

namespace fdikit::bindings {

template <typename Real>
class ConfigReader {
 public:
  // Returns what it set, by name: an int, a float, an array, a tuple of indices, None for null, a
  // dict for a part, or a list of such dicts. `path` names the source in errors.
  template <typename Config, typename... Sizes>
  static py::dict read(py::object source, std::string path, Fields<Real>& fields, Config& config,
                       Sizes... sizes) {
    ConfigReader reader(std::move(source), std::move(path), fields);
    config.each_parameter(reader, sizes...);
    reader.refuse_unread_fields();
    return reader.members_;
  }

  [[nodiscard]] std::size_t extent(const char* name, py::ssize_t axis) const {
    const py::object value = field(name);
    return axis == 0 ? py::len(value)
                     : bindings::extent(value.cast<Array>(), axis, path_to(name).c_str());
  }

  void size(const char* name, std::size_t& member, std::size_t value) {
    member = value;
    members_[name] = value;
  }

  void number(const char* name, Real& member) {
    member = py::cast<Real>(take(name));
    members_[name] = member;
  }

  void count(const char* name, std::size_t& member, std::size_t least = 0) {
    size(name, member, py::cast<std::size_t>(take(name)));
    if (member < least) {
      throw py::value_error(path_to(name) + " must be at least " + std::to_string(least));
    }
  }

  void array(const char* name, const Real*& member, Shape shape) {
    const auto values = fields_.checked(take(name), path_to(name).c_str(), shape);
    point(name, member, values.size() > 0 ? values.data() : nullptr, values);
  }

  void optional_array(const char* name, const Real*& member, Shape shape) {
    if (py::len(take(name)) > 0) {
      array(name, member, shape);
    } else {
      member = nullptr;
      members_[name] = py::none();
    }
  }

  void indices(const char* name, const std::size_t*& member, std::size_t length,
               std::size_t limit) {
    const auto& values = fields_.keep(py::cast<std::vector<std::size_t>>(take(name)));
    if (values.size() != length ||
        std::any_of(values.begin(), values.end(), [&](auto value) { return value >= limit; })) {
      throw py::value_error(path_to(name) + " must hold " + std::to_string(length) +
                            " whole numbers below " + std::to_string(limit));
    }
    point(name, member, length > 0 ? values.data() : nullptr, py::tuple(py::cast(values)));
  }

  template <typename Config, typename... Sizes>
  void part(const char* name, Config& member, Sizes... sizes) {
    members_[name] = read(take(name), path_to(name), fields_, member, sizes...);
  }

  template <typename Config, typename... Sizes>
  void optional_part(const char* name, Config& member, Sizes... sizes) {
    if (!take(name).is_none()) {
      part(name, member, sizes...);
    }
  }

  template <typename Config, typename... Sizes>
  void parts(const char* name, const Config*& member, std::size_t length, Sizes... sizes) {
    const py::tuple sources(take(name));
    if (sources.size() != length) {
      throw py::value_error(path_to(name) + " must have length " + std::to_string(length));
    }
    std::vector<Config> configs(length);
    py::list items;
    for (std::size_t index = 0; index < length; ++index) {
      items.append(read(sources[index], path_to(name) + "[" + std::to_string(index) + "]", fields_,
                        configs[index], sizes...));
    }
    point(name, member, length > 0 ? fields_.keep(std::move(configs)).data() : nullptr, items);
  }

  void require(bool condition, const char* message) const {
    if (!condition) {
      throw py::value_error(path_ + " " + message);
    }
  }

  // A refusal is thrown, so nothing gets to ask after one.
  static constexpr bool failed() { return false; }

 private:
  ConfigReader(py::object source, std::string path, Fields<Real>& fields)
      : source_(std::move(source)), path_(std::move(path)), fields_(fields) {}

  [[nodiscard]] std::string path_to(const std::string& name) const { return path_ + "." + name; }

  [[nodiscard]] py::object field(const char* name) const {
    if (!py::hasattr(source_, name)) {
      throw py::type_error(path_to(name) + " is listed in each_parameter, but Python lacks it");
    }
    return source_.attr(name);
  }

  py::object take(const char* name) {
    taken_.add(name);
    return field(name);
  }

  template <typename Value>
  void point(const char* name, const Value*& member, const Value* first, const py::object& values) {
    member = first;
    members_[name] = first != nullptr ? values : py::none();
  }

  // Such a field would be saved, and have no effect.
  void refuse_unread_fields() const {
    const py::object python_only = py::getattr(source_, "PYTHON_ONLY", py::tuple());
    const py::object list = py::module_::import("dataclasses").attr("fields");
    const auto listed = run_python([&] { return PyObject_CallOneArg(list.ptr(), source_.ptr()); });
    for (const py::handle one : listed) {
      const py::object name = one.attr("name");
      if (!taken_.contains(name) && !python_only.contains(name)) {
        throw py::type_error(path_to(name.cast<std::string>()) +
                             " is not read by each_parameter: list it there, or in PYTHON_ONLY");
      }
    }
  }

  py::object source_;
  std::string path_;
  Fields<Real>& fields_;
  py::set taken_;
  py::dict members_;
};

// The configuration points into `fields`, which must outlive it.
template <typename Config, typename Real, typename... Sizes>
Config read_config(const py::object& source, Fields<Real>& fields, Sizes... sizes) {
  Config config{};
  ConfigReader<Real>::read(source, "parameters", fields, config, sizes...);
  return config;
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_CONFIG_READER_HPP
