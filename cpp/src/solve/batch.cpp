#include "solve/batch.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <mutex>
#include <numeric>
#include <optional>
#include <system_error>
#include <utility>
#include <vector>

#include "runtime/memory.hpp"
#include "runtime/serial_blas.hpp"
#include "runtime/thread_count.hpp"

namespace barrier_ot::detail {
namespace {

constexpr std::chrono::milliseconds watch_interval(25);  // Ctrl-C then feels prompt.

class BatchRun {
 public:
  BatchRun(Batch& batch, const Options& options)
      : batch_(batch), options_(options), pending_(batch.count()) {
    std::iota(pending_.begin(), pending_.end(), 0);
  }

  void run() {
    for (threads_ = thread_count(options_.threads); !pending_.empty(); threads_ /= 2) {
      threads_ = static_cast<int>(std::min<Index>(threads_, std::ssize(pending_)));
      next_ = 0;
      solve_pending();
      if (failure_) std::rethrow_exception(failure_);
      pending_ = std::exchange(put_off_, {});
    }
  }

 private:
  void solve_pending() {
    // Each waits for its thread when it is destroyed.
    const std::vector<std::future<void>> workers = start_workers();
    keeping_first_failure([&] {
      if (workers.empty()) take_problems([&] { watch(); });
      for (const auto& worker : workers) {
        while (worker.wait_for(watch_interval) != std::future_status::ready) watch();
      }
      watch();
    });
  }

  /// If the system has no room for some threads, the others take their problems.
  std::vector<std::future<void>> start_workers() {
    const auto work = [this] {
      keeping_first_failure([&] { take_problems([&] { batch_.checkpoint(); }); });
    };
    std::vector<std::future<void>> workers;
    const int count = affordable_threads(threads_);
    workers.reserve(count);
    while (std::ssize(workers) < count) {
      try {
        workers.push_back(std::async(std::launch::async, [this, work] { batch_.host(work); }));
      } catch (const std::system_error&) {
        break;
      }
    }
    return workers;
  }

  void watch() {
    if (options_.interrupt) options_.interrupt();
    batch_.report(finished_);
  }

  void take_problems(FunctionRef<void()> checkpoint) {
    std::optional<SerialBlas> serial_blas;  // Holding it from solve to solve saves each a lock.
    Options own = options_;
    own.threads = 1;
    own.interrupt = [&] {
      keeping_first_failure(checkpoint);
      if (failed_) throw std::exception();
    };
    for (Index place = next_++; place < std::ssize(pending_); place = next_++) {
      own.interrupt();
      const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start_;
      if (options_.time_limit) own.time_limit = std::max(*options_.time_limit - spent.count(), 0.0);
      attempt(pending_[place], [&] {
        if (!serial_blas) serial_blas.emplace();
        batch_.solve(pending_[place], own);
      });
    }
  }

  void attempt(Index index, FunctionRef<void()> solve) {
    try {
      solve();
    } catch (const CrowdedOut&) {
      if (threads_ > 1) {
        const std::scoped_lock lock(put_off_mutex_);
        put_off_.push_back(index);
        return;
      }
      batch_.handle_failure(index);
    } catch (...) {
      batch_.handle_failure(index);
    }
    ++finished_;
  }

  void keeping_first_failure(FunctionRef<void()> action) {
    try {
      action();
    } catch (...) {
      if (!failed_.exchange(true)) failure_ = std::current_exception();
    }
  }

  Batch& batch_;
  const Options& options_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  int threads_ = 1;
  std::vector<Index> pending_;
  std::atomic<Index> next_ = 0;  // The next position in `pending_`.
  std::atomic<Index> finished_ = 0;
  std::mutex put_off_mutex_;
  std::vector<Index> put_off_;
  std::atomic<bool> failed_ = false;
  std::exception_ptr failure_;
};

}  // namespace

void run_batch(Batch& batch, const Options& options) {
  BatchRun(batch, options).run();
}

}  // namespace barrier_ot::detail
