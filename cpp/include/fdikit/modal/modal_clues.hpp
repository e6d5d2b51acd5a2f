// Turns a fitted window's energies into the statistics that the decision stage tests.
//
// That stage takes a step for every row, so a window's energies are shared out among as many rows
// as it has. They stand until the next window is fitted, or those rows are used up.
//
// Among a thousand components, the total energy's chance alone is as large as a dead actuator's
// trace. So the total that goes on is the leading component's excess, plus only as much of the
// rest as neither chance nor the usual noise accounts for.
//
// A change of the structure shows in many components, and one of them leads by accident. So the
// decision stage asks for a wide lead. A closer rival is ruled out here, but only if it misses more
// than such a change could have given the leader.
#ifndef FDIKIT_MODAL_CLUES_HPP
#define FDIKIT_MODAL_CLUES_HPP

#include <cmath>
#include <cstddef>

#include "fdikit/decision/clues.hpp"
#include "fdikit/decision/isolation.hpp"
#include "fdikit/decision/status.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/noise_level.hpp"
#include "fdikit/modal/modal_evidence.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

// The mean energies of a healthy window.
template <typename Real>
struct ModalStatisticsConfig {
  std::size_t inputs;
  std::size_t outputs;
  std::size_t rows;
  Real total;
  const Real* explained;  // per component
  Real level;      // the share of those that the stated noise gives, where the tolerance is wider
  Real likeness;   // the share of a change of the structure that one component may explain
  Real tolerated;  // the share of its own energy that a reading may add, by a gain that has drifted

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t output_count,
                                std::size_t row_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("outputs", outputs, output_count);
    visit.size("rows", rows, row_count);
    visit.number("total", total);
    visit.number("level", level);
    visit.number("likeness", likeness);
    visit.number("tolerated", tolerated);
    visit.array("explained", explained, {inputs + outputs});
  }
};

template <typename Real>
class ModalStatistics {
 public:
  static constexpr std::size_t memory_size(const ModalStatisticsConfig<Real>& config) {
    return 5 * (config.inputs + config.outputs) + 2 * config.outputs + 1;
  }

  static constexpr std::size_t operations(const ModalStatisticsConfig<Real>& config) {
    return (2 * config.rows + 30 + 20 * kMostWatches) * (config.inputs + config.outputs);
  }

  void attach(const ModalStatisticsConfig<Real>& config, const DetectorConfig<Real>& detectors,
              Real* memory) {
    config_ = config;
    detectors_ = detectors;
    fill(memory, memory_size(config), Real(0));
    excess_ = memory;
    unseen_ = excess_ + components();
    unexplained_ = unseen_ + components();
    ruled_out_ = unexplained_ + components();
    powers_ = ruled_out_ + components();
    values_ = powers_ + config.outputs;
    window_ = {};
    window_.usual = window_.noise = 1;
    window_.quietest = config.level;
  }

  // Returns false, and changes nothing, if too little of the window is known to judge by. `calm`
  // says that no alarm is on that has yet to be explained.
  bool take(const ModalFit<Real>& fit, bool calm) {
    const Real degrees =
        config_.total - dot(config_.explained, fit.unknown_rows(), components()) / rows();
    if (!(degrees > config_.total * kLeastKnownShare)) {
      return false;
    }
    for (std::size_t component = 0; component < components(); ++component) {
      excess_[component] = fit.explained()[component] - config_.explained[component];
      unseen_[component] = fit.is_aside(component) ? Real(1) : Real(0);
    }
    fill(powers_, config_.outputs, Real(0));
    for (std::size_t row = 0; row < config_.rows; ++row) {
      for (std::size_t output = 0; output < config_.outputs; ++output) {
        const Real reading = fit.value(row, config_.inputs + output);
        powers_[output] += reading * reading;
      }
    }
    window_.energy = fit.total() / degrees;
    const Real chance = kDeviations * std::sqrt(2 / degrees);
    const Real rest = fit.total() - leading_excess(fit.total() - window_.usual * degrees,
                                                   window_.usual * chance * degrees);
    window_.level = larger(rest / degrees, Real(0));
    const Real loudness =
        smaller(larger(window_.level, Real(1)), static_cast<Real>(kHighestNoiseLevel));
    // Gains that have drifted leave an error that is as slow as the motion, and so swells more.
    const Real slow = smaller(larger(window_.level - config_.level, Real(0)), kMostSlowError);
    window_.noise = loudness + kSlowErrorWeight * slow;
    follow_noise(degrees, chance, loudness, calm);
    return true;
  }

  // For a watch that has named nothing.
  StepEvidence<Real> of_all(const ModalEvidence<Real>& evidence, const Real* aside) {
    const Real lead = larger(scaled_excess(window_.leader), Real(0));
    const Real total = begin(lead + window_.surprise);
    values_[0] = window_.level * healthy_energy();
    for (std::size_t component = 0; component < components(); ++component) {
      if (aside[component] == 0 && unseen_[component] == 0) {
        const Real excess = scaled_excess(component);
        set_component(component, excess, evidence);
        // The difference of two chi-squares of d degrees has a standard deviation of 2 √d.
        const Real chance = 2 * kDeviations * std::sqrt(config_.explained[component]);
        ruled_out_[component] =
            lead - excess > config_.likeness * window_.stray + chance ? Real(1) : Real(0);
      }
    }
    return {values_, total, unexplained_, nullptr, nullptr, ruled_out_};
  }

  // For the watch that has named this component. One that is the `last` also answers for the rest.
  StepEvidence<Real> of_one(std::size_t component, const ModalEvidence<Real>& evidence, bool last) {
    const Real own = scaled_excess(component);
    const Real other = scaled_excess(window_.leader) + window_.surprise;
    const bool further = last && unseen_[component] > 0 && other > kQuietRows * rows();
    const Real total = begin(own + (further ? larger(other, 2 * own) : Real(0)));
    set_component(component, own, evidence);
    ruled_out_[component] = 0;
    // A sum that only fell by its usual margin would take several windows to show a recovery.
    Real& value = values_[1 + component];
    value = value > detectors_.references[1 + component] ? value : Real(0);
    StepEvidence<Real> result{values_, total, unexplained_, nullptr, nullptr, ruled_out_};
    result.name_change = NameChange::kNever;
    return result;
  }

  // Per row, and as many as there are sensors while the plant is healthy.
  [[nodiscard]] Real energy() const { return window_.energy * healthy_energy(); }
  [[nodiscard]] Real noise() const { return window_.noise; }
  [[nodiscard]] std::size_t leader() const { return window_.leader; }

  // Whether a fault that is not aside has thrown the fitted state off.
  [[nodiscard]] bool is_gross() const {
    return scaled_excess(window_.leader) + window_.surprise > kGrossRows * rows();
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(window_);
  }

 private:
  struct Window {
    std::size_t leader;  // of the components that are not aside
    Real energy;         // relative to a healthy window's, as are the next four
    Real level;          // the energy that the leader leaves
    Real noise;          // by which the tests are scaled
    Real usual;          // the noise of earlier, quiet windows
    Real surprise;       // what the leader leaves beyond that
    Real quietest;       // the level that noise alone has left
    Real stray;          // the energy above that, with a margin for chance
  };

  static constexpr Real kDeviations = Isolation<Real>::kDeviations;
  // A window is judged only if missing values leave it this share of its degrees of freedom.
  static constexpr Real kLeastKnownShare = Real(0.25);
  // What is left beyond the stated noise counts in the tests' scale with this further weight. That
  // stops at the level of gains that are all off by the tolerance, so it cannot hide a gross fault.
  static constexpr Real kSlowErrorWeight = 3;
  static constexpr Real kMostSlowError = Real(0.5);
  // The usual noise rises at once, and falls over the first of these counts of windows. The
  // quietest falls at once, and rises over the second.
  static constexpr Real kUsualWindows = 8;
  static constexpr Real kQuietestWindows = 64;
  // Excess energies per row. Below the first a window shows no fault, and may teach the usual
  // noise. Past the second a fault spoils the fitted state, and nothing is rebuilt or diagnosed
  // from it.
  static constexpr Real kQuietRows = 2;
  static constexpr Real kGrossRows = 100;

  [[nodiscard]] std::size_t components() const { return config_.inputs + config_.outputs; }
  [[nodiscard]] Real rows() const { return static_cast<Real>(config_.rows); }
  [[nodiscard]] Real healthy_energy() const { return static_cast<Real>(config_.outputs); }

  [[nodiscard]] Real scaled_excess(std::size_t component) const {
    const Real healthy = config_.explained[component];
    return (excess_[component] + healthy) / window_.noise - healthy;
  }

  // Sets what is left beyond the usual noise, and beyond the quietest. `chance` is the share by
  // which an energy of so many degrees of freedom may stray.
  void follow_noise(Real degrees, Real chance, Real loudness, bool calm) {
    // What is above the stated noise need not be white, and then varies far more than chance.
    const Real allowed = window_.usual * (1 + chance) + (window_.usual - 1) / 2;
    window_.surprise = larger(window_.level - allowed, Real(0)) * degrees / window_.noise;
    const Real recovered = window_.quietest + (config_.level - window_.quietest) / kQuietestWindows;
    window_.quietest = smaller(window_.level, recovered);
    window_.stray =
        (window_.level - window_.quietest + chance / 2 * loudness) * degrees / window_.noise;
    if (calm && scaled_excess(window_.leader) < kQuietRows * rows()) {
      window_.usual = larger(loudness, window_.usual + (loudness - window_.usual) / kUsualWindows);
    }
  }

  // Finds the leader, and returns its excess. Rivals explain the same energy. But if the largest
  // few are sensors and add up to the whole surplus, each is a fault of its own. The first of them
  // then leads, and the others are left for the watch that comes after its name. Actuators can add
  // up so by a change of the structure.
  Real leading_excess(Real surplus, Real chance) {
    std::size_t ranked[kMostWatches] = {};
    std::size_t found = 0;
    std::size_t faults = 1;
    Real sum = 0;
    bool all_sensors = true;
    for (; found < kMostWatches; ++found) {
      const std::size_t next = largest_in_sight();
      if (next == components()) {
        break;
      }
      ranked[found] = next;
      unseen_[next] = 1;
      sum += excess_[next];
      const bool adds_up = std::abs(surplus - sum) + chance < excess_[next] / 2;
      all_sensors = all_sensors && next >= config_.inputs;
      faults = adds_up && all_sensors ? found + 1 : faults;
    }
    window_.leader = ranked[0];
    sum = 0;
    for (std::size_t index = 0; index < found; ++index) {
      window_.leader = index < faults ? smaller(window_.leader, ranked[index]) : window_.leader;
      sum += index < faults ? excess_[ranked[index]] : Real(0);
    }
    for (std::size_t index = 0; index < found; ++index) {
      unseen_[ranked[index]] = index < faults && ranked[index] != window_.leader ? 1 : 0;
    }
    return larger(sum, Real(0));
  }

  // Returns their count if there is none.
  [[nodiscard]] std::size_t largest_in_sight() const {
    std::size_t best = components();
    for (std::size_t component = 0; component < components(); ++component) {
      if (unseen_[component] == 0 && (best == components() || excess_[component] > excess_[best])) {
        best = component;
      }
    }
    return best;
  }

  // Rules out every component, and returns the total for this excess.
  Real begin(Real excess) {
    const Real total = healthy_energy() + excess / rows();
    fill(values_, 1 + components(), Real(0));
    fill(values_ + 1 + components(), config_.outputs, Real(-1));
    fill(ruled_out_, components(), Real(1));
    for (std::size_t component = 0; component < components(); ++component) {
      unexplained_[component] = total - config_.explained[component] / rows();
    }
    return total;
  }

  // Writes a component's values for its detectors, and the energy that it leaves unexplained.
  void set_component(std::size_t component, Real excess, const ModalEvidence<Real>& evidence) {
    const std::size_t detector = 1 + component;
    const Real drift = component < config_.inputs
                           ? Real(0)
                           : config_.tolerated * powers_[component - config_.inputs];
    const Real value =
        larger(excess + config_.explained[component] - drift / window_.noise, Real(0)) / rows();
    // A window that would fire its detector by itself need not take all of its rows to do so.
    const bool decisive =
        (value - detectors_.references[detector]) * rows() > detectors_.thresholds[detector];
    values_[detector] = decisive ? detectors_.clip_levels[detector] : value;
    unexplained_[component] -= excess / rows();
    if (component >= config_.inputs && !evidence.lacks(component)) {
      const std::size_t output = component - config_.inputs;
      values_[1 + components() + output] = evidence.stillness()[output];
    }
  }

  ModalStatisticsConfig<Real> config_;
  DetectorConfig<Real> detectors_;
  Real* excess_;  // of what each component explains
  Real* unseen_;  // 1 for those that a watch with no name passes over
  Real* unexplained_;
  Real* ruled_out_;
  Real* powers_;  // per sensor: the energy of its readings
  Real* values_;
  Window window_;
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_CLUES_HPP
