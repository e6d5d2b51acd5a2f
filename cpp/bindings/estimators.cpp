// Bindings for the streaming estimators of a relation's taps.
#include "fdikit/parity/estimators.hpp"

#include <cmath>
#include <cstddef>
#include <vector>

#include "common/arrays.hpp"
#include "platform/interrupts.hpp"

namespace fdikit::bindings {
namespace {

using Indices = py::array_t<std::size_t, py::array::c_style>;

// Calls step(estimate, entries) on the chosen entries of every complete window.
template <typename Step>
Buffer sweep(const Array& samples, std::size_t lags, const Indices& chosen, Buffer& taps,
             const Array& noise, Step step) {
  const std::size_t rows = extent(samples, 0, "samples");
  const std::size_t channels = extent(samples, 1, "samples");
  const std::size_t size = extent(taps, 0, "taps");
  require_shape(samples, {rows, channels}, "samples");
  require_shape(taps, {size}, "taps");
  require_shape(chosen, {size}, "chosen");
  require_shape(noise, {size}, "noise");
  const std::vector<std::size_t> picks(chosen.data(), chosen.data() + size);
  for (const std::size_t pick : picks) {
    if (channels == 0 || pick / channels > lags) {
      throw py::value_error("a chosen entry lies outside the window");
    }
  }
  const Estimate<double> estimate{size, taps.mutable_data(), noise.data()};
  Buffer residuals = empty({rows});
  double* target = residuals.mutable_data();
  {
    const py::gil_scoped_release release;
    std::vector<double> entries(size);
    host::InterruptPoll poll;
    for (std::size_t row = 0; row < rows; ++row) {
      poll.at_row(row);
      bool complete = row >= lags;
      for (std::size_t index = 0; complete && index < size; ++index) {
        const std::size_t pick = picks[index];
        entries[index] = samples.data()[(row - pick / channels) * channels + pick % channels];
        complete = std::isfinite(entries[index]);
      }
      target[row] = complete ? step(estimate, entries.data()) : kNan;
    }
  }
  return residuals;
}

Buffer estimate_by_kalman(const Array& samples, std::size_t lags, const Indices& chosen,
                          Buffer& taps, const Array& noise, Buffer& covariance) {
  std::vector<double> gain(extent(taps, 0, "taps"));
  require_shape(covariance, {packed_size(gain.size())}, "covariance");
  double* packed = covariance.mutable_data();
  return sweep(samples, lags, chosen, taps, noise, [&](const auto& estimate, const double* window) {
    return kalman_estimator_step(estimate, window, packed, gain.data());
  });
}

Buffer estimate_by_distance(const Array& samples, std::size_t lags, const Indices& chosen,
                            Buffer& taps, const Array& noise, const Array& inverse_weights,
                            double rate) {
  require_shape(inverse_weights, {extent(taps, 0, "taps")}, "inverse_weights");
  return sweep(samples, lags, chosen, taps, noise, [&](const auto& estimate, const double* window) {
    return distance_estimator_step(estimate, window, inverse_weights.data(), rate);
  });
}

Buffer estimate_by_ratio(const Array& samples, std::size_t lags, const Indices& chosen,
                         Buffer& taps, const Array& noise, const Array& inverse_weights,
                         const Array& failing, double rate, Buffer& powers) {
  require_shape(inverse_weights, {extent(taps, 0, "taps")}, "inverse_weights");
  require_shape(failing, {extent(taps, 0, "taps")}, "failing");
  require_shape(powers, {2}, "powers");
  double* means = powers.mutable_data();
  return sweep(samples, lags, chosen, taps, noise, [&](const auto& estimate, const double* window) {
    return ratio_estimator_step(estimate, window, inverse_weights.data(), failing.data(), rate,
                                means);
  });
}

}  // namespace

void bind_estimators(py::module_& module) {
  using py::arg;
  const auto define = [&](const char* name, auto function, auto... more) {
    module.def(name, function, arg("samples"), arg("lags"), arg("chosen"), arg("taps").noconvert(),
               arg("noise"), more...);
  };
  define("estimate_by_kalman", estimate_by_kalman, arg("covariance").noconvert());
  define("estimate_by_distance", estimate_by_distance, arg("inverse_weights"), arg("rate"));
  define("estimate_by_ratio", estimate_by_ratio, arg("inverse_weights"), arg("failing"),
         arg("rate"), arg("powers").noconvert());
}

}  // namespace fdikit::bindings
