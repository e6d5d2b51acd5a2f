// Runs the noise level and the fits of fault shapes over healthy data, for their calibration.
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "common/config_reader.hpp"
#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/detectors/shape_products.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/detectors/shape_window.hpp"
#include "fdikit/detectors/trim.hpp"
#include "fdikit/signal/terms.hpp"
#include "fdikit/signal/window.hpp"
#include "platform/interrupts.hpp"

namespace fdikit::bindings {
namespace {

// One recording, which may come in pieces with different taps.
class ShapeReplay {
 public:
  // `terms` may be None.
  ShapeReplay(const py::object& noise, const py::object& products, const py::object& terms,
              const py::object& front_end, std::size_t components, std::size_t residuals,
              std::size_t lags)
      : front_end_(
            read_config<FrontEndConfig<double>>(front_end, fields_, std::size_t{0}, components)),
        term_config_(terms.is_none() ? TermConfig<double>{}
                                     : read_config<TermConfig<double>>(terms, fields_, components,
                                                                       residuals, lags)),
        noise_config_(read_config<NoiseLevelConfig<double>>(noise, fields_, components, residuals)),
        config_(read_config<ShapeProductConfig<double>>(products, fields_, components, residuals,
                                                        lags)),
        memory_(Terms<double>::memory_size(term_config_) +
                NoiseLevel<double>::memory_size(noise_config_) +
                ShapeProducts<double>::memory_size(config_) +
                kTimeScales * ShapeWindow<double>::memory_size(components, residuals) +
                SampleWindow<double>::memory_size(components, lags)),
        sums_(residuals) {
    double* memory = place(products_, config_, place(noise_, noise_config_, memory_.data()));
    for (ShapeWindow<double>& window : windows_) {
      window.attach(memory, components, residuals);
      memory += ShapeWindow<double>::memory_size(components, residuals);
    }
    samples_.attach(place(terms_, term_config_, memory), components, lags);
  }

  // `samples` starts with the first residual's past. `unexplained` is NaN where it is not known.
  // Returns the divisors in each row and each component's largest jump. For every `stride`-th row
  // it adds the disturbance level, each window's samples and chance, and each fit's size and
  // information.
  py::tuple feed(const Array& taps, const Array& term_taps, const Array& samples,
                 const Array& residuals, const Array& unexplained, std::size_t stride) {
    const std::size_t components = config_.components;
    const std::size_t rows = extent(residuals, 0, "residuals");
    require_shape(taps, {config_.residuals, config_.lags + 1, components}, "taps");
    require_shape(term_taps, {config_.residuals, config_.lags + 1, term_config_.count},
                  "term_taps");

    require_shape(samples, {rows + config_.lags, components}, "samples");
    require_shape(residuals, {rows, config_.residuals}, "residuals");
    require_shape(unexplained, {rows, components}, "unexplained");
    const std::size_t kept = rows / std::max<std::size_t>(stride, 1);
    Buffer divisors = empty({rows, 1 + components});
    Buffer jumps = empty({components});
    Buffer disturbance = empty({kept, components});
    Buffer counts = empty({kept, kTimeScales, 2});
    Buffer fits = empty({kept, kTimeScales, components, kShapes, 2});
    std::fill_n(jumps.mutable_data(), components, 0.0);
    for (std::size_t row = 0; row < config_.lags; ++row) {
      push(samples.data() + row * components);
    }
    products_.clear();
    host::InterruptPoll poll;
    for (std::size_t row = 0, written = 0; row < rows; ++row) {
      poll.at_row(row);
      push(samples.data() + (config_.lags + row) * components);
      step(taps.data(), term_taps.data(), residuals.data() + row * config_.residuals,
           unexplained.data() + row * components, jumps.mutable_data());
      std::copy_n(noise_.divisors(), 1 + components, divisors.mutable_data(row));
      if (written < kept && row + 1 == (written + 1) * stride) {
        std::copy_n(noise_.disturbance(), components, disturbance.mutable_data(written));
        write_fits(counts.mutable_data(written), fits.mutable_data(written));
        ++written;
      }
    }
    return py::make_tuple(divisors, jumps, disturbance, counts, fits);
  }

 private:
  void push(const double* sample) {
    samples_.push(sample);
    if (term_config_.count > 0) {
      terms_.step(front_end_, sample);
    }
  }

  void step(const double* taps, const double* term_taps, const double* residual,
            const double* unexplained, double* jumps) {
    noise_.step(residual, std::isnan(unexplained[0]) ? nullptr : unexplained, 1);
    products_.filter(taps, samples_.values(), sums_.data());
    if (term_config_.count > 0) {
      terms_.add_to_effects(term_taps, products_.gains(), products_.vary_biases());
    }
    products_.predict_present(taps, residual);
    products_.step(taps, residual, noise_, 1);
    windows_[0].add(products_.products(), kFastWindow);
    windows_[1].add(products_.products(), kSlowWindow);
    for (std::size_t component = 0; component < config_.components; ++component) {
      jumps[component] = std::max(jumps[component], products_.jumps()[component]);
    }
  }

  void write_fits(double* counts, double* table) const {
    for (const ShapeWindow<double>& window : windows_) {
      *counts++ = window.samples();
      *counts++ = window.chance();
      for (std::size_t component = 0; component < config_.components; ++component) {
        ShapeFit<double> fits[kShapes];
        window.fit(component, fits);
        for (const ShapeFit<double>& fit : fits) {
          *table++ = fit.size;
          *table++ = fit.information;
        }
      }
    }
  }

  Fields<double> fields_;
  FrontEndConfig<double> front_end_;
  TermConfig<double> term_config_;
  NoiseLevelConfig<double> noise_config_;
  ShapeProductConfig<double> config_;
  std::vector<double> memory_;
  std::vector<double> sums_;
  Terms<double> terms_{};
  NoiseLevel<double> noise_{};
  ShapeProducts<double> products_{};
  ShapeWindow<double> windows_[kTimeScales]{};
  SampleWindow<double> samples_{};
};

}  // namespace

void bind_replay_shapes(py::module_& module) {
  using py::arg;
  module.attr("SHAPE_WINDOWS") = py::make_tuple(kFastWindow, kSlowWindow);
  module.attr("ALARMING_JUMP") = ShapeTests<double>::kAlarmingJump;
  module.attr("MATCHED_SAMPLES") = kMatchedSamples;
  module.attr("TRIM_SAMPLES") = py::make_tuple(kQuickTrimSamples, kTrimSamples);
  module.attr("DISTURBANCE_SHARES") = py::make_tuple(
      disturbance_share<double>(kGainShape), disturbance_share<double>(kBiasShape),
      disturbance_share<double>(kDriftShape), disturbance_share<double>(kNoiseShape));
  py::class_<ShapeReplay>(module, "ShapeReplay")
      .def(py::init<const py::object&, const py::object&, const py::object&, const py::object&,
                    std::size_t, std::size_t, std::size_t>(),
           arg("noise"), arg("products"), arg("terms"), arg("front_end"), arg("components"),
           arg("residuals"), arg("lags"))
      .def("feed", &ShapeReplay::feed, arg("taps"), arg("term_taps"), arg("samples"),
           arg("residuals"), arg("unexplained"), arg("stride"));
}

}  // namespace fdikit::bindings
