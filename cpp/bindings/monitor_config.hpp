// Reads the flight core's configurations from the Python objects that hold their arrays.
#ifndef FDIKIT_BINDINGS_MONITOR_CONFIG_HPP
#define FDIKIT_BINDINGS_MONITOR_CONFIG_HPP

#include <algorithm>
#include <cstddef>

#include "arrays.hpp"
#include "fdikit/monitor.hpp"

namespace fdikit::bindings {

// A length that the core needs to be at least 1. An empty array then fails its shape check.
inline std::size_t positive_extent(const py::handle& source, const char* name, py::ssize_t axis) {
  return std::max<std::size_t>(extent_of(source, name, axis), 1);
}

template <typename Real>
IirConfig<Real> read_filter(const py::handle& source, std::size_t channels, Fields<Real>& fields) {
  const std::size_t sections = extent_of(source, "coefficients", 0);
  return {channels, sections,
          fields.take(source, "coefficients", {sections, IirFilter<Real>::kCoefficients}),
          source.attr("settling").cast<std::size_t>()};
}

template <typename Real>
FrontEndConfig<Real> read_front_end(const py::handle& source, std::size_t inputs,
                                    std::size_t outputs, Fields<Real>& fields) {
  const auto decimation = source.attr("decimation").cast<std::size_t>();
  if (decimation == 0) {
    throw py::value_error("decimation must be at least 1");
  }
  return {inputs,
          outputs,
          fields.take(source, "offsets", {inputs + outputs}),
          fields.take(source, "gains", {inputs + outputs}),
          read_filter(source.attr("anti_alias"), inputs + outputs, fields),
          decimation};
}

template <typename Real>
AttributionConfig<Real> read_attribution(const py::handle& source, std::size_t components,
                                         std::size_t residuals, Fields<Real>& fields) {
  const Real* blind = fields.take_if_given(source, "blind", {components, residuals});
  if (blind != nullptr) {
    return {{components, residuals, 0, nullptr}, blind};
  }
  const std::size_t stages = positive_extent(source, "reflections", 1);
  return {{components, residuals, stages,
           fields.take(source, "reflections",
                       {splitter_groups(components), stages, residuals + 1, kSplitterLanes})},
          nullptr};
}

template <typename Real>
StillnessConfig<Real> read_stillness(const py::handle& source, std::size_t channels,
                                     Fields<Real>& fields) {
  const std::size_t outputs = std::min(extent_of(source, "noise_weights", 0), channels);
  return {channels - outputs, outputs, fields.take(source, "step_weights", {channels}),
          fields.take(source, "noise_weights", {outputs}),
          source.attr("least_activity").cast<Real>()};
}

template <typename Real>
NoveltyConfig<Real> read_novelty(const py::handle& source, std::size_t inputs,
                                 Fields<Real>& fields) {
  const std::size_t length = positive_extent(source, "taps", 1);
  return {inputs, length - 1, fields.take(source, "taps", {inputs, length, inputs}),
          source.attr("familiar").cast<Real>()};
}

template <typename Real>
EvidenceConfig<Real> read_evidence(const py::handle& source, Fields<Real>& fields) {
  const std::size_t residuals = extent_of(source, "taps", 0);
  const std::size_t length = positive_extent(source, "taps", 1);
  const std::size_t channels = positive_extent(source, "taps", 2);
  const StillnessConfig<Real> stillness =
      read_stillness(source.attr("stillness"), channels, fields);
  return {read_front_end(source.attr("front_end"), stillness.inputs, stillness.outputs, fields),
          length - 1,
          fields.take(source, "taps", {residuals, length, channels}),
          fields.take(source, "biases", {residuals}),
          read_filter(source.attr("postfilter"), residuals, fields),
          read_attribution(source.attr("attribution"), channels, residuals, fields),
          stillness,
          read_novelty(source.attr("novelty"), stillness.inputs, fields)};
}

template <typename Real>
DecisionConfig<Real> read_decision(const py::handle& source, std::size_t detectors,
                                   std::size_t components, Fields<Real>& fields) {
  return {{detectors, fields.take(source, "references", {detectors}),
           fields.take(source, "ceilings", {detectors}),
           fields.take(source, "thresholds", {detectors})},
          {components, source.attr("healthy_total").cast<Real>(),
           fields.take(source, "healthy_unexplained", {components}),
           fields.take(source, "unexplained_spreads", {components}),
           fields.take(source, "explained_spreads", {components}),
           fields.take(source, "leaks", {components}),
           fields.take_if_given(source, "telltales", {components, components})},
          fields.take(source, "holds", {components})};
}

template <typename Real>
MonitorConfig<Real> read_parity_monitor(const py::handle& source, Fields<Real>& fields) {
  const EvidenceConfig<Real> evidence = read_evidence(source.attr("evidence"), fields);
  return {evidence, read_decision(source.attr("decision"), Evidence<Real>::value_count(evidence),
                                  evidence.attribution.splitter.components, fields)};
}

template <typename Real>
const FrontEndConfig<Real>& front_end_of(const MonitorConfig<Real>& config) {
  return config.evidence.front_end;
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_MONITOR_CONFIG_HPP
