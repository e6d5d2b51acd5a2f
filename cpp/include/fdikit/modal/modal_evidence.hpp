// Keeps the latest samples of a large structure, and has one window of them fitted after another.
//
// Windows may overlap, which brings verdicts sooner. The last fitted state is
// carried on to the present under the commands, and gives the readings that are missing.
#ifndef FDIKIT_MODAL_EVIDENCE_HPP
#define FDIKIT_MODAL_EVIDENCE_HPP

#include <cmath>
#include <cstddef>
#include <limits>

#include "fdikit/detectors/stillness.hpp"
#include "fdikit/modal/modal_fit.hpp"
#include "fdikit/numeric/vectors.hpp"
#include "fdikit/signal/front_end.hpp"

namespace fdikit {

template <typename Real>
struct ModalEvidenceConfig {
  FrontEndConfig<Real> front_end;  // its gains bring the sensors' noise to 1
  ModalFitConfig<Real> fit;
  StillnessConfig<Real> stillness;
  std::size_t stride;       // the fewest rows from one window to the next
  const Real* rebuildable;  // per sensor: 1 if the others tell what it should read

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t inputs, std::size_t outputs) {
    visit.part("front_end", front_end, inputs, outputs);
    visit.require(front_end.decimation == 1 && front_end.anti_alias.sections == 0,
                  "can neither filter nor decimate");
    visit.part("fit", fit, inputs, outputs);
    visit.part("stillness", stillness, inputs, outputs);
    visit.count("stride", stride);
    visit.require(stride <= fit.rows, "leaves rows between its windows");
    visit.array("rebuildable", rebuildable, {outputs});
  }
};

template <typename Real>
class ModalEvidence {
 public:
  struct Step {
    bool lost;      // the row is of no use, and the next window starts after it
    bool repeated;  // that is because it repeats the one before
    bool fitted;    // a window has been finished
  };

  static constexpr std::size_t memory_size(const ModalEvidenceConfig<Real>& config) {
    const ModalModelConfig<Real>& model = config.fit.model;
    return ModalFit<Real>::memory_size(config.fit) +
           Stillness<Real>::memory_size(config.stillness) +
           (2 * config.fit.rows + 1) * model.channels() + model.outputs + 2 * model.states() +
           model.view.count + model.drive.count;
  }

  static constexpr std::size_t operations(const ModalEvidenceConfig<Real>& config) {
    const ModalModelConfig<Real>& model = config.fit.model;
    const std::size_t placeholders = model.outputs / 2;
    return ModalFit<Real>::operations(config.fit) + Stillness<Real>::operations(config.stillness) +
           2 * model.inputs * model.drive.count +
           2 * placeholders * (model.view.count + model.inputs) +
           (6 * config.fit.rows + 12) * model.channels() +
           (12 * config.fit.rows + 20) * model.states();
  }

  void attach(const ModalEvidenceConfig<Real>& config, Real* memory) {
    const auto take = [&](std::size_t size) { return (memory += size) - size; };
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    memory = place(stillness_, config.stillness, place(fit_, config.fit, memory));
    seen_ = take(model().view.count);
    pushed_ = take(model().drive.count);
    samples_ = take(rows() * model().channels());
    missing_ = take(rows() * model().channels());
    scaled_ = take(model().channels());
    scores_ = take(model().outputs);
    present_ = take(model().states());
    forced_ = take(model().states());
    state_ = {};
    mark_gap();
  }

  // `excluded` has 1 for each component that is switched off, and `aside` for those that have
  // failed too.
  Step step(const Real* inputs, const Real* outputs, const Real* excluded, const Real* aside) {
    Step step = scale(inputs, outputs, excluded);
    if (step.lost) {
      mark_gap();
      return step;
    }
    keep_sample();
    ++state_.since;
    state_.wait -= state_.wait > 0 ? 1 : 0;
    if (!state_.busy && state_.wait == 0) {
      start_fit(aside);
    }
    const Fitting fitting = state_.busy ? fit_.step() : Fitting::kBusy;
    if (fitting != Fitting::kBusy) {
      state_.busy = false;
      state_.has_present = fitting != Fitting::kLost;
      step.fitted = fitting == Fitting::kDone;
      catch_up();
    }
    return step;
  }

  void mark_gap() {
    state_.wait = state_.unfilled = rows();
    state_.busy = state_.has_present = state_.has_seen = false;
    stillness_.clear();
  }

  // Drops the window that is being fitted, since what is aside has changed.
  void start_again() {
    state_.busy = false;
    state_.wait = state_.unfilled;
  }

  [[nodiscard]] const ModalEvidenceConfig<Real>& config() const { return config_; }
  [[nodiscard]] const ModalFit<Real>& fit() const { return fit_; }
  [[nodiscard]] const Real* stillness() const { return scores_; }
  [[nodiscard]] std::size_t delay() const { return state_.since; }  // of the fit, in rows
  [[nodiscard]] bool lacks(std::size_t channel) const { return std::isnan(scaled_[channel]); }

  // What a sensor should have read in the last step, in its own units, or NaN.
  [[nodiscard]] Real rebuilt(std::size_t output) const {
    const std::size_t channel = model().inputs + output;
    if (!state_.has_seen || config_.rebuildable[output] == 0) {
      return std::numeric_limits<Real>::quiet_NaN();
    }
    return model().reading(output, samples_ + place_of(0), seen_) /
               config_.front_end.gains[channel] +
           config_.front_end.offsets[channel];
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    fit_.each_state(visit);
    stillness_.each_state(visit);
    visit(state_);
  }

 private:
  struct State {
    std::size_t newest;    // the last sample's place among those that are kept
    std::size_t unfilled;  // rows until a whole window has come
    std::size_t wait;      // until the next is fitted
    std::size_t since;     // rows after the window that is being fitted
    std::size_t repeats;   // of the same row, in a row
    bool busy;
    bool has_present;
    bool has_seen;  // `seen_` is of the last sample's state
  };

  // Up to this many equal rows are repeated packets. More are a plant at rest.
  static constexpr std::size_t kMostRepeats = 8;

  [[nodiscard]] const ModalModelConfig<Real>& model() const { return config_.fit.model; }
  [[nodiscard]] std::size_t rows() const { return config_.fit.rows; }

  [[nodiscard]] std::size_t place_of(std::size_t age) const {
    return (state_.newest + rows() - age) % rows() * model().channels();
  }

  static Real capped(Real value) {
    return larger(smaller(value, kLargestScaled<Real>), -kLargestScaled<Real>);
  }

  // Leaves NaN for each value that is missing.
  Step scale(const Real* inputs, const Real* outputs, const Real* excluded) {
    const FrontEndConfig<Real>& front_end = config_.front_end;
    std::size_t missing = 0;
    bool moved = false;
    for (std::size_t channel = 0; channel < model().channels(); ++channel) {
      const bool is_input = channel < front_end.inputs;
      const Real raw = is_input ? inputs[channel] : outputs[channel - front_end.inputs];
      if (std::isfinite(raw) && (is_input || excluded[channel] == 0)) {
        const Real value = capped((raw - front_end.offsets[channel]) * front_end.gains[channel]);
        moved = moved || value != scaled_[channel];
        scaled_[channel] = value;
      } else {
        scaled_[channel] = std::numeric_limits<Real>::quiet_NaN();
        missing += is_input ? 0 : 1;
      }
    }
    state_.repeats = moved ? 0 : smaller(state_.repeats, kMostRepeats) + 1;
    // A row that lacks most of its readings is lost, which also bounds the work on placeholders.
    const bool sparse = 2 * missing > model().outputs;
    const bool repeated = !sparse && !moved && state_.repeats <= kMostRepeats;
    return {sparse || repeated, repeated, false};
  }

  // A value that is missing gets a placeholder: the model's, or else the one before.
  void keep_sample() {
    const ModalModelConfig<Real>& model = this->model();
    const Real* previous = samples_ + place_of(0);
    state_.newest = (state_.newest + 1) % rows();
    state_.unfilled -= state_.unfilled > 0 ? 1 : 0;
    state_.has_seen = state_.has_present;
    model.view.read(present_, seen_);
    Real* sample = samples_ + place_of(0);
    Real* missing = missing_ + place_of(0);
    for (std::size_t channel = 0; channel < model.channels(); ++channel) {
      missing[channel] = lacks(channel) ? Real(1) : Real(0);
      sample[channel] = lacks(channel) ? previous[channel] : scaled_[channel];
      if (lacks(channel) && channel >= model.inputs && state_.has_seen) {
        sample[channel] = capped(model.reading(channel - model.inputs, sample, seen_));
      }
    }
    stillness_.step(sample, scores_);
    fill(pushed_, model.drive.count, Real(0));
    add_rows(model.drive.shapes, model.inputs, model.drive.count, sample, pushed_);
    model.advance(present_);
    model.drive.push(pushed_, present_);
    model.advance(forced_);
    model.drive.push(pushed_, forced_);
  }

  void start_fit(const Real* aside) {
    for (std::size_t row = 0; row < rows(); ++row) {
      copy(samples_ + place_of(rows() - 1 - row), model().channels(), fit_.values(row));
      copy(missing_ + place_of(rows() - 1 - row), model().channels(), fit_.unknown(row));
    }
    fit_.start(aside);
    fill(forced_, model().states(), Real(0));
    state_.since = 0;
    state_.wait = config_.stride;
    state_.busy = true;
  }

  void catch_up() {
    copy(fit_.last_state(), model().states(), present_);
    for (std::size_t row = 0; row < state_.since; ++row) {
      model().advance(present_);
    }
    add_scaled(Real(1), forced_, model().states(), present_);
  }

  ModalEvidenceConfig<Real> config_;
  ModalFit<Real> fit_;
  Stillness<Real> stillness_;
  Real* seen_;
  Real* pushed_;
  Real* samples_;  // [row][channel], in a ring
  Real* missing_;  // the same: 1 for a placeholder
  Real* scaled_;
  Real* scores_;   // of stillness
  Real* present_;  // the state for the next row
  Real* forced_;   // the part of it that the commands have added since the window
  State state_;
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_EVIDENCE_HPP
