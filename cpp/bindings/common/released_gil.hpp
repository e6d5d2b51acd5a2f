// Lets other Python threads run during a kernel, and lets the interpreter exit meanwhile.
//
// Before Python 3.14, a daemon thread that asks for the GIL during exit is ended by unwinding its
// stack. That aborts the process at the first destructor, and would free Python's objects without
// the GIL. Such a thread is put to sleep for good instead, as later versions of Python do.
#ifndef FDIKIT_BINDINGS_RELEASED_GIL_HPP
#define FDIKIT_BINDINGS_RELEASED_GIL_HPP

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace fdikit::bindings {

// For a call of Python's C interface that may wait for the GIL, as any that runs Python code does.
template <typename Call>
auto or_sleep_at_exit(Call call) {
  try {
    return call();
  } catch (...) {  // a C function throws nothing but that unwinding
    for (;;) {
      std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }
}

// The same for one that returns a new reference, or null for an error.
template <typename Call>
pybind11::object run_python(Call call) {
  PyObject* result = or_sleep_at_exit(call);
  if (result == nullptr) {
    throw pybind11::error_already_set();
  }
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

class ReleasedGil {
 public:
  ReleasedGil() { release(); }
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil() { take_back(); }

  // Throws what a signal's handler raises. It does nothing on a kernel's own threads.
  static void check_signals() {
    if (state_ == nullptr && PyGILState_Check() == 0) {
      return;
    }
    const Holding holding;
    if (PyErr_CheckSignals() != 0) {
      throw pybind11::error_already_set();
    }
  }

 private:
  class Holding {
   public:
    Holding() {
      if (was_released_) {
        take_back();
      }
    }
    Holding(const Holding&) = delete;
    Holding& operator=(const Holding&) = delete;
    ~Holding() {
      if (was_released_) {
        release();
      }
    }

   private:
    bool was_released_ = state_ != nullptr;
  };

  static void release() { state_ = PyEval_SaveThread(); }

  static void take_back() {
    or_sleep_at_exit([] { PyEval_RestoreThread(state_); });
    state_ = nullptr;
  }

  static inline thread_local PyThreadState* state_ = nullptr;  // null unless it is released here
};

}  // namespace fdikit::bindings

#endif  // FDIKIT_BINDINGS_RELEASED_GIL_HPP
