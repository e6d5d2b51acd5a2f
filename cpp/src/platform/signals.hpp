// A view of a log's two row-major arrays as one set of channels, inputs first.
#ifndef FDIKIT_SRC_SIGNALS_HPP
#define FDIKIT_SRC_SIGNALS_HPP

#include <cstddef>

namespace fdikit::host {

struct Column {
  const double* values;
  std::size_t stride;
};

struct Signals {
  const double* u;
  const double* y;
  std::size_t rows;
  std::size_t inputs;
  std::size_t outputs;

  [[nodiscard]] std::size_t channels() const { return inputs + outputs; }
  [[nodiscard]] const double* u_row(std::size_t row) const { return u + row * inputs; }
  [[nodiscard]] const double* y_row(std::size_t row) const { return y + row * outputs; }

  [[nodiscard]] Column column(std::size_t channel) const {
    return channel < inputs ? Column{u + channel, inputs} : Column{y + (channel - inputs), outputs};
  }

  [[nodiscard]] double at(std::size_t row, std::size_t channel) const {
    const Column found = column(channel);
    return found.values[row * found.stride];
  }
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_SIGNALS_HPP
