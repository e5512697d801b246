// A counter that threads can wait on. std::atomic can wait too, but GCC 12's version loses wake-ups
// where there is no futex, as on Windows.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

namespace barrier_ot::detail {

class WaitableCounter {
 public:
  std::atomic<int> value{0};

  /// Call this after a change. A sleeper is counted before it reads the value, so either it sees
  /// the change or it is counted here.
  void wake() {
    if (sleepers_ == 0) return;
    {
      const std::scoped_lock lock(mutex_);  // This waits until the other thread really sleeps.
    }
    changed_.notify_all();
  }

  /// Returns once the value differs from `seen`. Jobs follow each other within microseconds, and
  /// waking a sleeper takes far longer, so it polls for a while first.
  void wait_for_change(int seen) {
    wait(seen, [&](auto& lock, const auto& has_changed) { changed_.wait(lock, has_changed); });
  }

  /// The same, but it returns false if nothing has changed after a hundredth of a second.
  bool wait_briefly_for_change(int seen) {
    wait(seen, [&](auto& lock, const auto& has_changed) {
      changed_.wait_for(lock, std::chrono::milliseconds(10), has_changed);
    });
    return value != seen;
  }

 private:
  template <class Sleep>
  void wait(int seen, const Sleep& sleep) {
    constexpr std::chrono::milliseconds polling_time(1);
    const auto give_up = std::chrono::steady_clock::now() + polling_time;
    while (std::chrono::steady_clock::now() < give_up) {
      if (value != seen) return;
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    ++sleepers_;
    sleep(lock, [&] { return value != seen; });
    --sleepers_;
  }

  std::atomic<int> sleepers_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
};

}  // namespace barrier_ot::detail
