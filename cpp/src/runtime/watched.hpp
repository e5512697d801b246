#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

namespace barrier_ot::detail {

/// A number that threads can wait on. std::atomic can wait too, but GCC 12's loses wake-ups where
/// there is no futex, as on Windows.
class Watched {
 public:
  std::atomic<int> value{0};

  /// Call it after a change. A sleeper is counted before it looks at the value, so either it sees
  /// the change or it is seen here.
  void wake() {
    if (sleepers_ == 0) return;
    {
      const std::scoped_lock lock(mutex_);  // Waits until it really sleeps.
    }
    changed_.notify_all();
  }

  /// Returns once the value differs from `seen`. Jobs follow each other within microseconds, and
  /// waking a sleeper takes far longer, so it polls for a while first.
  void wait_for_change(int seen) {
    constexpr std::chrono::milliseconds polling_time(1);
    const auto give_up = std::chrono::steady_clock::now() + polling_time;
    while (std::chrono::steady_clock::now() < give_up) {
      if (value != seen) return;
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    ++sleepers_;
    changed_.wait(lock, [&] { return value != seen; });
    --sleepers_;
  }

 private:
  std::atomic<int> sleepers_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
};

}  // namespace barrier_ot::detail
