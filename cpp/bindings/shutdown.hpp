// Lets Python exit while daemon threads are solving.
//
// Python ends such a thread when it next asks for the GIL, which aborts the process if C++ frames
// are on its stack. A thread that goes on computing is no safer, since the BLAS frees its buffers
// at exit. So after the last `atexit` function, when Python would run these threads no more in any
// case, we wait until each has reached a checkpoint. There it sleeps for good.
#pragma once

#include <pybind11/pybind11.h>

#include <thread>

namespace barrier_ot::bindings {

/// Call this once, on import.
void watch_for_shutdown();

/// While it exists, the exit waits for this thread.
class CoreCall {
 public:
  /// This one is for a call from Python, with the GIL.
  CoreCall();
  /// This one is for a thread that works for the Python thread `caller`, without the GIL.
  explicit CoreCall(std::thread::id caller);
  ~CoreCall();
  CoreCall(const CoreCall&) = delete;
  CoreCall& operator=(const CoreCall&) = delete;
};

/// This never returns if Python is exiting. Call it without the GIL.
void sleep_if_exiting();

/// Calls Python code from a `CoreCall`, with the GIL. The exit does not wait for that code, which
/// may block.
pybind11::object call_back(pybind11::handle function, const pybind11::tuple& arguments);

/// Defines a function of the module that runs as a `CoreCall`.
template <class Function>
void define_call(pybind11::module_& module, const char* name, Function function) {
  module.def(name, function, pybind11::call_guard<CoreCall>());
}

}  // namespace barrier_ot::bindings
