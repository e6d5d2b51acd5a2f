#include "platform/threads.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "platform/interrupts.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace fdikit::host {
namespace {

std::atomic<std::size_t> user_limit{0};

// What a thread's tasks check in with.
struct Supervisor {
  const std::atomic<bool>* failed;
  InterruptPoll* poll;  // null but on the calling thread
};

thread_local Supervisor supervisor{};

// Ends a task once another has failed. The first failure is the one that is rethrown.
struct Abandoned : std::exception {};

std::size_t assigned_cpus() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return static_cast<std::size_t>(CPU_COUNT(&allowed));
  }
#endif
  return std::max(std::thread::hardware_concurrency(), 1U);
}

// The variable may list a number for each level of nesting. Zero for anything else.
std::size_t environment_limit() {
  const char* text = std::getenv("OMP_NUM_THREADS");
  char* rest = nullptr;
  const long count = text == nullptr ? 0 : std::strtol(text, &rest, 10);
  const bool valid = count > 0 && (*rest == '\0' || *rest == ',' || *rest == ' ');
  return valid ? static_cast<std::size_t>(count) : 0;
}

std::size_t within(std::size_t limit, std::size_t count) {
  return limit == 0 ? count : std::min(limit, count);
}

std::size_t granted_cpus() {
  static const std::size_t kQuota = cpu_quota("");
  return within(kQuota, assigned_cpus());
}

}  // namespace

std::size_t usable_cpus() {
  static const std::size_t kLimit = environment_limit();
  return within(kLimit, granted_cpus());
}

std::size_t thread_count() {
  const std::size_t limit = user_limit;
  return limit == 0 ? usable_cpus() : within(limit, granted_cpus());
}

void limit_threads(std::size_t limit) { user_limit = limit; }

void run_tasks(std::size_t count, const Task& task) {
  run_own_tasks(count, [&] { return task; });
}

void run_own_tasks(std::size_t count, const std::function<Task()>& make_task) {
  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_mutex;
  std::atomic<bool> failed{false};
  InterruptPoll poll;
  const auto work = [&](bool calling_thread) {
    const Supervisor outer = std::exchange(supervisor, {&failed, calling_thread ? &poll : nullptr});
    try {
      const Task task = make_task();
      for (std::size_t index = next++; index < count; index = next++) {
        task(index);
        if (calling_thread) {
          poll();
        }
      }
    } catch (...) {
      const std::scoped_lock lock(failure_mutex);
      failure = failure ? failure : std::current_exception();
      next = count;
      failed = true;
    }
    supervisor = outer;
  };
  const std::size_t wanted = count > 1 ? std::min(count, thread_count()) - 1 : 0;
  std::vector<std::thread> helpers;
  helpers.reserve(wanted);
  while (helpers.size() < wanted) {
    try {
      helpers.emplace_back(work, false);
    } catch (const std::system_error&) {
      break;  // the threads that did start, and this one, share the work
    }
  }
  work(true);
  for (std::thread& helper : helpers) {
    helper.join();
  }
  if (failure) {
    std::rethrow_exception(failure);
  }
}

void check_in(std::size_t row) {
  if (supervisor.failed != nullptr && *supervisor.failed) {
    throw Abandoned();
  }
  if (supervisor.poll != nullptr) {
    supervisor.poll->at_row(row);
  }
}

}  // namespace fdikit::host
