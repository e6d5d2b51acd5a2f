// Works out, from a vector of residuals, the energy in all and the part that each component cannot
// account for.
//
// A structured bank has a signature table: a component cannot account for the relations that are
// decoupled from it. Any other bank is whitened, and split by its taps: see splitter.hpp.
#ifndef FDIKIT_ATTRIBUTION_HPP
#define FDIKIT_ATTRIBUTION_HPP

#include <cstddef>

#include "fdikit/numeric/entries.hpp"
#include "fdikit/parity/splitter.hpp"
#include "fdikit/signal/fir.hpp"

namespace fdikit {

template <typename Real>
struct AttributionConfig {
  SplitterConfig<Real> splitter;  // has no stages when there is a table
  const Real* decoupled;          // [component][residual], 1 or 0; null when there is a splitter

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t components, std::size_t residuals) {
    visit.part("splitter", splitter, components, residuals);
    visit.optional_array("decoupled", decoupled, {components, residuals});
    visit.require((decoupled != nullptr) != (splitter.stages > 0),
                  "needs either a splitter or a table");
  }
};

template <typename Real>
class Attribution {
 public:
  static constexpr std::size_t memory_size(const AttributionConfig<Real>& config) {
    return padded(Splitter<Real>::memory_size(config.splitter) + config.splitter.components +
                  config.splitter.residuals);
  }

  static constexpr std::size_t operations(const AttributionConfig<Real>& config) {
    const std::size_t pairs = config.splitter.components * config.splitter.residuals;
    return 2 * pairs +
           (config.decoupled != nullptr ? 2 * pairs : Splitter<Real>::operations(config.splitter));
  }

  void attach(const AttributionConfig<Real>& config, Real* memory) {
    config_ = config;
    unexplained_ = place(splitter_, config.splitter, memory);
    squares_ = unexplained_ + components();
    settled_ = 0;
    ringing_ = 0;
  }

  void clear() {
    if (settled_ > 0) {
      splitter_.clear();
    }
    settled_ = 0;
    ringing_ = 0;
  }

  // Writes the total energy, then the part that each component explains, all times `discount`.
  // The relations of a structured bank that are flagged in `dropped` count at their healthy mean.
  void step(const Real* residual, Real discount, Real* values, const Real* dropped = nullptr) {
    const std::size_t residuals = config_.splitter.residuals;
    Real total = dot(residual, residual, residuals);
    if (config_.decoupled != nullptr) {
      for (std::size_t index = 0; index < residuals; ++index) {
        const bool known = dropped == nullptr || dropped[index] == 0;
        squares_[index] = known ? residual[index] * residual[index] : Real(1);
      }
      total = dropped == nullptr ? total : total_of(squares_, residuals);
      fir_step(config_.decoupled, components(), squares_, residuals, unexplained_);
    } else {
      splitter_.step(residual, unexplained_);
      settled_ += settled_ < config_.splitter.stages ? 1 : 0;
      stop_ringing(total);
    }
    values[0] = discount * total;
    for (std::size_t component = 0; component < components(); ++component) {
      unexplained_[component] *= discount;
      values[1 + component] =
          unexplained() == nullptr ? Real(0) : values[0] - unexplained_[component];
    }
  }

  // Null until the splitter has seen a whole signature, since a fault may have begun before it did.
  [[nodiscard]] const Real* unexplained() const {
    return settled_ == config_.splitter.stages ? unexplained_ : nullptr;
  }

  // No component leaves more than this unexplained, unless its filter rings.
  template <typename Value>
  static Value ringing_limit(Value total, std::size_t residuals) {
    return kRingingRatio * (total + static_cast<Real>(residuals));
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(settled_, ringing_);
  }

 private:
  friend class HandOver;

  // The splitter is orthogonal, so on average no more energy leaves it than enters. This many times
  // more is past chance, and shows that it is giving back what it stored of an earlier fault.
  static constexpr Real kRingingRatio = 10;

  [[nodiscard]] std::size_t components() const { return config_.splitter.components; }

  // After a gross fault, the other components' filters give back its energy for a long time, and
  // would miss the next fault meanwhile. That shows as far more coming out than going in.
  void stop_ringing(Real total) {
    const Real limit = ringing_limit(total, config_.splitter.residuals);
    bool rings = false;
    for (std::size_t component = 0; component < components(); ++component) {
      rings = rings || unexplained_[component] > limit;
    }
    ringing_ = rings ? ringing_ + 1 : ringing_ - (ringing_ > 0 ? 1 : 0);
    if (ringing_ > config_.splitter.stages) {
      clear();
    }
  }

  AttributionConfig<Real> config_;
  Splitter<Real> splitter_;
  Real* unexplained_;
  Real* squares_;
  std::size_t settled_;
  std::size_t ringing_;
};

}  // namespace fdikit

#endif  // FDIKIT_ATTRIBUTION_HPP
