// Takes a block of quiet rows through the stages. See vector_type.hpp for how this file is
// compiled.
#include <cstddef>

#include "quiet/energy_stage.hpp"
#include "quiet/plan.hpp"
#include "quiet/sample_stage.hpp"
#include "quiet/test_stage.hpp"
#include "quiet/workspace.hpp"

namespace fdikit::host::FDIKIT_SET {
namespace {

std::size_t scratch_size(const quiet::Plan& plan) { return Workspace(plan, nullptr).size(); }

// The samples, the recent residuals and the noise, and for each group its splitter and its tests.
std::size_t step_count(const quiet::Plan& plan) { return 3 + 2 * groups_of(plan.channels); }

// Passes the steps that change the state, one after another.
class Steps {
 public:
  explicit Steps(quiet::Turns& turns) : turns_(turns) {}

  template <typename Action>
  bool take(Action action) {
    if (!turns_.enter(next_) || !action()) {
      return false;
    }
    turns_.leave(next_++);
    return true;
  }

 private:
  quiet::Turns& turns_;
  std::size_t next_ = 0;
};

bool find_energies(const Workspace& work, const quiet::Block& block, Steps& steps) {
  const SampleStage samples(work, block);
  samples.read_rows();
  if (!steps.take([&] { return samples.run(); })) {
    return false;
  }
  const EnergyStage energies(work, block);
  energies.find_residuals();
  bool is_quiet = steps.take([&] {
    energies.join_recent();
    return true;
  });
  for (std::size_t group = 0; group < work.groups && is_quiet; ++group) {
    is_quiet = steps.take([&] {
      energies.split(group);
      return true;
    });
  }
  return is_quiet && steps.take([&] { return energies.follow_noise(); });
}

bool run(const quiet::Plan& plan, const quiet::Block& block, quiet::Turns& turns) {
  const Workspace work(plan, block.scratch);
  Common& common = *work.common;
  Steps steps(turns);
  if (!find_energies(work, block, steps)) {
    return false;
  }
  GroupPerRow& highest = common.spare[0];
  for (std::size_t group = 0; group < work.groups; ++group) {
    const TestStage tests(work, block, group);
    if (!tests.find_products() || !steps.take([&] { return tests.run(highest); })) {
      return false;
    }
  }
  Group most = 0;
  for (std::size_t row = 0; row < block.rows; row += kWidth) {
    const Group total_sum = common.total_sum.part(row);
    const Group level = larger(largest_of(highest.rows + row), total_sum * plan.total_detector[2]);
    most = larger(most, level);
    store(level.lanes, block.level + row);
    store(total_sum.lanes, block.total_sum + row);
    store(common.energy.part(row).lanes, block.energy + row);
  }
  return !any_of(most > kFiringLevel);
}

}  // namespace

extern const quiet::Kernel kQuietKernel;
const quiet::Kernel kQuietKernel = {kWidth, scratch_size, step_count, run};

}  // namespace fdikit::host::FDIKIT_SET
