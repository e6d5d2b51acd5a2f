#include "quiet/quiet_run.hpp"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "platform/aligned_array.hpp"
#include "platform/dispatch.hpp"
#include "platform/threads.hpp"
#include "quiet/hand_over.hpp"
#include "quiet/packed_plan.hpp"
#include "quiet/relay.hpp"

namespace fdikit::host::quiet {
namespace {

// After a block that was not quiet, blocks of this many rows close in on the cause.
constexpr std::size_t kShortRows = 16;
// Fewer rows do not repay the packing.
constexpr std::size_t kFewestRows = 48;
// The most rows that the core takes between two tries that fail.
constexpr std::size_t kLongestPause = 1024;
// The multiplications that justify a further thread, which is far more than starting one costs.
constexpr std::size_t kWorkPerThread = 4000000;

// A thread's own memory.
struct Scratch {
  AlignedArray kernel;
  AlignedArray total_sums;
  AlignedArray statistics;
};

}  // namespace

class QuietRun::Engine {
 public:
  Engine(const MonitorConfig<double>& config, const Kernel& kernel)
      : kernel_(kernel), packed_(config, kernel.width), plan_(packed_.plan()) {
    add_states(2);
  }

  // Returns the row that it stopped at.
  std::size_t run(const HandOver& hand_over, const Signals& signals, std::size_t first,
                  std::size_t end, const Traces& traces) {
    packed_.follow(hand_over.intake());
    hand_over.take(signals, first - 1, *states_[0]);
    // A short block comes first, so that little is lost on a log that is seldom quiet for long.
    std::size_t row = run_blocks(signals, first, first + kShortRows, kShortRows, traces);
    if (row == first) {
      return row;
    }
    row = run_blocks(signals, row, end, kBlockRows, traces);
    row = run_blocks(signals, row, std::min(row + kBlockRows, end), kShortRows, traces);
    hand_over.give_back(signals, first, row, *states_[0]);
    return row;
  }

 private:
  [[nodiscard]] std::size_t lanes() const { return round_up(plan_.channels, kernel_.width); }

  void add_states(std::size_t count) {
    while (states_.size() < count) {
      states_.push_back(std::make_unique<PackedState>(plan_, kernel_.width));
    }
    while (scratch_.size() + 1 < count) {
      scratch_.push_back({AlignedArray(kernel_.scratch_size(plan_)), AlignedArray(kBlockRows),
                          AlignedArray(3 * kBlockRows * lanes())});
    }
  }

  // No more threads help than there are steps that take long.
  [[nodiscard]] std::size_t threads_for(std::size_t rows, std::size_t blocks) const {
    const std::size_t work = rows * lanes() * (3 * plan_.residuals * plan_.length + 500);
    const std::size_t most =
        std::min({blocks, work / kWorkPerThread, 1 + 2 * lanes() / kernel_.width});
    return most > 1 ? std::min(most, thread_count()) : 1;
  }

  // Starts from the first state, and leaves there the state after the rows that were quiet.
  std::size_t run_blocks(const Signals& signals, std::size_t first, std::size_t end,
                         std::size_t block_rows, const Traces& traces) {
    const std::size_t blocks = (end - first + block_rows - 1) / block_rows;
    const std::size_t threads = threads_for(end - first, blocks);
    // With one state more than threads, none is overwritten before the block after it has passed.
    const std::size_t ring = threads + 1;
    add_states(ring);
    const std::size_t recording = kernel_.step_count(plan_);
    Relay relay(blocks, recording + 1);
    run_tasks(threads, [&](std::size_t thread) {
      const Scratch& own = scratch_[thread];
      relay.take_part([&](std::size_t index, Turns& turns) {
        const std::size_t row = first + index * block_rows;
        const Block block{signals.u_row(row),
                          signals.y_row(row),
                          std::min(block_rows, end - row),
                          states_[index % ring]->state(),
                          states_[(index + 1) % ring]->state(),
                          own.kernel.data(),
                          traces.energy + row,
                          traces.level + row,
                          own.total_sums.data(),
                          traces.peaks != nullptr ? own.statistics.data() : nullptr};
        if (!kernel_.run(plan_, block, turns) || !turns.enter(recording)) {
          return false;
        }
        if (traces.peaks != nullptr) {
          record(block, *traces.peaks);
        }
        turns.leave(recording);
        return true;
      });
    });
    std::swap(states_[0], states_[relay.completed() % ring]);
    return std::min(first + relay.completed() * block_rows, end);
  }

  void record(const Block& block, PeakRecorder& peaks) const {
    for (std::size_t row = 0; row < block.rows; ++row) {
      const double* statistics = block.statistics + 3 * row * lanes();
      peaks.advance();
      peaks.add_energy(block.energy[row]);
      peaks.add_sums(0, block.total_sum + row, 1);
      peaks.add_sums(1, statistics, plan_.channels);
      peaks.add_sums(1 + plan_.channels, statistics + lanes() + plan_.inputs,
                     plan_.channels - plan_.inputs);
      peaks.add_shape_levels(statistics + 2 * lanes());
    }
  }

  const Kernel& kernel_;
  PackedPlan packed_;
  const Plan& plan_;
  std::vector<std::unique_ptr<PackedState>> states_;
  std::vector<Scratch> scratch_;
};

QuietRun::QuietRun(const MonitorConfig<double>& config)
    : config_(config), suits_(PackedPlan::suits(config)) {}

QuietRun::~QuietRun() = default;

std::size_t QuietRun::advance(Monitor<double>& monitor, const Signals& signals, std::size_t first,
                              const Traces& traces) {
  pause_ -= pause_ > 0 ? 1 : 0;
  if (!suits_ || pause_ > 0 || first + kFewestRows >= signals.rows) {
    return 0;
  }
  const HandOver hand_over(monitor);
  if (!hand_over.is_ready()) {
    return 0;
  }
  if (!engine_) {
    engine_ = std::make_unique<Engine>(config_, *current_set().quiet_kernel);
  }
  const std::size_t end = first + (signals.rows - 1 - first) / kRowMultiple * kRowMultiple;
  const std::size_t stop = engine_->run(hand_over, signals, first, end, traces);
  // The core must get past the cause. If tries keep failing, they are made ever more seldom.
  last_pause_ = stop > first ? kShortRows : std::clamp(2 * last_pause_, kShortRows, kLongestPause);
  pause_ = stop < end ? last_pause_ : 0;
  return stop - first;
}

}  // namespace fdikit::host::quiet
