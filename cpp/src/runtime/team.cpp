#include "runtime/team.hpp"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <utility>

#ifdef __linux__
#include <sched.h>
#endif

#include "runtime/denormals.hpp"

namespace barrier_ot::detail {
namespace {

// OpenBLAS builds keep a fixed number of work buffers, one for each concurrent caller.
constexpr int most_threads = 64;
constexpr double operations_per_thread = 4e5;

thread_local Team* current_team = nullptr;

int available_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::thread::hardware_concurrency());
}

/// Returns once `value` differs from `seen`. Jobs follow each other within microseconds, and
/// waking a sleeper takes far longer, so it polls for a while first.
void wait_for_change(const std::atomic<int>& value, int seen) {
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::milliseconds(1);
  while (value.load() == seen && std::chrono::steady_clock::now() < give_up) {
    std::this_thread::yield();
  }
  value.wait(seen);
}

}  // namespace

int thread_count(std::optional<int> requested) {
  return std::clamp(requested ? *requested : available_cores(), 1, most_threads);
}

Team::Team(std::optional<int> threads)
    : requested_(threads), outer_(std::exchange(current_team, this)) {}

Team::~Team() {
  current_team = outer_;
  if (workers_.empty()) return;
  task_ = nullptr;
  ++job_;
  job_.notify_all();
  for (auto& worker : workers_) worker.join();
}

int Team::size() {
  if (size_ == 0) size_ = thread_count(requested_);
  return size_;
}

void Team::start_workers() {
  workers_.reserve(size() - 1);
  while (std::ssize(workers_) + 1 < size()) {
    try {
      workers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      return;  // Out of threads: those that exist take the same tasks.
    }
  }
}

void Team::run(Index count, FunctionRef<void(Index)> task) {
  if (job_ == 0) start_workers();
  task_ = &task;
  count_ = count;
  flush_denormals_ = DenormalMode::flushing();
  next_task_ = 0;
  busy_ = static_cast<int>(workers_.size());
  ++job_;
  job_.notify_all();

  current_team = nullptr;
  take_tasks();
  current_team = this;
  for (int busy = busy_; busy != 0; busy = busy_) wait_for_change(busy_, busy);
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Team::serve() {
  for (int finished = 0;; ++finished) {
    wait_for_change(job_, finished);
    if (task_ == nullptr) return;
    const DenormalMode mode(flush_denormals_);
    take_tasks();
    if (--busy_ == 0) busy_.notify_one();
  }
}

void Team::take_tasks() {
  try {
    for (Index index = next_task_++; index < count_; index = next_task_++) (*task_)(index);
  } catch (...) {
    const std::scoped_lock lock(failure_mutex_);
    failure_ = std::current_exception();
  }
}

Index useful_threads(double operations) {
  if (operations < 2 * operations_per_thread || current_team == nullptr) return 1;
  return static_cast<Index>(
      std::min<double>(current_team->size(), operations / operations_per_thread));
}

void parallel_for(Index count, double operations, FunctionRef<void(Index)> task) {
  if (count > 1 && useful_threads(operations) > 1) {
    current_team->run(count, task);
  } else {
    for (Index index = 0; index < count; ++index) task(index);
  }
}

void parallel_ranges(Index size, double operations, FunctionRef<void(Index, Index)> task) {
  const Index parts = std::min(useful_threads(operations), size);
  if (parts <= 1) {
    task(0, size);
    return;
  }
  current_team->run(parts, [&](Index part) {
    const Index begin = size * part / parts;
    task(begin, size * (part + 1) / parts - begin);
  });
}

}  // namespace barrier_ot::detail
