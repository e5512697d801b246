// Splits the columns of a matrix among threads in the same way for a whole series of passes. A
// thread then finds its columns in its own cache, so even the cheap passes are worth splitting.
#pragma once

#include <numeric>
#include <vector>

#include "runtime/team.hpp"

namespace barrier_ot::detail {

class Slabs {
 public:
  /// `operations` is the work of an expensive pass.
  Slabs(Index columns, double operations)
      : columns_(columns),
        operations_per_column_(operations / static_cast<double>(columns)),
        sums_(std::min(useful_threads(operations), columns)) {}

  [[nodiscard]] Index count() const { return std::ssize(sums_); }

  /// Calls task(column, slab) for each column.
  template <class Task>
  void for_each(const Task& task) const {
    parallel_parts(count(), [&](Index slab) {
      for (Index column = first(slab); column < first(slab + 1); ++column) {
        checkpoint(operations_per_column_);
        task(column, slab);
      }
    });
  }

  /// The same, but it returns the sum of what the calls return.
  template <class Task>
  double sum(const Task& task) {
    for (Sum& own : sums_) own.value = 0;
    for_each([&](Index column, Index slab) { sums_[slab].value += task(column, slab); });
    return std::accumulate(sums_.begin(), sums_.end(), 0.0,
                           [](double total, const Sum& own) { return total + own.value; });
  }

 private:
  struct alignas(64) Sum {  // Each sum has its own cache line.
    double value = 0;
  };

  [[nodiscard]] Index first(Index slab) const { return columns_ * slab / count(); }

  Index columns_;
  double operations_per_column_;
  std::vector<Sum> sums_;
};

}  // namespace barrier_ot::detail
