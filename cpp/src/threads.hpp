// Runs independent tasks on threads that live for one call. A pool would not survive a fork.
#ifndef FDIKIT_SRC_THREADS_HPP
#define FDIKIT_SRC_THREADS_HPP

#include <cstddef>
#include <functional>

namespace fdikit::host {

// The least of the user's limit and the CPUs that this process may use.
std::size_t thread_count();

// Zero lifts the limit.
void limit_threads(std::size_t limit);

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
