// Stops a solve at its time limit, or when the caller interrupts it.
//
// Every long loop reports its work to `checkpoint`, and `parallel_for` does so for each task that
// it deals out. After enough work, a checkpoint reads the clock and calls the caller's interrupt
// hook. A time limit then acts in two stages:
//
// 1. At the limit, `has_time` turns false. A solver ends its iterations, and proves its bounds.
// 2. A short grace period later, checkpoints throw `OutOfTime`. That unwinds to the nearest
//    `completes_in_time`, whose caller falls back on the bounds that it already has. A limit of
//    zero has no grace period, or each problem that is left in a late batch would get one.
//
// Outside `completes_in_time`, and under `MustFinish`, only the hook can end the work.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <limits>
#include <thread>

#include "barrier_ot/options.hpp"
#include "runtime/denormals.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

struct OutOfTime : std::exception {};

/// The clock of one solve. While it exists, the functions below use it on the constructing thread.
class Deadline {
 public:
  explicit Deadline(const Options& options);
  ~Deadline() { exchange_current(outer_); }
  Deadline(const Deadline&) = delete;
  Deadline& operator=(const Deadline&) = delete;

  /// This thread's deadline, which is null outside a solve. A team lends it to its workers.
  static Deadline* current();
  static Deadline* exchange_current(Deadline* deadline);

  [[nodiscard]] double elapsed() const;
  /// Infinite if there is no time limit.
  [[nodiscard]] double seconds_left() const { return limit_ - elapsed(); }
  /// Makes `has_time` false this long before the limit, which leaves time for the final proof.
  void reserve(double seconds) { reserved_ = seconds; }
  /// Once the time has expired, makes `has_time` true again during `work`, until the limit itself.
  void spend_reserve(FunctionRef<void()> work);
  /// Whether the time limit has stopped any work.
  [[nodiscard]] bool has_expired() const { return expired_; }

  /// Runs the caller's own code, in the caller's floating-point mode and free of this deadline.
  void call_user_code(FunctionRef<void()> action);

 private:
  friend bool has_time();
  friend void checkpoint(double operations);
  friend bool completes_in_time(FunctionRef<void()> work);
  friend class MustFinish;

  const std::function<void()>& interrupt_;
  double limit_;
  double reserved_ = 0;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::thread::id owner_ = std::this_thread::get_id();
  bool caller_flushes_ = DenormalMode::flushing();
  Deadline* outer_;
  bool must_finish_ = true;
  std::atomic<std::int64_t> checks_ = 0;
  std::atomic<bool> expired_ = false;
  std::atomic<bool> interrupted_ = false;  // The hook has thrown, so the workers must stop too.
};

/// Counts about this many floating-point operations, and may throw as described above.
void checkpoint(double operations);

/// The checkpoint for one item of a long loop with a cheap body. It counts the items in runs.
inline void checkpoint_at(std::ptrdiff_t item, double operations_each) {
  constexpr std::ptrdiff_t run = 1024;
  if (item % run == run - 1) checkpoint(run * operations_each);
}

/// Whether the solve may start more work. It reads the clock, and calls the interrupt hook.
bool has_time();
/// The same for short steps, such as pivots. It answers true until they add up to enough work.
bool has_time_after(double operations);

/// Runs `work`, and returns false if the time limit cut it short.
bool completes_in_time(FunctionRef<void()> work);

/// Protects a scope from the time limit. It is for work that no result can do without.
class MustFinish {
 public:
  explicit MustFinish(bool must_finish = true);
  ~MustFinish();
  MustFinish(const MustFinish&) = delete;
  MustFinish& operator=(const MustFinish&) = delete;

 private:
  Deadline* deadline_ = Deadline::current();
  bool before_ = true;
};

}  // namespace barrier_ot::detail
