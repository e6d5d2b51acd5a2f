// Runs independent tasks on threads that live for one call. A pool would not survive a fork.
#ifndef FDIKIT_SRC_THREADS_HPP
#define FDIKIT_SRC_THREADS_HPP

#include <cstddef>
#include <functional>
#include <string>

namespace fdikit::host {

// The CPUs that this process may use: those that it may run on, and no more than its quota or
// OMP_NUM_THREADS allows. Those two are read once.
std::size_t usable_cpus();

// The same, but that a user's limit takes the place of OMP_NUM_THREADS.
std::size_t thread_count();

// Zero lifts the limit.
void limit_threads(std::size_t limit);

// The tightest CPU quota of this process's control groups and those above them, rounded up to whole
// CPUs. Zero if there is none. `root` goes before every path.
std::size_t cpu_quota(const std::string& root);

using Task = std::function<void(std::size_t)>;

// Calls task(0) to task(count − 1) in any order, and rethrows the first exception.
void run_tasks(std::size_t count, const Task& task);

// The same, but each thread makes its own task, which can then own scratch memory.
void run_own_tasks(std::size_t count, const std::function<Task()>& make_task);

// For a long task to call at each of its rows. It throws if the call has been interrupted, or if
// another task has failed.
void check_in(std::size_t row);

}  // namespace fdikit::host

#endif  // FDIKIT_SRC_THREADS_HPP
