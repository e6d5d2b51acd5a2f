// A linear model whose A is a row of 2 × 2 blocks, one for each mode.
//
// Forces push a mode in only one direction of its plane, and sensors of one kind see only one. So B
// and C are kept as ports, each a mode and a direction, and each channel's shape over the ports.
// That halves what a step reads. A mode that is pushed or seen in both directions has two ports.
#ifndef FDIKIT_MODAL_MODEL_HPP
#define FDIKIT_MODAL_MODEL_HPP

#include <cstddef>

#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct PortConfig {
  std::size_t count;
  const std::size_t* modes;
  const Real* directions;  // [port][2]
  const Real* shapes;      // [channel][port]

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t channels, std::size_t mode_count) {
    visit.size("count", count, visit.extent("directions", 0));
    visit.indices("modes", modes, count, mode_count);
    visit.array("directions", directions, {count, 2});
    visit.array("shapes", shapes, {channels, count});
  }

  [[nodiscard]] const Real* shape(std::size_t channel) const { return shapes + channel * count; }

  // Writes the state's part along each port.
  void read(const Real* state, Real* values) const {
    for (std::size_t port = 0; port < count; ++port) {
      values[port] = dot(directions + 2 * port, state + 2 * modes[port], 2);
    }
  }

  // The transpose of `read`, added to the state.
  void push(const Real* values, Real* state) const {
    for (std::size_t port = 0; port < count; ++port) {
      add_scaled(values[port], directions + 2 * port, 2, state + 2 * modes[port]);
    }
  }
};

template <typename Real>
struct ModalModelConfig {
  std::size_t inputs;
  std::size_t outputs;
  std::size_t modes;
  const Real* blocks;       // [mode][2][2]
  PortConfig<Real> drive;   // B
  PortConfig<Real> view;    // C
  const Real* feedthrough;  // D as [output][input], or null

  template <typename Visit>
  constexpr void each_parameter(Visit& visit, std::size_t input_count, std::size_t output_count) {
    visit.size("inputs", inputs, input_count);
    visit.size("outputs", outputs, output_count);
    visit.size("modes", modes, visit.extent("blocks", 0));
    visit.array("blocks", blocks, {modes, 2, 2});
    visit.part("drive", drive, inputs, modes);
    visit.part("view", view, outputs, modes);
    visit.optional_array("feedthrough", feedthrough, {outputs, inputs});
  }

  [[nodiscard]] constexpr std::size_t channels() const { return inputs + outputs; }
  [[nodiscard]] constexpr std::size_t states() const { return 2 * modes; }

  // These multiply by A, and by its transpose.
  void advance(Real* state) const { multiply(state, 1, 2); }
  void retreat(Real* state) const { multiply(state, 2, 1); }

  // A sensor's reading, from the commands and from what `view` reads of the state.
  [[nodiscard]] Real reading(std::size_t output, const Real* commands, const Real* seen) const {
    const Real direct =
        feedthrough == nullptr ? Real(0) : dot(feedthrough + output * inputs, commands, inputs);
    return direct + dot(view.shape(output), seen, view.count);
  }

 private:
  void multiply(Real* state, std::size_t upper, std::size_t lower) const {
    for (std::size_t mode = 0; mode < modes; ++mode, state += 2) {
      const Real* block = blocks + 4 * mode;
      // A mode that nothing drives would otherwise sink into the denormal numbers.
      const Real first = state[0] + kNeverDenormal<Real>;
      state[0] = block[0] * first + block[upper] * state[1];
      state[1] = block[lower] * first + block[3] * state[1];
    }
  }
};

}  // namespace fdikit

#endif  // FDIKIT_MODAL_MODEL_HPP
