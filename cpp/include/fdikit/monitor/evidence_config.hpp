// The parameters of the evidence stage, which evidence.hpp and energies.hpp share.
#ifndef FDIKIT_EVIDENCE_CONFIG_HPP
#define FDIKIT_EVIDENCE_CONFIG_HPP

#include <cstddef>

#include "fdikit/detectors/channel_detectors.hpp"
#include "fdikit/detectors/envelope.hpp"
#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/detectors/novelty.hpp"
#include "fdikit/detectors/shape_products.hpp"
#include "fdikit/detectors/trim.hpp"
#include "fdikit/numeric/parameters.hpp"
#include "fdikit/parity/attribution.hpp"
#include "fdikit/parity/missing_values.hpp"
#include "fdikit/parity/unknowns.hpp"
#include "fdikit/signal/front_end.hpp"
#include "fdikit/signal/glitches.hpp"
#include "fdikit/signal/iir.hpp"
#include "fdikit/signal/intake.hpp"
#include "fdikit/signal/terms.hpp"

namespace fdikit {

template <typename Real>
struct EvidenceConfig : ChannelDetectorsConfig<Real> {
  FrontEndConfig<Real> front_end;
  std::size_t lags;
  const Real* taps;    // [residual][lag][channel], on scaled channels
  const Real* biases;  // per residual, subtracted
  IirConfig<Real> postfilter;
  AttributionConfig<Real> attribution;
  NoveltyConfig<Real> novelty;
  GlitchConfig<Real> glitches;
  NoiseLevelConfig<Real> noise_level;
  ShapeProductConfig<Real> products;
  TrimConfig<Real> trim;
  IntakeConfig<Real> intake;
  TermConfig<Real> terms;
  UnknownsConfig<Real> unknowns;
  EnvelopeConfig<Real> envelope;

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t inputs, std::size_t outputs) {
    const std::size_t channels = inputs + outputs;
    const std::size_t residuals = visit.extent("taps", 0);
    visit.require(channels > 0, "needs a channel");
    visit.part("front_end", front_end, inputs, outputs);
    visit.size("lags", lags, lags_of(visit, "taps"));
    visit.array("taps", taps, {residuals, lags + 1, channels});
    visit.array("biases", biases, {residuals});
    visit.part("postfilter", postfilter, residuals);
    visit.part("attribution", attribution, channels, residuals);
    this->each_channel_detector(visit, inputs, outputs, residuals);
    visit.part("novelty", novelty, inputs);
    visit.optional_part("glitches", glitches, outputs);
    visit.optional_part("noise_level", noise_level, channels, residuals);
    visit.optional_part("products", products, channels, residuals, lags);
    visit.optional_part("trim", trim, inputs, channels);
    visit.require(products.components <= noise_level.components, "has products but no noise level");
    visit.optional_part("intake", intake, inputs, channels);
    visit.optional_part("terms", terms, channels, residuals, lags);
    visit.optional_part("unknowns", unknowns, channels + terms.count, residuals, lags,
                        projected_columns(channels));
    visit.optional_part("envelope", envelope, channels);
    visit.require((intake.channels > 0) == (unknowns.sources > 0) &&
                      terms.channels <= intake.channels &&
                      larger(intake.channels, envelope.channels) <= products.components,
                  "has a part without one that it builds on");
  }

  // The rows of a log for each sample that the relations use.
  [[nodiscard]] constexpr Real rows_per_sample() const {
    const Real period =
        intake.channels > 0 ? intake.cadence.periods[intake.cadence.trigger] : Real(1);
    return period * static_cast<Real>(front_end.decimation);
  }
};

}  // namespace fdikit

#endif  // FDIKIT_EVIDENCE_CONFIG_HPP
