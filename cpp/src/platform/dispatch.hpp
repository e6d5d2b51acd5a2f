// Chooses among the instruction sets that the kernels are compiled for.
#ifndef FDIKIT_SRC_DISPATCH_HPP
#define FDIKIT_SRC_DISPATCH_HPP

#include <string>
#include <vector>

#include "fleet/fleet.hpp"
#include "platform/vector_kernels.hpp"
#include "quiet/plan.hpp"

namespace fdikit::host {

struct InstructionSet {
  const VectorKernels* kernels;
  FilterUnits* filter_units;
  const quiet::Kernel* quiet_kernel;
  bool supported;  // by this CPU and its operating system
};

// The baseline first. Each of the others takes the instructions of those before it for granted.
std::vector<InstructionSet> compiled_sets();

// Every kernel's results on a small input, one after another: see dispatch_check.cpp.
std::vector<double> trial_results(const InstructionSet& set);

struct SetChoice {
  std::vector<InstructionSet> sets;  // those to use, fastest first
  std::vector<std::string> warnings;
};

// Goes up from the baseline, for as long as a set is supported and gives the baseline's results. It
// stops at the one named `wanted`, if there is one.
SetChoice choose_sets(const std::vector<InstructionSet>& compiled, const std::string& wanted);

// The choice for this process, which the first call makes by FDIKIT_INSTRUCTION_SET.
const SetChoice& chosen_sets();

// The fastest of them, unless a test has asked for another by `use_set`.
const InstructionSet& current_set();
void use_set(const std::string& name);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_DISPATCH_HPP
