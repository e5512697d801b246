// The threads of one solve.
//
// A team lives no longer than its solve, so a forked child inherits no pool, and concurrent solves
// share nothing. How work is split depends only on the team's size, so results are reproducible.
#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

using Index = std::ptrdiff_t;

/// The number of threads to use when the caller asks for `requested`.
int thread_count(std::optional<int> requested);

/// While it exists, `parallel_for` on the constructing thread uses it. Workers start on first use.
class Team {
 public:
  explicit Team(std::optional<int> threads);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  int size();
  void run(Index count, FunctionRef<void(Index)> task);

 private:
  void start_workers();
  void serve();
  void take_tasks();

  std::optional<int> requested_;
  int size_ = 0;
  Team* outer_;
  std::vector<std::thread> workers_;
  const FunctionRef<void(Index)>* task_ = nullptr;  // Null tells the workers to leave.
  Index count_ = 0;
  bool flush_denormals_ = false;
  std::atomic<Index> next_task_{0};
  std::atomic<int> job_{0};
  std::atomic<int> busy_{0};
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
};

/// How many threads are worth waking for `operations` floating-point operations. It is 1 inside a
/// parallel task.
Index useful_threads(double operations);

/// Runs task(0), ..., task(count - 1), in parallel if they total enough `operations`.
void parallel_for(Index count, double operations, FunctionRef<void(Index)> task);

/// Splits [0, size) into one range for each useful thread, and runs task(begin, length) on each.
void parallel_ranges(Index size, double operations, FunctionRef<void(Index, Index)> task);

}  // namespace barrier_ot::detail
