#include "problem/batch.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "linalg/blas.hpp"

namespace barrier_ot::detail {
namespace {

class Batch {
 public:
  Batch(Index count, const Options& options, FunctionRef<void(Index, const Options&)> solve)
      : count_(count), options_(options), solve_(solve) {}

  void work() {
    guarded([&] {
      Options own = options_;
      own.threads = 1;
      own.interrupt = [this] {
        if (failed_) throw std::exception();  // Only the first exception is kept.
      };
      for (Index index = next_++; index < count_ && !failed_; index = next_++) {
        const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start_;
        if (options_.time_limit)
          own.time_limit = std::max(*options_.time_limit - spent.count(), 0.0);
        solve_(index, own);
        ++finished_;
      }
    });
    const std::scoped_lock lock(mutex_);
    ++retired_;
    change_.notify_one();
  }

  void watch(Index workers, FunctionRef<void(Index)> progress) {
    guarded([&] {
      for (bool done = false; !done;) {
        {
          std::unique_lock lock(mutex_);
          done = change_.wait_for(lock, std::chrono::milliseconds(25),
                                  [&] { return retired_ == workers; });
        }
        if (options_.interrupt) options_.interrupt();
        progress(finished_);
      }
    });
  }

  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  void guarded(FunctionRef<void()> action) {
    try {
      action();
    } catch (...) {
      if (!failed_.exchange(true)) failure_ = std::current_exception();
    }
  }

  Index count_;
  const Options& options_;
  FunctionRef<void(Index, const Options&)> solve_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::atomic<Index> next_{0};
  std::atomic<Index> finished_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
  std::mutex mutex_;
  std::condition_variable change_;
  Index retired_ = 0;
};

}  // namespace

void run_batch(Index count, const Options& options, FunctionRef<void(Index, const Options&)> solve,
               FunctionRef<void(Index)> progress) {
  const SerialBlas serial_blas;
  Batch batch(count, options, solve);
  const Index wanted = std::min<Index>(thread_count(options.threads), count);
  std::vector<std::thread> workers;
  workers.reserve(wanted);
  try {
    while (std::ssize(workers) < wanted) workers.emplace_back([&] { batch.work(); });
  } catch (const std::system_error&) {
    if (workers.empty()) throw;  // Otherwise the threads that exist take all the problems.
  }
  batch.watch(std::ssize(workers), progress);
  for (auto& worker : workers) worker.join();
  batch.rethrow();
}

}  // namespace barrier_ot::detail
