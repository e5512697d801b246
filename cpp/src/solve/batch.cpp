// Many problems, one to a thread.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <system_error>
#include <vector>

#include "solve/solve.hpp"

namespace barrier_ot::detail {

void run_batch(Index count, const Options& options, FunctionRef<void(Index, const Options&)> solve,
               FunctionRef<void(Index)> progress) {
  const SerialBlas serial_blas;
  const auto start = std::chrono::steady_clock::now();
  std::atomic<Index> next = 0;
  std::atomic<Index> finished = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto keeping_first_failure = [&](FunctionRef<void()> action) {
    try {
      action();
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  const auto solve_until_none_is_left = [&] {
    Options own = options;
    own.threads = 1;
    own.interrupt = [&] {
      if (failed) throw std::exception();
    };
    for (Index index = next++; index < count && !failed; index = next++, ++finished) {
      const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
      if (options.time_limit) own.time_limit = std::max(*options.time_limit - spent.count(), 0.0);
      solve(index, own);
    }
  };

  std::vector<std::future<void>> workers;
  try {
    while (std::ssize(workers) < std::min<Index>(thread_count(options.threads), count)) {
      workers.push_back(
          std::async(std::launch::async, [&] { keeping_first_failure(solve_until_none_is_left); }));
    }
  } catch (const std::system_error&) {
    if (workers.empty()) throw;  // Otherwise the threads that exist take all the problems.
  }
  keeping_first_failure([&] {
    constexpr std::chrono::milliseconds watch_interval(25);  // Ctrl-C then feels prompt.
    for (Index retired = 0; retired < std::ssize(workers);) {
      if (workers[retired].wait_for(watch_interval) == std::future_status::ready) ++retired;
      if (options.interrupt) options.interrupt();
      progress(finished);
    }
  });
  workers.clear();  // Waits for each.
  if (failure) std::rethrow_exception(failure);
}

}  // namespace barrier_ot::detail
