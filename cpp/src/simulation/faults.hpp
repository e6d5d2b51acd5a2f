// Faults as operations on one channel, for simulations and for recorded logs alike.
#ifndef FDIKIT_SRC_FAULTS_HPP
#define FDIKIT_SRC_FAULTS_HPP

#include <cstddef>
#include <vector>

namespace fdikit::host {

// From `start` until before `end`: hold or rectify the value, scale it, then add to it.
struct Fault {
  std::size_t channel;
  std::size_t start;
  std::size_t end;
  bool hold;
  bool rectify;
  double gain;
  std::vector<double> added;  // one value per faulty row, or none
  double held = 0;
};

// Applies the faults, in order, to one row. Rows must come in order too, from the first.
inline void apply_faults(std::vector<Fault>& faults, std::size_t row, double* values) {
  for (Fault& fault : faults) {
    double& value = values[fault.channel];
    if (row < fault.start || row == 0) {
      fault.held = value;
    }
    if (row < fault.start || row >= fault.end) {
      continue;
    }
    value = fault.hold ? fault.held : value;
    value = fault.rectify && value < 0 ? 0 : value * fault.gain;
    value += fault.added.empty() ? 0 : fault.added[row - fault.start];
  }
}

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_FAULTS_HPP
