#pragma once

#include <limits>
#include <numeric>
#include <vector>

#include "runtime/team.hpp"

namespace barrier_ot::detail {

/// One way to split columns among threads, for a series of passes. A thread then finds its columns
/// in its own cache, so even the light passes of a heavy series are worth splitting.
class Slabs {
 public:
  /// `operations` is that of a heavy pass.
  Slabs(Index columns, double operations)
      : columns_(columns), sums_(std::min(useful_threads(operations), columns)) {}

  [[nodiscard]] Index count() const { return std::ssize(sums_); }

  /// Calls task(column, slab) for each column.
  template <class Task>
  void for_each(const Task& task) const {
    parallel_for(count(), std::numeric_limits<double>::infinity(), [&](Index slab) {
      for (Index column = first(slab); column < first(slab + 1); ++column) task(column, slab);
    });
  }

  /// The same, and adds up what the calls return.
  template <class Task>
  double sum(const Task& task) {
    for (Sum& own : sums_) own.value = 0;
    for_each([&](Index column, Index slab) { sums_[slab].value += task(column, slab); });
    return std::accumulate(sums_.begin(), sums_.end(), 0.0,
                           [](double total, const Sum& own) { return total + own.value; });
  }

 private:
  struct alignas(64) Sum {  // A cache line of its own.
    double value = 0;
  };

  [[nodiscard]] Index first(Index slab) const { return columns_ * slab / count(); }

  Index columns_;
  std::vector<Sum> sums_;
};

}  // namespace barrier_ot::detail
