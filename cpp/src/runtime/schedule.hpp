// Shares items of very different sizes among the threads, such as the blocks of a matrix.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "runtime/team.hpp"

namespace barrier_ot::detail {

/// Leading items that are too large for one thread come one at a time, and may use the whole team.
/// The rest are cut into runs of about equal work, and each run goes to one thread. Runs are
/// numbered, so that each can have its own sums and scratch, whichever thread takes it.
class Schedule {
 public:
  /// work(item) is a number of operations. The schedule is best if the items come in decreasing
  /// order.
  template <class Work>
  Schedule(Index count, const Work& work, Index most_runs = std::numeric_limits<Index>::max())
      : alone_(count) {
    if (count == 1 || most_runs <= 1) return;
    for (Index item = 0; item < count; ++item) spread_work_ += work(item);
    const Index threads = useful_threads(spread_work_);
    if (threads == 1) return;
    alone_ = 0;
    while (alone_ < count &&
           work(alone_) * static_cast<double>(threads) > tolerated_imbalance * spread_work_) {
      spread_work_ -= work(alone_++);
    }
    const auto runs = static_cast<double>(std::min(most_runs, runs_per_thread * threads));
    double done = 0;
    for (Index item = alone_; item < count; ++item) {
      const auto started = static_cast<double>(starts_.size());
      if (started < runs && done + work(item) / 2 >= started / runs * spread_work_)
        starts_.push_back(item);
      done += work(item);
    }
    starts_.push_back(count);
  }

  [[nodiscard]] Index runs() const { return std::max<Index>(std::ssize(starts_) - 1, 1); }
  /// Whether the runs alone keep all threads busy, so that no item needs threads of its own.
  [[nodiscard]] bool spreads_all() const { return alone_ == 0; }

  /// Calls task(item, run) for every item.
  template <class Task>
  void run(const Task& task) const {
    for (Index item = 0; item < alone_; ++item) task(item, 0);
    if (starts_.empty()) return;
    parallel_for(std::ssize(starts_) - 1, spread_work_, [&](Index run) {
      for (Index item = starts_[run]; item < starts_[run + 1]; ++item) task(item, run);
    });
  }

 private:
  // Sharing one item among threads wastes about this factor. So an item goes to a single thread if
  // it is at most this many times a fair share.
  static constexpr double tolerated_imbalance = 1.3;
  // A thread that finishes early then finds another run.
  static constexpr Index runs_per_thread = 4;

  Index alone_;
  double spread_work_ = 0;
  std::vector<Index> starts_;
};

}  // namespace barrier_ot::detail
