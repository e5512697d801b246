#include "runtime/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <limits>
#include <optional>
#include <string>

#include "barrier_ot/result.hpp"
#include "runtime/message.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double mebibyte = 1024.0 * 1024.0;

/// The number after the word `key` in a file, or its first number if there is no key.
std::optional<double> read_number(const std::string& path, const std::string& key = "") {
  std::ifstream file(path);
  for (std::string word; word != key && file >> word;) {
  }
  double number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

double free_physical_memory() {
  if (const auto kibibytes = read_number("/proc/meminfo", "MemAvailable:"))
    return *kibibytes * 1024;
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// The least room under the control group `group` and its ancestors. Page cache is not counted as
/// used, since the kernel gives it up on demand.
double free_in_group(const std::string& mount, std::string group, const std::string& limit_file,
                     const std::string& usage_key) {
  double room = unlimited;
  while (true) {
    const std::string folder = mount + group + "/";
    if (const auto limit = read_number(folder + limit_file)) {
      room = std::min(room, *limit - read_number(folder + "memory.stat", usage_key).value_or(0));
    }
    const auto slash = group.rfind('/');
    if (slash == std::string::npos) return room;
    group.erase(slash);
  }
}

double free_in_container() {
  double room = unlimited;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::string group = line.substr(line.rfind(':') + 1);
    if (line.starts_with("0::")) {
      room = std::min(room, free_in_group("/sys/fs/cgroup", group, "memory.max", "anon"));
    } else if (line.find(":memory:") != std::string::npos) {
      room = std::min(room, free_in_group("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes",
                                          "total_rss"));
    }
  }
  return room;
}

double free_address_space() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  // Each thread maps a stack, a heap and a BLAS buffer, and OpenBLAS exits if it cannot.
  constexpr double mapped_per_thread = 112 * mebibyte;
  const double reserve = mapped_per_thread * static_cast<double>(useful_threads(unlimited));
  const double used = read_number("/proc/self/status", "VmSize:").value_or(0) * 1024;
  return static_cast<double>(limit.rlim_cur) - used - reserve;
}

std::string gibibytes(double bytes) {
  return message_with_digits(3, bytes / (1024 * mebibyte), " GiB");
}

/// The free memory, measured only as carefully as a request of this size deserves.
double room_for(double bytes) {
  if (bytes < mebibyte) return unlimited;
  const double room = free_address_space();
  // Reading the system's files would take a noticeable share of a small solve.
  constexpr double small_solve = 32 * mebibyte;
  if (bytes <= small_solve) return room;
  return std::min({room, free_physical_memory(), free_in_container()});
}

}  // namespace

bool fits_in_memory(double bytes) {
  return bytes <= room_for(bytes);
}

void require_memory(double bytes) {
  const double room = room_for(bytes);
  if (bytes > room) {
    throw MemoryError(message("the solve needs about ", gibibytes(bytes), " of memory, but only ",
                              gibibytes(std::max(room, 0.0)), " is available"));
  }
}

void require_lapack_index(double length, double bytes) {
  if (length > std::numeric_limits<std::int32_t>::max()) {
    throw MemoryError(message("the solve needs about ", gibibytes(bytes),
                              " of memory and arrays of ", length,
                              " entries, more than 32-bit LAPACK indices can address"));
  }
}

void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = 4096;
  if (bytes < 1024 * page) return;
  const std::size_t skip = page - reinterpret_cast<std::uintptr_t>(data) % page;
  madvise(static_cast<char*>(data) + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

}  // namespace barrier_ot::detail
