// This file is compiled without exceptions. glibc then runs a cleanup handler without the help of
// the C++ runtime, and that matters: libc++'s crashes when glibc unwinds a thread through it.
#include "runtime/os.hpp"

#if __has_include(<pthread.h>) && !defined(_WIN32) && !defined(BARRIER_OT_PLAIN)
#include <pthread.h>
#define BARRIER_OT_HAS_CLEANUP_HANDLERS
#endif

namespace barrier_ot::detail::os {

void call_watching_for_thread_exit(void (*task)(void*), void* argument,
                                   [[maybe_unused]] void (*on_exit)(void*)) {
#ifdef BARRIER_OT_HAS_CLEANUP_HANDLERS
  pthread_cleanup_push(on_exit, argument);
  task(argument);
  pthread_cleanup_pop(0);
#else
  task(argument);  // On Windows a thread ends without unwinding.
#endif
}

}  // namespace barrier_ot::detail::os
