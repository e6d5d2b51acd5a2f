// Lets whoever embeds the kernels stop a long call, by a check that throws.
#ifndef FDIKIT_SRC_INTERRUPTS_HPP
#define FDIKIT_SRC_INTERRUPTS_HPP

#include <chrono>
#include <cstddef>

namespace fdikit::host {

// Set once, before any kernel runs. Only the thread that called a kernel runs it.
inline void (*interrupt_check)() = nullptr;

// Runs the check about ten times a second. A short call never runs it.
class InterruptPoll {
 public:
  void operator()() {
    const auto now = Clock::now();
    if (interrupt_check != nullptr && now - last_ > std::chrono::milliseconds(100)) {
      last_ = now;
      interrupt_check();
    }
  }

  // For loops whose steps are too short to read the clock in each.
  void at_row(std::size_t row) {
    if (row % 64 == 0) {
      (*this)();
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point last_ = Clock::now();
};

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_INTERRUPTS_HPP
