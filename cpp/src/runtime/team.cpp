#include "runtime/team.hpp"

#include <cassert>
#include <limits>
#include <new>
#include <system_error>
#include <utility>

#include "runtime/denormals.hpp"
#include "runtime/serial_blas.hpp"
#include "runtime/thread_count.hpp"

namespace barrier_ot::detail {
namespace {

thread_local Team* current_team = nullptr;
thread_local bool sharing_work = false;

}  // namespace

Team::Team(std::optional<int> threads)
    : requested_(threads), outer_(std::exchange(current_team, this)) {}

Team::~Team() {
  current_team = outer_;
  if (workers_.empty()) return;
  job_.value = -1;
  job_.wake();
  for (auto& worker : workers_) worker.join();
}

Team* Team::current() {
  return current_team;
}

bool Team::is_sharing_work() {
  return sharing_work;
}

int Team::size() {
  if (size_ == 0) size_ = thread_count(requested_);
  return size_;
}

// If some workers cannot start, the others take the same tasks, so the result does not change.
void Team::start_workers() {
  const int count = affordable_threads(size() - 1);
  workers_.reserve(count);
  while (std::ssize(workers_) < count) {
    try {
      workers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      return;
    }
  }
}

void Team::run(Index count, FunctionRef<void(Index)> task) {
  assert(current_team == this && count > 0);
  if (job_.value == 0) start_workers();
  deadline_ = Deadline::current();
  has_failed_ = false;
  task_ = &task;
  count_ = count;
  flush_denormals_ = DenormalMode::flushing();
  unfinished_.value = static_cast<int>(count);
  unclaimed_ = count;
  job_.value = job_.value % (std::numeric_limits<int>::max() - 1) + 1;
  job_.wake();

  current_team = nullptr;
  const bool was_sharing = std::exchange(sharing_work, true);
  take_tasks();
  // Only this thread may call the interrupt hook, so it keeps doing that while it waits.
  for (int left = unfinished_.value; left != 0; left = unfinished_.value) {
    if (!unfinished_.wait_briefly_for_change(left)) keeping_failure([] { has_time(); });
  }
  sharing_work = was_sharing;
  current_team = this;
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Team::serve() {
  std::optional<SerialBlas> serial_blas;
  try {
    serial_blas.emplace();
  } catch (const std::bad_alloc&) {
    return;
  }
  for (int seen = job_.value; seen >= 0; seen = job_.value) {
    take_tasks();
    job_.wait_for_change(seen);
  }
}

// Threads claim tasks as they come, and a job ends with its last task. So nobody waits for a worker
// that the system has not scheduled.
void Team::take_tasks() {
  for (Index left = unclaimed_--; left > 0; left = unclaimed_--) {
    Deadline::exchange_current(deadline_);
    const DenormalMode mode(flush_denormals_);
    if (!has_failed_) keeping_failure([&] { (*task_)(count_ - left); });
    if (--unfinished_.value == 0) unfinished_.wake();
  }
}

// An interrupt makes the other threads throw OutOfTime, which must not hide the interrupt itself.
void Team::keeping_failure(FunctionRef<void()> action) {
  const auto keep = [&](bool replaces) {
    const std::scoped_lock lock(failure_mutex_);
    if (replaces || !failure_) failure_ = std::current_exception();
    has_failed_ = true;
  };
  try {
    action();
  } catch (const OutOfTime&) {
    keep(false);
  } catch (...) {
    keep(true);
  }
}

void run_with_checkpoints(Index count, double operations, FunctionRef<void(Index)> task) {
  const auto checked = [&](Index index) {
    checkpoint(operations / static_cast<double>(count));
    task(index);
  };
  if (count > 1 && useful_threads(operations) > 1) {
    current_team->run(count, checked);
  } else {
    for (Index index = 0; index < count; ++index) checked(index);
  }
}

Index useful_parts(Index size, double operations) {
  // A range of a matrix product takes about 0.1 s. With fewer columns, the BLAS would spend more
  // than 2% of that on packing the other operand again.
  constexpr double longest_range = 4e9;
  constexpr Index least_length = 128;
  const Index threads = useful_threads(operations);
  if (operations < longest_range) return threads;
  const Index needed = 1 + static_cast<Index>(operations / longest_range) / threads;
  return threads * std::clamp<Index>(size / least_length / threads, 1, needed);
}

}  // namespace barrier_ot::detail
