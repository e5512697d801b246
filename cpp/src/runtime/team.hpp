// The threads of one solve.
//
// A team lives no longer than its solve, so a forked child inherits no pool, and concurrent solves
// share nothing. How work is split depends only on the team's size, so results are reproducible.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "runtime/deadline.hpp"
#include "runtime/function_ref.hpp"
#include "runtime/thresholds.hpp"
#include "runtime/waitable_counter.hpp"

namespace barrier_ot::detail {

using Index = std::ptrdiff_t;

// Waking a thread takes about as long as the first number of operations. Giving a task to a thread
// that is still polling takes the second.
inline constexpr double waking_grain = 2e6;
inline constexpr double polling_grain = 3e5;

/// While this exists, `parallel_for` on the constructing thread uses it. Workers start on first
/// use.
class Team {
 public:
  explicit Team(std::optional<int> threads);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  /// The team of this thread, or null inside a parallel task.
  static Team* current();

  /// Whether this thread is in `run`, so that other threads may be computing for it.
  static bool is_sharing_work();

  int size();
  /// How many threads it has started, besides its own.
  [[nodiscard]] Index workers() const { return std::ssize(workers_); }
  /// The least number of operations that is worth giving to a thread.
  [[nodiscard]] double grain() const { return grain_; }
  void run(Index count, FunctionRef<void(Index)> task);

 private:
  friend class SteadyWork;

  void start_workers();
  void serve();
  void take_tasks();
  void keeping_failure(FunctionRef<void()> action);

  std::optional<int> requested_;
  int size_ = 0;
  double grain_ = waking_grain;
  Team* outer_;
  std::vector<std::thread> workers_;
  const FunctionRef<void(Index)>* task_ = nullptr;
  Index count_ = 0;
  bool flush_denormals_ = false;
  Deadline* deadline_ = nullptr;
  WaitableCounter job_;  // A negative value tells the workers to exit.
  std::atomic<Index> unclaimed_{0};
  WaitableCounter unfinished_;
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  std::atomic<bool> has_failed_ = false;
};

/// While this exists, parallel loops follow each other so closely that the workers never sleep, and
/// so smaller loops are worth sharing. That needs an iteration of enough `operations`.
class SteadyWork {
 public:
  explicit SteadyWork(double operations)
      : team_(operations >= 4 * waking_grain ? Team::current() : nullptr) {
    if (team_ != nullptr) team_->grain_ = polling_grain;
  }
  ~SteadyWork() {
    if (team_ != nullptr) team_->grain_ = waking_grain;
  }
  SteadyWork(const SteadyWork&) = delete;
  SteadyWork& operator=(const SteadyWork&) = delete;

 private:
  Team* team_;
};

/// Moving an entry through memory takes about as long as this many operations in a product.
inline constexpr double operations_per_move = 20;

/// How many threads are worth waking for `operations` floating-point operations. It is 1 inside a
/// parallel task.
inline Index useful_threads(double operations) {
  if (operations < 2 * polling_grain) return 1;
  Team* team = Team::current();
  if (team == nullptr || operations < 2 * team->grain()) return 1;
  return static_cast<Index>(std::min<double>(team->size(), operations / team->grain()));
}

/// Runs task(0), ..., task(count - 1) on the team, however small they are. The tasks must have
/// checkpoints of their own.
template <class Task>
void parallel_parts(Index count, const Task& task) {
  if (Team* team = count > 1 ? Team::current() : nullptr; team != nullptr && team->size() > 1) {
    team->run(count, task);
  } else {
    for (Index index = 0; index < count; ++index) task(index);
  }
}

/// Whether work is too small to share or to count. Counting it would slow down a qubit solve.
inline bool is_negligible(double operations) {
  constexpr double least_counted_share = 0.01;
  return operations < least_counted_share * thresholds.operations_between_checks;
}

void run_with_checkpoints(Index count, double operations, FunctionRef<void(Index)> task);

/// Like `parallel_parts`, with a checkpoint before each task, and in parallel only if they total
/// enough `operations`.
template <class Task>
void parallel_for(Index count, double operations, const Task& task) {
  if (is_negligible(operations)) {
    for (Index index = 0; index < count; ++index) task(index);
  } else {
    run_with_checkpoints(count, operations, task);
  }
}

/// The number of ranges into which to split `size` items. Every useful thread gets one range, or
/// several if one would keep it from a checkpoint for too long.
Index useful_parts(Index size, double operations);

/// Splits [0, size) into that many ranges, and runs task(begin, length) on each.
template <class Task>
void parallel_ranges(Index size, double operations, const Task& task) {
  if (is_negligible(operations)) {
    task(Index{0}, size);
    return;
  }
  const Index parts = std::clamp<Index>(size, 1, useful_parts(size, operations));
  run_with_checkpoints(parts, operations, [&](Index part) {
    const Index begin = size * part / parts;
    task(begin, size * (part + 1) / parts - begin);
  });
}

}  // namespace barrier_ot::detail
