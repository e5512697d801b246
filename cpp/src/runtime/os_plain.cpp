// Implements os.hpp for an unknown system. The memory is unknown, and the BLAS keeps its own
// threads.
#include <limits>
#include <thread>

#include "runtime/os.hpp"

namespace barrier_ot::detail::os {

int usable_cores() {
  return static_cast<int>(std::thread::hardware_concurrency());
}

double free_memory() {
  return std::numeric_limits<double>::infinity();
}

double mappable_memory() {
  return std::numeric_limits<double>::infinity();
}

double resident_memory() {
  return 0;
}

void trim_heap() {}

void advise_huge_pages(void* /*data*/, std::size_t /*bytes*/) {}

void* find_function(void* /*neighbour*/, const char* /*name*/) {
  return nullptr;
}

void on_fork(void (* /*before*/)(), void (* /*in_parent*/)(), void (* /*in_child*/)()) {}

}  // namespace barrier_ot::detail::os
