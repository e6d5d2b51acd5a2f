// The kernel's part of the trial that an instruction set must pass: see dispatch.hpp.
#ifndef FDIKIT_SRC_QUIET_TRIAL_HPP
#define FDIKIT_SRC_QUIET_TRIAL_HPP

#include <vector>

#include "quiet/plan.hpp"

namespace fdikit::host::quiet {

// Appends what the kernel makes of two made-up monitors, one for each form of the splitter. A block
// that it does not find quiet gives NaN, which agrees with nothing.
void try_kernel(const Kernel& kernel, std::vector<double>& results);

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_TRIAL_HPP
