#include "shutdown.hpp"

#include <atomic>
#include <chrono>
#include <utility>

#include "runtime/os.hpp"

namespace barrier_ot::bindings {
namespace {

namespace py = pybind11;

std::atomic<int> busy_threads = 0;
std::atomic<std::thread::id> exiting_thread;  // It is no thread until Python exits.
thread_local int open_calls = 0;
thread_local std::thread::id working_for;

/// A thread says that it is busy before it looks for the exit, and the exit announces itself before
/// it counts the busy threads. So one always sees the other.
int set_open_calls(int calls) {
  if ((calls > 0) != (open_calls > 0)) busy_threads += calls > 0 ? 1 : -1;
  return std::exchange(open_calls, calls);
}

/// The exiting thread itself may still solve, as from a destructor.
bool must_sleep() {
  const std::thread::id exiting = exiting_thread;
  return exiting != std::thread::id() && exiting != working_for;
}

[[noreturn]] void sleep_for_good() {
  set_open_calls(0);
  while (true) std::this_thread::sleep_for(std::chrono::hours(1));
}

void drop_gil_and_sleep_if_exiting() {
  if (!must_sleep()) return;
  PyEval_SaveThread();
  sleep_for_good();
}

/// If Python ends the thread inside the call, the unwinding stops here. Further up it would release
/// Python objects without the GIL, and then abort.
PyObject* call_or_sleep(PyObject* function, PyObject* arguments) {
  struct Call {
    PyObject* function;
    PyObject* arguments;
    PyObject* answer;
  } call{function, arguments, nullptr};
  const auto make = [](void* untyped) {
    auto* pending = static_cast<Call*>(untyped);
    pending->answer = PyObject_CallObject(pending->function, pending->arguments);
  };
  detail::os::call_watching_for_thread_exit(make, &call, [](void* /*call*/) { sleep_for_good(); });
  return call.answer;
}

void wait_for_busy_threads() {
  exiting_thread = std::this_thread::get_id();
  while (busy_threads > 0) {
    if (PyErr_CheckSignals() != 0) {  // Ctrl-C gives up the wait.
      PyErr_Clear();
      return;
    }
    const py::gil_scoped_release released;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

void watch_for_shutdown() {
  // Other `atexit` functions may run after ours, and may wait for a solve. But the arguments of all
  // are released after the last one, so the wait is the destructor of an argument. They are also
  // released when the list is only cleared, as in a child of `multiprocessing`.
  static bool has_run = false;
  const py::capsule argument(+[] {
    if (has_run) wait_for_busy_threads();
  });
  const py::cpp_function note_exit([](py::handle /*argument*/) { has_run = true; });
  py::module_::import("atexit").attr("register")(note_exit, argument);
  detail::os::on_fork(nullptr, nullptr, [] { busy_threads = open_calls > 0 ? 1 : 0; });
}

CoreCall::CoreCall() {
  if (working_for == std::thread::id()) working_for = std::this_thread::get_id();
  set_open_calls(open_calls + 1);
  drop_gil_and_sleep_if_exiting();
}

CoreCall::CoreCall(std::thread::id caller) {
  working_for = caller;
  set_open_calls(open_calls + 1);
  sleep_if_exiting();
}

CoreCall::~CoreCall() {
  set_open_calls(open_calls - 1);
}

void sleep_if_exiting() {
  if (must_sleep()) sleep_for_good();
}

py::object call_back(py::handle function, const py::tuple& arguments) {
  const int calls = set_open_calls(0);
  PyObject* answer = call_or_sleep(function.ptr(), arguments.ptr());
  set_open_calls(calls);
  drop_gil_and_sleep_if_exiting();
  if (answer == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(answer);
}

}  // namespace barrier_ot::bindings
