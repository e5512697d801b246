// Implements os.hpp for Linux, macOS and their relatives. Where Linux's files are missing, there is
// no limit.
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <limits>
#include <thread>
#include <utility>

#include "runtime/linux_files.hpp"
#include "runtime/os.hpp"

namespace barrier_ot::detail::os {
namespace {

int cores_in_affinity() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::thread::hardware_concurrency());
}

/// A quota can change while a process runs, but reading it takes longer than a small solve.
double recent_cpu_quota() {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::seconds shelf_life(1);
  static constinit std::atomic<Clock::rep> stale_at = std::numeric_limits<Clock::rep>::min();
  static constinit std::atomic<double> quota = 0;
  const Clock::duration now = Clock::now().time_since_epoch();
  if (now.count() >= stale_at) {
    quota = LinuxFiles().cpu_quota();
    stale_at = (now + shelf_life).count();
  }
  return quota;
}

}  // namespace

// A fraction of a core is dropped, because a polling thread would use up the quota and stall the
// others.
int usable_cores() {
  return static_cast<int>(std::min<double>(cores_in_affinity(), recent_cpu_quota()));
}

double free_memory() {
  const double installed =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const double reported = LinuxFiles().free_memory();
  return installed > 0 ? std::min(installed, reported) : reported;
}

double mappable_memory() {
  double room = std::numeric_limits<double>::infinity();
  for (const auto& [resource, counter] :
       {std::pair(RLIMIT_AS, "VmSize:"), std::pair(RLIMIT_DATA, "VmData:")}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    room = std::min(room, static_cast<double>(limit.rlim_cur) - LinuxFiles().own_memory(counter));
  }
  return room;
}

double resident_memory() {
  return LinuxFiles().own_memory("VmRSS:");
}

void trim_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
// This size always contains a whole huge page of 2 MiB.
#ifdef MADV_HUGEPAGE
  constexpr std::size_t least_bytes = 4U << 20U;
  if (bytes < least_bytes) return;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t skip = page - reinterpret_cast<std::uintptr_t>(data) % page;
  madvise(static_cast<char*>(data) + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

void* find_function(void* neighbour, const char* name) {
  Dl_info origin{};
  void* library =
      dladdr(neighbour, &origin) != 0 ? dlopen(origin.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
  return dlsym(library != nullptr ? library : RTLD_DEFAULT, name);
}

void on_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  pthread_atfork(before, in_parent, in_child);
}

}  // namespace barrier_ot::detail::os
