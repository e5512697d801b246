// Every call to the operating system. The build takes one of os_posix.cpp, os_windows.cpp and
// os_plain.cpp, which needs only the standard library. Amounts of memory are in bytes.
#pragma once

#include <cstddef>

namespace barrier_ot::detail::os {

/// How many threads of this process can run at once, or 0 if that is unknown.
int usable_cores();

/// The memory that the machine and the container can still give, or infinity if that is unknown.
double free_memory();

/// The address space that the limits of this process still let it map. It is infinite without a
/// limit.
double mappable_memory();

/// The memory that this process holds. It is 0 where `free_memory` does not reflect that.
double resident_memory();

/// Gives freed memory back to the system, if the allocator has kept some.
void trim_heap();

/// Asks for huge pages under a fresh allocation, which avoids most of its page faults.
void advise_huge_pages(void* data, std::size_t bytes);

/// The function of this name in the loaded library that holds `neighbour`, or in one that it uses.
/// It is null if there is none.
void* find_function(void* neighbour, const char* name);

/// Calls `task`, which must not throw. If that ends the thread, `on_exit` runs before the frames of
/// the callers unwind. This one is in os_thread_exit.cpp for every system.
void call_watching_for_thread_exit(void (*task)(void*), void* argument, void (*on_exit)(void*));

/// Registers functions to run around each fork, on systems that fork. Any of them may be null.
void on_fork(void (*before)(), void (*in_parent)(), void (*in_child)());

}  // namespace barrier_ot::detail::os
