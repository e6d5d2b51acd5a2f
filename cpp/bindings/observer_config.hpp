// Reads a neural monitor's configuration from the Python objects that hold its arrays.
#ifndef FDIKIT_BINDINGS_OBSERVER_CONFIG_HPP
#define FDIKIT_BINDINGS_OBSERVER_CONFIG_HPP

#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <vector>

#include "arrays.hpp"
#include "fdikit/observer_monitor.hpp"
#include "monitor_config.hpp"

namespace fdikit::bindings {

template <typename Real>
LvqConfig<Real> read_classifier(const py::handle& source, Fields<Real>& fields) {
  const std::size_t count = extent_of(source, "prototypes", 0);
  const std::size_t features = extent_of(source, "prototypes", 1);
  return {count,
          features,
          fields.take(source, "weights", {features}),
          fields.take(source, "prototypes", {count, features}),
          fields.take(source, "classes", {count}),
          fields.take(source, "reaches", {count})};
}

template <typename Real>
ObserverConfig<Real> read_observer(const py::handle& source, std::size_t channels,
                                   Fields<Real>& fields) {
  const auto& widths = fields.keep(source.attr("widths").cast<std::vector<std::size_t>>());
  const auto& used = fields.keep(source.attr("channels").cast<std::vector<std::size_t>>());
  const std::size_t size = extent_of(source, "parameters", 0);
  if (widths.size() < 2 || *std::max_element(widths.begin(), widths.end()) > size ||
      used.size() != widths.front() + widths.back() ||
      std::any_of(used.begin(), used.end(), [&](auto channel) { return channel >= channels; })) {
    throw py::value_error("an observer does not fit the channels");
  }
  NetworkConfig<Real> network{widths.size() - 1, widths.data(), nullptr};
  network.parameters = fields.take(source, "parameters", {parameter_count(network)});
  return {network, used.data(), fields.take(source, "scaling", {used.size(), 2})};
}

template <typename Real>
ObserverMonitorConfig<Real> read_observer_monitor(const py::handle& source, Fields<Real>& fields) {
  const std::size_t inputs = py::len(source.attr("inputs"));
  const std::size_t outputs = py::len(source.attr("outputs"));
  std::vector<ObserverConfig<Real>> observers;
  std::size_t residuals = 0;
  for (const py::handle one : source.attr("observers")) {
    const auto& network =
        observers.emplace_back(read_observer(one, inputs + outputs, fields)).network;
    residuals += network.widths[network.layers];
  }
  const LvqConfig<Real> classifier = read_classifier(source.attr("classifier"), fields);
  if (observers.size() > ObserverMonitor<Real>::kMostObservers ||
      classifier.features != residuals * kFeaturesPerResidual) {
    throw py::value_error("the observers do not fit the classifier");
  }
  const std::size_t classes = std::max<std::size_t>(py::len(source.attr("faults")), 1);
  return {read_front_end(source.attr("front_end"), inputs, outputs, fields),
          observers.size(),
          fields.keep(observers).data(),
          residuals,
          fields.take(source, "residual_gains", {residuals}),
          fields.take(source, "origins", {residuals}),
          source.attr("settling").cast<std::size_t>(),
          source.attr("block").cast<std::size_t>(),
          classifier,
          read_decision(source.attr("decision"), 1 + classes, classes, fields)};
}

template <typename Real>
const FrontEndConfig<Real>& front_end_of(const ObserverMonitorConfig<Real>& config) {
  return config.front_end;
}

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_OBSERVER_CONFIG_HPP
