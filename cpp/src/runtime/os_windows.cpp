// Implements os.hpp for Windows.
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

// It needs the types of windows.h.
#include <psapi.h>

#include <algorithm>
#include <bit>
#include <limits>
#include <thread>
#include <vector>

#include "runtime/os.hpp"

namespace barrier_ot::detail::os {
namespace {

std::vector<HMODULE> loaded_modules() {
  DWORD bytes = 0;
  K32EnumProcessModules(GetCurrentProcess(), nullptr, 0, &bytes);
  std::vector<HMODULE> modules(bytes / sizeof(HMODULE));
  if (K32EnumProcessModules(GetCurrentProcess(), modules.data(), bytes, &bytes) == 0) return {};
  modules.resize(std::min(modules.size(), bytes / sizeof(HMODULE)));
  return modules;
}

}  // namespace

int usable_cores() {
  DWORD_PTR allowed = 0;
  DWORD_PTR all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &allowed, &all) != 0 && allowed != 0)
    return std::popcount(allowed);
  return static_cast<int>(std::thread::hardware_concurrency());
}

double free_memory() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status) == 0) return std::numeric_limits<double>::infinity();
  // Windows refuses an allocation beyond its commit limit, even if memory is idle.
  return static_cast<double>(std::min(status.ullAvailPhys, status.ullAvailPageFile));
}

double mappable_memory() {
  return std::numeric_limits<double>::infinity();
}

double resident_memory() {
  PROCESS_MEMORY_COUNTERS counters{};
  if (K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters) == 0) return 0;
  return static_cast<double>(counters.WorkingSetSize);
}

void trim_heap() {}

void advise_huge_pages(void* /*data*/, std::size_t /*bytes*/) {}

// A lookup does not follow a library's imports here, so the other libraries are tried in turn.
void* find_function(void* neighbour, const char* name) {
  std::vector<HMODULE> modules = loaded_modules();
  constexpr DWORD by_address =
      GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
  if (HMODULE own = nullptr; GetModuleHandleExW(by_address, static_cast<LPCWSTR>(neighbour), &own))
    modules.insert(modules.begin(), own);
  for (const HMODULE module : modules) {
    if (const FARPROC found = GetProcAddress(module, name)) return reinterpret_cast<void*>(found);
  }
  return nullptr;
}

void on_fork(void (* /*before*/)(), void (* /*in_parent*/)(), void (* /*in_child*/)()) {}

}  // namespace barrier_ot::detail::os
