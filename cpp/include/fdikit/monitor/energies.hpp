// Works out the residual's energy, and the part of it that each component explains.
//
// A whole residual goes through the postfilter and attribution.hpp. So does what is left of a
// structured bank. Otherwise a missing value changes every signature, and local_fits.hpp serves.
#ifndef FDIKIT_ENERGIES_HPP
#define FDIKIT_ENERGIES_HPP

#include <cstddef>

#include "fdikit/monitor/evidence_config.hpp"
#include "fdikit/monitor/local_fits.hpp"
#include "fdikit/numeric/entries.hpp"
#include "fdikit/numeric/features.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct EnergyInputs {
  const Real* residual;
  const MissingValues<Real>& missing;
  const ShapeProducts<Real>& products;
  const Terms<Real>& terms;
  Real discount;  // for the commands' novelty
  // Per component: the share of the excess energy that it is known to leave, at most. May be null.
  const Real* missed;
};

template <typename Real>
class Energies {
 public:
  static constexpr std::size_t memory_size(const EvidenceConfig<Real>& config) {
    return Attribution<Real>::memory_size(config.attribution) +
           IirFilter<Real>::memory_size(config.postfilter) +
           LocalFits<Real>::memory_size(config.products) + config.postfilter.channels +
           config.attribution.splitter.components;
  }

  static constexpr std::size_t operations(const EvidenceConfig<Real>& config) {
    return Attribution<Real>::operations(config.attribution) +
           IirFilter<Real>::operations(config.postfilter) +
           LocalFits<Real>::operations(config.products) + 20 * config.products.components;
  }

  void attach(const EvidenceConfig<Real>& config, Real* memory) {
    components_ = config.attribution.splitter.components;
    residuals_ = config.postfilter.channels;
    memory = place(attribution_, config.attribution, memory);
    memory = place(postfilter_, config.postfilter, memory);
    filtered_ = place(fits_, config.products, memory);
    unexplained_ = filtered_ + residuals_;
    attributed_ = false;
    bridging_ = false;
  }

  // For a gap.
  void clear() {
    postfilter_.clear();
    attribution_.clear();
    bridging_ = false;
  }

  void restart_fits() { fits_.clear(); }

  // `values` is laid out as component_tests.hpp has it. This reads the stillness scores there, and
  // writes the energies. False while the postfilter settles.
  bool step(const EvidenceConfig<Real>& config, const EnergyInputs<Real>& inputs, Real* values) {
    copy(inputs.residual, residuals_, filtered_);
    if (!postfilter_.step(filtered_)) {
      return false;
    }
    attribute(config, inputs, values);
    const bool by_terms = kWithTerms && config.terms.count > 0 && config.postfilter.sections == 0;
    if (bridging_ || by_terms) {
      fits_.step(inputs.residual, inputs.products.gains(), inputs.products.biases(),
                 values + 1 + components_, config.front_end.inputs);
    }
    if (bridging_) {
      attribute_by_fits(inputs, values);
      if (config.postfilter.sections > 0) {
        cap_by_postfilter(inputs, values);
      }
    } else if (attributed_) {
      copy(attribution_.unexplained(), components_, unexplained_);
      if (by_terms) {
        pass_blame_through_terms(inputs, values);
      }
    }
    return true;
  }

  // Per component. Null while it is not known.
  [[nodiscard]] const Real* unexplained() const { return attributed_ ? unexplained_ : nullptr; }

  // What a component's signature or local fit explains of this total, whatever `missed` said.
  [[nodiscard]] Real fitted_energy(std::size_t component, Real total, Real discount) const {
    return bridging_ ? discount * fits_.explained(component) : total - unexplained_[component];
  }

  // See LocalFits::preferred.
  [[nodiscard]] const Real* fitted() const { return fits_.preferred(); }

  template <typename Visit>
  void each_state(Visit& visit) {
    postfilter_.each_state(visit);
    attribution_.each_state(visit);
    visit(attributed_, bridging_);
  }

 private:
  friend class HandOver;

  void attribute(const EvidenceConfig<Real>& config, const EnergyInputs<Real>& inputs,
                 Real* values) {
    const bool partial = inputs.missing.any_in_window();
    if (partial && config.attribution.decoupled == nullptr) {
      attribution_.clear();
      if (!bridging_) {
        fits_.clear();
      }
      bridging_ = true;
    } else {
      attribution_.step(filtered_, inputs.discount, values,
                        partial ? inputs.missing.dropped() : nullptr);
      bridging_ = bridging_ && attribution_.unexplained() == nullptr;
    }
    attributed_ = bridging_ || attribution_.unexplained() != nullptr;
  }

  static Real clipping_energy(const MissingValues<Real>& missing, std::size_t channel) {
    return missing.any_in_window() ? missing.clipping_energy(channel) : Real(0);
  }

  // Each dimension that is lost counts at its healthy mean, which the thresholds expect.
  [[nodiscard]] Real total_energy(const EnergyInputs<Real>& inputs, const Real* residual) const {
    Real total = dot(residual, residual, residuals_) + static_cast<Real>(inputs.missing.lost());
    for (std::size_t channel = 0; channel < components_; ++channel) {
      total += clipping_energy(inputs.missing, channel);
    }
    return inputs.discount * total;
  }

  void attribute_by_fits(const EnergyInputs<Real>& inputs, Real* values) {
    values[0] = total_energy(inputs, inputs.residual);
    const Real excess = values[0] - static_cast<Real>(residuals_);
    for (std::size_t channel = 0; channel < components_; ++channel) {
      Real explained =
          inputs.discount * (fits_.explained(channel) + clipping_energy(inputs.missing, channel));
      if (inputs.missed != nullptr && inputs.missed[channel] < 1) {
        explained = 1 + (1 - inputs.missed[channel]) * excess;
      }
      set_explained(channel, explained, values);
      // A fit lags a fault's onset, which would pass for a disturbance and delay the name.
      const Real at_once = values[0] - inputs.discount * fits_.explained_at_once(channel);
      unexplained_[channel] = smaller(unexplained_[channel], larger(at_once, Real(0)));
    }
  }

  // The fits need a white residual, so they come before the postfilter. What that stops must still
  // raise no alarm.
  void cap_by_postfilter(const EnergyInputs<Real>& inputs, Real* values) {
    const Real passed = total_energy(inputs, filtered_);
    if (passed < values[0]) {
      const Real share = passed / values[0];
      for (std::size_t channel = 0; channel < components_; ++channel) {
        values[1 + channel] *= share;
        unexplained_[channel] *= share;
      }
      values[0] = passed;
    }
  }

  void pass_blame_through_terms(const EnergyInputs<Real>& inputs, Real* values) {
    for (std::size_t channel = 0; channel < components_; ++channel) {
      if (inputs.terms.uses(channel)) {
        const Real better = fits_.better_of(channel, values[1 + channel] / inputs.discount);
        set_explained(channel, inputs.discount * better, values);
      }
    }
  }

  void set_explained(std::size_t channel, Real energy, Real* values) {
    values[1 + channel] = smaller(energy, values[0]);
    unexplained_[channel] = values[0] - values[1 + channel];
  }

  Attribution<Real> attribution_;
  IirFilter<Real> postfilter_;
  LocalFits<Real> fits_;
  Real* filtered_;
  Real* unexplained_;
  std::size_t components_;
  std::size_t residuals_;
  bool attributed_;  // what each component leaves unexplained is known
  bool bridging_;    // local fits serve until the splitter has settled again
};

}  // namespace fdikit

#endif  // FDIKIT_ENERGIES_HPP
