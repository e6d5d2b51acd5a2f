// Runs the fit of one window of a large structure by itself, for calibration.
#include <algorithm>
#include <cstddef>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/modal/modal_fit.hpp"

namespace fdikit::bindings {
namespace {

// Takes complete, scaled samples. Returns the total energy, each component's, and the scores.
py::tuple fit_modal_window(const py::object& parameters, std::size_t inputs, const Array& window) {
  const std::size_t channels = extent(window, 1, "window");
  if (inputs >= channels) {
    throw py::value_error("the window has no outputs");
  }
  Fields<double> fields;
  const auto config =
      read_config<ModalFitConfig<double>>(parameters, fields, inputs, channels - inputs);
  require_shape(window, {config.rows, channels}, "window");
  std::vector<double> memory(ModalFit<double>::memory_size(config));
  ModalFit<double> fit{};
  fit.attach(config, memory.data());
  std::copy_n(window.data(), config.rows * channels, fit.values(0));
  fit.start(fit.unknown(0));
  while (fit.step() == Fitting::kBusy) {
  }
  Buffer explained = empty({channels});
  Buffer scores = empty({config.rows, channels});
  std::copy_n(fit.explained(), channels, explained.mutable_data());
  for (std::size_t index = 0; index < config.rows * channels; ++index) {
    scores.mutable_data()[index] = fit.score(index / channels, index % channels);
  }
  return py::make_tuple(fit.total(), explained, scores);
}

}  // namespace

void bind_modal(py::module_& module) {
  module.attr("HIGHEST_NOISE_LEVEL") = kHighestNoiseLevel;
  module.def("fit_modal_window", fit_modal_window, py::arg("fit"), py::arg("inputs"),
             py::arg("window"));
}

}  // namespace fdikit::bindings
