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

#include "runtime/function_ref.hpp"
#include "runtime/watched.hpp"

namespace barrier_ot::detail {

using Index = std::ptrdiff_t;

// In operations: about the time that waking a thread takes, and that of handing a task to one which
// is still polling.
inline constexpr double waking_grain = 2e6;
inline constexpr double polling_grain = 3e5;

/// While it exists, `parallel_for` on the constructing thread uses it. Workers start on first use.
class Team {
 public:
  explicit Team(std::optional<int> threads);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  /// The team of this thread, or null inside a parallel task.
  static Team* current();

  int size();
  /// How many threads it has started, besides its own.
  [[nodiscard]] Index workers() const { return std::ssize(workers_); }
  /// The least operations that are worth giving to a thread.
  [[nodiscard]] double grain() const { return grain_; }
  void run(Index count, FunctionRef<void(Index)> task);

 private:
  friend class SteadyWork;

  void start_workers();
  void serve();
  void take_tasks();

  std::optional<int> requested_;
  int size_ = 0;
  double grain_ = waking_grain;
  Team* outer_;
  std::vector<std::thread> workers_;
  const FunctionRef<void(Index)>* task_ = nullptr;
  Index count_ = 0;
  bool flush_denormals_ = false;
  Watched job_;  // Negative tells the workers to leave.
  std::atomic<Index> unclaimed_{0};
  Watched unfinished_;
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
};

/// While it exists, jobs follow each other so closely that the workers never sleep, and so smaller
/// ones are worth sharing. That needs a loop with enough `operations` in each turn.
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

/// Runs task(0), ..., task(count - 1), in parallel if they total enough `operations`.
template <class Task>
void parallel_for(Index count, double operations, const Task& task) {
  if (count > 1 && useful_threads(operations) > 1) {
    Team::current()->run(count, task);
  } else {
    for (Index index = 0; index < count; ++index) task(index);
  }
}

/// Splits [0, size) into one range for each useful thread, and runs task(begin, length) on each.
template <class Task>
void parallel_ranges(Index size, double operations, const Task& task) {
  const Index parts = std::min(useful_threads(operations), size);
  if (parts <= 1) {
    task(0, size);
    return;
  }
  Team::current()->run(parts, [&](Index part) {
    const Index begin = size * part / parts;
    task(begin, size * (part + 1) / parts - begin);
  });
}

}  // namespace barrier_ot::detail
