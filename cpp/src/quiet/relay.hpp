// Lets threads take consecutive blocks of a recursive computation.
//
// Each step of a block needs the state that the same step left in the block before. So the threads
// follow each other through the steps, each with its own block in its own cache. A block's
// arithmetic is the same whichever thread does it.
#ifndef FDIKIT_SRC_QUIET_RELAY_HPP
#define FDIKIT_SRC_QUIET_RELAY_HPP

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <thread>
#include <vector>

#include "quiet/plan.hpp"

namespace fdikit::host::quiet {

class Relay {
 public:
  // One block's way through the steps.
  class Leg final : public Turns {
   public:
    Leg(Relay& relay, std::size_t block) : relay_(relay), block_(block) {}

    bool enter(std::size_t step) override {
      const std::atomic<std::size_t>& passed = relay_.gates_[step].passed;
      // The block before is seldom far ahead, so it pays to spin. But it may have lost its core.
      auto patient_until = Clock::time_point::max();
      while (passed.load(std::memory_order_acquire) != block_) {
        if (relay_.end_ <= block_) {
          return false;
        }
        const auto now = Clock::now();
        patient_until = std::min(patient_until, now + kPatience);
        if (now > patient_until) {
          std::this_thread::sleep_for(kPatience);
        }
      }
      return true;
    }

    void leave(std::size_t step) override {
      relay_.gates_[step].passed.store(block_ + 1, std::memory_order_release);
    }

   private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::microseconds kPatience{50};

    Relay& relay_;
    std::size_t block_;
  };

  Relay(std::size_t blocks, std::size_t steps) : gates_(steps), end_(blocks) {}

  // For each thread. Calls work(block, leg) until the blocks run out, or it returns false for one.
  template <typename Work>
  void take_part(Work work) {
    for (std::size_t block = next_++; block < end_; block = next_++) {
      Leg leg(*this, block);
      if (!work(block, leg)) {
        std::size_t end = end_;
        while (block < end && !end_.compare_exchange_weak(end, block)) {
        }
      }
    }
  }

  // Once all threads are done: the blocks before the first for which the work failed.
  [[nodiscard]] std::size_t completed() const { return end_; }

 private:
  struct alignas(64) Gate {
    std::atomic<std::size_t> passed{0};
  };

  std::vector<Gate> gates_;
  std::atomic<std::size_t> next_{0};
  std::atomic<std::size_t> end_;
};

}  // namespace fdikit::host::quiet

#endif  // FDIKIT_SRC_QUIET_RELAY_HPP
