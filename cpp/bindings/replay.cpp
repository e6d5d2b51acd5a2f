// Runs single parts of the flight core over an array, so that calibration sees what they will see.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "fdikit/monitor/monitor.hpp"
#include "platform/interrupts.hpp"

namespace fdikit::bindings {
namespace {

// Calls step(part, input row, output row) for every row.
template <typename Part, typename Config, typename Step>
Buffer replay(const Config& config, const Array& input, std::size_t width, Step step) {
  const std::size_t rows = extent(input, 0, "input");
  const std::size_t columns = extent(input, 1, "input");
  require_shape(input, {rows, columns}, "input");
  Buffer output = empty({rows, width});
  double* target = output.mutable_data();
  {
    const py::gil_scoped_release release;
    std::vector<double> memory(Part::memory_size(config));
    Part part{};
    part.attach(config, memory.data());
    host::InterruptPoll poll;
    for (std::size_t row = 0; row < rows; ++row) {
      poll.at_row(row);
      step(part, input.data() + row * columns, target + row * width);
    }
  }
  return output;
}

// Rows in which the filter is still settling become NaN.
Buffer replay_filter(const py::object& source, const Array& signals) {
  Fields<double> fields;
  const auto config = read_config<IirConfig<double>>(source, fields, extent(signals, 1, "signals"));
  return replay<IirFilter<double>>(config, signals, config.channels,
                                   [&](auto& part, const double* input, double* output) {
                                     std::copy_n(input, config.channels, output);
                                     if (!part.step(output)) {
                                       std::fill_n(output, config.channels, kNan);
                                     }
                                   });
}

// Columns: the total energy, then the part that each component explains, or NaN if not yet known.
Buffer replay_attribution(const py::object& source, std::size_t components,
                          const Array& residuals) {
  Fields<double> fields;
  const auto config = read_config<AttributionConfig<double>>(source, fields, components,
                                                             extent(residuals, 1, "residuals"));
  return replay<Attribution<double>>(config, residuals, 1 + components,
                                     [&](auto& part, const double* input, double* output) {
                                       part.step(input, 1, output);
                                       if (part.unexplained() == nullptr) {
                                         std::fill_n(output + 1, components, kNan);
                                       }
                                     });
}

template <typename Detector, typename Config>
Buffer replay_detector(const py::object& source, std::size_t inputs, const Array& rows,
                       std::size_t residuals) {
  if (inputs > extent(rows, 1, "rows") || residuals > extent(rows, 1, "rows") - inputs) {
    throw py::value_error("rows has too few columns");
  }
  const std::size_t channels = extent(rows, 1, "rows") - residuals;
  Fields<double> fields;
  const auto config = read_config<Config>(source, fields, inputs, channels - inputs, residuals);
  std::vector<double> levels(channels);
  return replay<Detector>(config, rows, 2 * channels - inputs,
                          [&](Detector& detector, const double* input, double* output) {
                            std::fill_n(output + channels, channels - inputs, 0.0);
                            const double* residual = residuals > 0 ? input + channels : nullptr;
                            detector.step({input, residual, 1, output + channels, levels.data()});
                            for (std::size_t channel = 0; channel < channels; ++channel) {
                              output[channel] = detector.statistic(channel);
                            }
                          });
}

// A row holds a sample, then its residuals. Columns of the result: each channel's statistic, then
// each sensor's score of stillness.
Buffer replay_channel_detector(const std::string& wanted, const py::object& source,
                               std::size_t inputs, const Array& rows, std::size_t residuals) {
#define FDIKIT_DO(Class, name)                                                                     \
  if (wanted == #name) {                                                                           \
    return replay_detector<Class<double>, Class##Config<double>>(source, inputs, rows, residuals); \
  }
  FDIKIT_EACH_CHANNEL_DETECTOR(FDIKIT_DO)
#undef FDIKIT_DO
  throw py::value_error(wanted + " is not listed in channel_detectors.hpp");
}

// One column: the leverage.
Buffer replay_novelty(const py::object& source, const Array& inputs) {
  Fields<double> fields;
  const auto config =
      read_config<NoveltyConfig<double>>(source, fields, extent(inputs, 1, "inputs"));
  return replay<Novelty<double>>(config, inputs, 1,
                                 [](auto& part, const double* input, double* output) {
                                   part.step(input);
                                   *output = part.leverage();
                                 });
}

// Columns: 1 at a step and −1 at a lost one, 1 for a repeated packet, the sample with NaN for what
// cannot be used, then 1 for each channel that has reported.
Buffer replay_intake(const py::object& source, std::size_t inputs, const Array& rows) {
  const std::size_t channels = extent(rows, 1, "rows");
  if (inputs > channels) {
    throw py::value_error("rows has too few columns");
  }
  Fields<double> fields;
  const auto config = read_config<IntakeConfig<double>>(source, fields, inputs, channels);
  const std::vector<double> usual(channels);
  return replay<Intake<double>>(
      config, rows, 2 + 2 * channels, [&](auto& part, const double* input, double* output) {
        const Timing timing = part.step(input, input + inputs, usual.data());
        output[0] = timing == Timing::kStep ? 1 : (timing == Timing::kLost ? -1 : 0);
        output[1] = part.repeats() ? 1 : 0;
        for (std::size_t channel = 0; channel < channels; ++channel) {
          const bool usable = part.is_known(channel) && part.clipping(channel) == 0;
          output[2 + channel] = usable ? part.sample()[channel] : kNan;
          output[2 + channels + channel] = part.has_reported(channel) ? 1 : 0;
        }
      });
}

// Columns: the scaled terms, then what is left of each link's slope.
Buffer replay_terms(const py::object& source, const py::object& scaling, const Array& samples) {
  const std::size_t channels = extent(samples, 1, "samples");
  const auto taps = source.attr("taps").cast<Array>();
  Fields<double> fields;
  const auto front_end =
      read_config<FrontEndConfig<double>>(scaling, fields, std::size_t{0}, channels);
  const auto config =
      read_config<TermConfig<double>>(source, fields, channels, extent(taps, 0, "taps"),
                                      std::max<std::size_t>(extent(taps, 1, "taps"), 1) - 1);
  const std::size_t width = config.count + config.links;
  return replay<Terms<double>>(config, samples, width,
                               [&](auto& part, const double* input, double* output) {
                                 part.step(front_end, input);
                                 std::copy_n(part.row(), width, output);
                               });
}

// `readings` has the sensor's raw value where it reports, and NaN elsewhere. Columns: the residual
// and the energy of the fit, or NaN in a step that checks nothing.
Buffer replay_slow_sensor(const py::object& source, std::size_t lags, const Array& samples,
                          const Array& readings) {
  const std::size_t rows = extent(samples, 0, "samples");
  const std::size_t channels = extent(samples, 1, "samples");
  require_shape(samples, {rows, channels}, "samples");
  require_shape(readings, {rows}, "readings");
  Fields<double> fields;
  const auto config = read_config<SlowSensorConfig<double>>(source, fields, channels, lags);
  std::vector<double> state(SlowSensor<double>::memory_size(config));
  std::vector<double> past(SampleWindow<double>::memory_size(channels, config.lags));
  SlowSensor<double> sensor(config, state.data());
  SampleWindow<double> window{};
  window.attach(past.data(), channels, config.lags);
  Buffer table = empty({rows, 2});
  for (std::size_t row = 0; row < rows; ++row) {
    const double reading = readings.data()[row];
    window.push(samples.data() + row * channels);
    const bool checked = sensor.step(
        {window.values(), reading, 0, !std::isnan(reading), window.full(), true, true, 1});
    table.mutable_data(row)[0] = checked ? sensor.residual() : kNan;
    table.mutable_data(row)[1] = checked ? sensor.tests().fitted_energy() : kNan;
  }
  return table;
}

// One detector's sums, with no threshold to stop them.
Buffer cumulative_sums(const Array& values, double reference, double clip_level) {
  const std::size_t rows = extent(values, 0, "values");
  require_shape(values, {rows}, "values");
  Buffer sums = empty({rows});
  double* target = sums.mutable_data();
  double sum = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    target[row] = sum = cumulative_sum_step(sum, values.data()[row], reference, clip_level);
  }
  return sums;
}

}  // namespace

void bind_replay(py::module_& module) {
  using py::arg;
  module.def("replay_filter", replay_filter, arg("filter"), arg("signals"));
  module.def("replay_attribution", replay_attribution, arg("attribution"), arg("components"),
             arg("residuals"));
  module.def("replay_channel_detector", replay_channel_detector, arg("name"), arg("parameters"),
             arg("inputs"), arg("rows"), arg("residuals") = 0);
  module.def("replay_novelty", replay_novelty, arg("novelty"), arg("inputs"));
  module.def("replay_intake", replay_intake, arg("intake"), arg("inputs"), arg("rows"));
  module.def("replay_terms", replay_terms, arg("terms"), arg("front_end"), arg("samples"));
  module.def("replay_slow_sensor", replay_slow_sensor, arg("sensor"), arg("lags"), arg("samples"),
             arg("readings"));
  module.def("cumulative_sums", cumulative_sums, arg("values"), arg("reference"),
             arg("clip_level"));
}

}  // namespace fdikit::bindings
