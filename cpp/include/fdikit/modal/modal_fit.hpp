// Fits a modal model to one window of samples, and finds what each component could explain.
//
// A window's readings are y = O x + H u + noise of unit variance, where x is its first state. The
// residual r is what least squares on x leaves over. Nothing from before the window counts, so
// there is nothing to settle, and a fault's effect is known exactly: a signal f in one component
// gives it the score z = Hᵀ r = M f + noise, where H has that component's columns, or for a sensor
// those of the identity. The component explains the energy zᵀ M⁻¹ z.
//
// O and H are never formed. A sweep forwards through the model gives Oᵀ (y − H u), and a sweep
// backwards gives the scores of all components at once. Such a pass is cut into steps of like
// cost, half as many as the window has rows. Values that are unknown are corrected after a pass,
// and further passes follow until they have settled.
#ifndef FDIKIT_MODAL_FIT_HPP
#define FDIKIT_MODAL_FIT_HPP

#include <cstddef>
#include <cstdint>

#include "fdikit/modal/modal_model.hpp"
#include "fdikit/numeric/swept_rows.hpp"
#include "fdikit/numeric/triangular.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct ModalFitConfig {
  ModalModelConfig<Real> model;
  std::size_t rows;
  Real command_precision;    // 1 / the wide variance that an actuator's fault is given
  const Real* precisions;    // per state: 1 / the wide variance that x is given
  const Real* state_factor;  // a triangle T: Tᵀ T is the inverse of Oᵀ O plus the precisions
  const Real* factors;       // per component, a triangle W: Wᵀ W is M⁻¹, a little regularised

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t inputs, std::size_t outputs) {
    visit.part("model", model, inputs, outputs);
    visit.count("rows", rows, 4 * kSweptRows);
    visit.require(rows % (2 * kSweptRows) == 0 && rows <= 1000, "needs 20, 30, ... or 1000 rows");
    visit.number("command_precision", command_precision);
    visit.array("precisions", precisions, {model.states()});
    visit.array("state_factor", state_factor, {packed_size(model.states())});
    visit.array("factors", factors, {model.channels(), packed_size(rows)});
  }

  [[nodiscard]] const Real* factor(std::size_t component) const {
    return factors + component * packed_size(rows);
  }
};

enum class Fitting : std::uint8_t {
  kBusy,
  kDone,
  kUnsettled,  // the unknown values had only come closer when it gave up
  kLost,       // they had not
};

template <typename Real>
class ModalFit {
 public:
  static constexpr std::size_t memory_size(const ModalFitConfig<Real>& config) {
    const ModalModelConfig<Real>& model = config.model;
    return (config.rows + kSweptRows) * model.view.count + kSweptRows * model.drive.count +
           (5 * config.rows + 2) * model.channels() + 4 * model.states() + 3 * config.rows;
  }

  static constexpr std::size_t operations(const ModalFitConfig<Real>& config) {
    const ModalModelConfig<Real>& model = config.model;
    const std::size_t direct = model.feedthrough == nullptr ? 0 : model.inputs;
    const std::size_t per_row = 2 * model.inputs * (model.drive.count + 1) +
                                model.outputs * (4 * model.view.count + 2 * direct + 8) +
                                12 * model.states();
    const std::size_t solving = 4 * packed_size(model.states()) + 16 * config.rows * model.states();
    const std::size_t weighing = weighed_at_once(config) * (6 * packed_size(config.rows + 4)) +
                                 4 * config.rows * model.channels();
    return larger(kSweptRows * per_row, larger(solving, weighing));
  }

  void attach(const ModalFitConfig<Real>& config, Real* memory) {
    const ModalModelConfig<Real>& model = config.model;
    const auto take = [&](std::size_t size) { return (memory += size) - size; };
    config_ = config;
    fill(memory, memory_size(config), Real(0));
    paths_ = {take(config.rows * model.view.count), model.view.count};
    seen_ = {take(kSweptRows * model.view.count), model.view.count};
    pushed_ = {take(kSweptRows * model.drive.count), model.drive.count};
    values_ = take(config.rows * model.channels());
    unknown_ = take(config.rows * model.channels());
    scores_ = take(config.rows * model.channels());
    faults_ = take(config.rows * model.channels());
    directions_ = take(config.rows * model.channels());
    unknown_rows_ = take(model.channels());
    explained_ = take(model.channels());
    state_ = take(model.states());
    halfway_ = take(model.states());
    fitted_ = take(model.states());
    last_ = take(model.states());
    columns_ = take(3 * config.rows);
    job_ = {};
  }

  // The caller fills in each row, and flags with 1 the values that are only placeholders.
  [[nodiscard]] Real* values(std::size_t row) { return values_ + row * channels(); }
  [[nodiscard]] Real* unknown(std::size_t row) { return unknown_ + row * channels(); }

  // `aside` has 1 for each component that may have done anything in this window.
  void start(const Real* aside) {
    fill(unknown_rows_, channels(), Real(0));
    fill(faults_, config_.rows * channels(), Real(0));
    fill(directions_, config_.rows * channels(), Real(0));
    for (std::size_t row = 0; row < config_.rows; ++row) {
      add_scaled(Real(1), unknown(row), channels(), unknown_rows_);
    }
    const auto rows = static_cast<Real>(config_.rows);
    for (std::size_t component = 0; component < channels(); ++component) {
      if (aside[component] > 0 || unknown_rows_[component] > kMostDropouts) {
        unknown_rows_[component] = rows;
      }
    }
    job_ = {};
  }

  Fitting step() {
    const std::size_t sweep = config_.rows / kSweptRows;
    const std::size_t stage = job_.stage++;
    if (stage < sweep) {
      sweep_forwards(stage * kSweptRows);
    } else if (stage == sweep) {
      solve();
    } else if (stage <= 2 * sweep) {
      sweep_backwards((2 * sweep - stage) * kSweptRows);
    } else {
      const std::size_t count = weighed_at_once(config_);
      const std::size_t first = (stage - 2 * sweep - 1) * count;
      for (std::size_t index = first; index < smaller(first + count, channels()); ++index) {
        weigh(index);
      }
    }
    return job_.stage < config_.rows / 2 ? Fitting::kBusy : finish_pass();
  }

  // The rest hold from the last step until the next start.
  [[nodiscard]] Real total() const { return job_.total; }
  [[nodiscard]] const Real* explained() const { return explained_; }
  [[nodiscard]] const Real* last_state() const { return last_; }  // for the row after the window
  [[nodiscard]] const Real* unknown_rows() const { return unknown_rows_; }

  [[nodiscard]] Real value(std::size_t row, std::size_t component) const {
    return values_[row * channels() + component];
  }

  [[nodiscard]] Real score(std::size_t row, std::size_t component) const {
    return scores_[row * channels() + component];
  }

  // What a component that is aside has added to its signal, by which its values were corrected.
  [[nodiscard]] const Real* fault(std::size_t component) const {
    return faults_ + component * config_.rows;
  }

  [[nodiscard]] bool is_aside(std::size_t component) const {
    return unknown_rows_[component] > kMostDropouts;
  }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(job_);
  }

 private:
  struct Job {
    std::size_t stage;  // of the pass
    std::size_t passes;
    Real total;
    Real largest;  // the most energy that one channel's correction would take away
    Real slope;    // the sum of those, in this pass, the last and the first
    Real last_slope;
    Real first_slope;
    Real slope_left;  // along the last corrections
    Real length;      // the share of them that was made
  };

  // A few missing values are corrected by steepest descent. That is slow for more than this many in
  // a channel, so all of its values are then fitted.
  static constexpr Real kMostDropouts = 4;
  // The unknown values have settled once no correction would take away more energy than this, which
  // is two standard deviations of the noise.
  static constexpr Real kSettledEnergy = 4;
  // Each pass delays the verdict by half a window, so the fit gives up after this many.
  static constexpr std::size_t kMostPasses = 8;

  // In the steps of a pass that the sweeps and the solution leave.
  static constexpr std::size_t weighed_at_once(const ModalFitConfig<Real>& config) {
    const std::size_t steps = config.rows / 2 - 2 * (config.rows / kSweptRows) - 1;
    return (config.model.channels() + steps - 1) / steps;
  }

  [[nodiscard]] std::size_t channels() const { return config_.model.channels(); }

  // These two start at the given row.
  [[nodiscard]] Strided<Real> scores(std::size_t row) {
    return {scores_ + row * channels(), channels()};
  }
  [[nodiscard]] Strided<Real> paths(std::size_t row) { return {paths_[row], paths_.stride}; }

  // Takes what the sensors see of one motion off their scores, and writes Cᵀ times what is left.
  void subtract_motion(Strided<Real> motion, Strided<Real> residuals, Strided<Real> pulls) const {
    const PortConfig<Real>& view = config_.model.view;
    fill(pulls[0], kSweptRows * view.count, Real(0));
    for (std::size_t first = 0; first < config_.model.outputs; first += kRowsAtOnce) {
      const std::size_t count = smaller(kRowsAtOnce, config_.model.outputs - first);
      add_products(Real(-1), view.shape(first), count, view.count, motion, residuals.from(first));
      add_transposed_products(view.shape(first), count, view.count, residuals.from(first), pulls);
    }
  }

  // Leaves y − H u in the sensors' scores, and Cᵀ times that in the paths.
  void sweep_forwards(std::size_t first) {
    const ModalModelConfig<Real>& model = config_.model;
    const Strided<Real> commands{values(first), channels()};
    const Strided<Real> errors = scores(first).from(model.inputs);
    if (first == 0) {
      fill(state_, model.states(), Real(0));
    }
    fill(pushed_[0], kSweptRows * model.drive.count, Real(0));
    add_transposed_products(model.drive.shapes, model.inputs, model.drive.count, commands, pushed_);
    for (std::size_t row = 0; row < kSweptRows; ++row) {
      model.view.read(state_, seen_[row]);
      model.advance(state_);
      model.drive.push(pushed_[row], state_);
      copy(commands[row] + model.inputs, model.outputs, errors[row]);
    }
    if (model.feedthrough != nullptr) {
      add_products(Real(-1), model.feedthrough, model.outputs, model.inputs, commands, errors);
    }
    subtract_motion(seen_, errors, paths(first));
  }

  // Leaves the free motion from the fitted state in the paths.
  void solve() {
    const ModalModelConfig<Real>& model = config_.model;
    copy(state_, model.states(), last_);
    fill(state_, model.states(), Real(0));
    for (std::size_t row = config_.rows; row-- > 0;) {
      model.retreat(state_);
      model.view.push(paths_[row], state_);
    }
    multiply_triangle(config_.state_factor, model.states(), state_, halfway_, fitted_);
    job_.total = job_.largest = job_.slope = job_.slope_left = 0;
    for (std::size_t index = 0; index < model.states(); ++index) {
      job_.total += config_.precisions[index] * fitted_[index] * fitted_[index];
    }
    for (std::size_t row = 0; row < config_.rows; ++row) {
      model.view.read(fitted_, paths_[row]);
      model.advance(fitted_);
    }
    add_scaled(Real(1), fitted_, model.states(), last_);
    fill(state_, model.states(), Real(0));
  }

  // Completes the scores. `state_` is the adjoint here: what the later rows ask of the state.
  void sweep_backwards(std::size_t first) {
    const ModalModelConfig<Real>& model = config_.model;
    const Strided<Real> residuals = scores(first).from(model.inputs);
    subtract_motion(paths(first), residuals, seen_);
    for (std::size_t row = kSweptRows; row-- > 0;) {
      job_.total += dot(residuals[row], residuals[row], model.outputs);
      model.drive.read(state_, pushed_[row]);
      model.retreat(state_);
      model.view.push(seen_[row], state_);
      fill(scores(first)[row], model.inputs, Real(0));
    }
    add_products(Real(1), model.drive.shapes, model.inputs, model.drive.count, pushed_,
                 scores(first));
    if (model.feedthrough != nullptr) {
      add_transposed_products(model.feedthrough, model.outputs, model.inputs, residuals,
                              scores(first));
    }
  }

  void weigh(std::size_t component) {
    const std::size_t rows = config_.rows;
    const Real precision = component < config_.model.inputs ? config_.command_precision : Real(0);
    Real* own = columns_;
    Real* white = columns_ + rows;
    Real* direction = directions_ + component * rows;
    const Real* fault = faults_ + component * rows;
    for (std::size_t row = 0; row < rows; ++row) {
      own[row] = score(row, component) - precision * fault[row];
    }
    const bool aside = is_aside(component);
    job_.slope_left += dot(direction, own, rows);
    multiply_triangle(config_.factor(component), rows, own, white, aside ? direction : nullptr);
    if (aside) {
      Real* whole = white + rows;
      copy(fault, rows, whole);
      solve_transposed_triangle(config_.factor(component), rows, whole);
      add_scaled(Real(1), whole, rows, white);
    }
    explained_[component] = dot(white, white, rows);
    if (!aside && unknown_rows_[component] > 0) {
      aim_at_dropouts(component, own, direction);
    }
    const Real energy = dot(direction, own, rows);
    job_.slope += energy;
    job_.largest = energy <= job_.largest ? job_.largest : energy;
  }

  // The steepest descent, which is exact for a single value.
  void aim_at_dropouts(std::size_t component, const Real* own, Real* direction) {
    const std::size_t rows = config_.rows;
    Real* scratch = columns_ + rows;
    for (std::size_t row = 0; row < rows; ++row) {
      scratch[row] = own[row] * unknown(row)[component];
    }
    const Real slope = dot(scratch, scratch, rows);
    solve_transposed_triangle(config_.factor(component), rows, scratch);
    const Real length = slope * reciprocal_or_zero(dot(scratch, scratch, rows));
    for (std::size_t row = 0; row < rows; ++row) {
      direction[row] = length * own[row] * unknown(row)[component];
    }
  }

  // Each channel's correction is right if the others hold still. Together they overshoot, so they
  // go as far as would have been best last time: the step of Barzilai and Borwein.
  Fitting finish_pass() {
    const bool done = job_.largest <= kSettledEnergy;
    if (job_.passes == 0) {
      job_.first_slope = job_.slope;
    }
    const bool measured = job_.passes > 0 && !done && job_.slope_left < job_.last_slope;
    job_.length =
        measured ? job_.length * job_.last_slope / (job_.last_slope - job_.slope_left) : 1;
    job_.last_slope = job_.slope;
    job_.stage = 0;
    for (std::size_t component = 0; component < channels(); ++component) {
      if (unknown_rows_[component] > 0) {
        correct(component);
      }
    }
    if (done) {
      return Fitting::kDone;
    }
    if (++job_.passes < kMostPasses) {
      return Fitting::kBusy;
    }
    return job_.slope < job_.first_slope ? Fitting::kUnsettled : Fitting::kLost;
  }

  // What a sensor adds is in its values. What an actuator adds is missing from them.
  void correct(std::size_t component) {
    const Real* direction = directions_ + component * config_.rows;
    const Real factor = component < config_.model.inputs ? job_.length : -job_.length;
    add_scaled(job_.length, direction, config_.rows, faults_ + component * config_.rows);
    for (std::size_t row = 0; row < config_.rows; ++row) {
      values(row)[component] += factor * direction[row];
    }
  }

  ModalFitConfig<Real> config_;
  Strided<Real> paths_;   // [row][port of the view]
  Strided<Real> seen_;    // the same for the rows of one step
  Strided<Real> pushed_;  // and for the ports of the drive
  Real* values_;          // [row][channel], as are the next two
  Real* unknown_;
  Real* scores_;
  Real* faults_;  // [channel][row], as is the next
  Real* directions_;
  Real* unknown_rows_;
  Real* explained_;
  Real* state_;
  Real* halfway_;
  Real* fitted_;
  Real* last_;
  Real* columns_;
  Job job_;
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_FIT_HPP
