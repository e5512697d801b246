// Finds the rows or columns of a sparse matrix with the fewest entries. An index is inserted into a
// bucket again whenever its count changes, and its older entries are dropped when they are met.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class CountBuckets {
 public:
  explicit CountBuckets(Index size) : counts_(size), tops_(size + 1, -1) {}

  [[nodiscard]] Index count(Index index) const { return counts_[index]; }
  [[nodiscard]] bool is_done(Index index) const { return counts_[index] < 0; }
  void finish(Index index) { counts_[index] = -1; }
  void adjust(Index index, Index change) { counts_[index] += change; }

  void insert(Index index) {
    files_.push_back({index, std::exchange(tops_[counts_[index]], std::ssize(files_))});
    least_ = std::min(least_, counts_[index]);
  }

  /// Visits a few of the indices with the least count. Some index must be left.
  template <class Visit>
  void visit_fewest(const Visit& visit) {
    for (;; ++least_) {
      Index visited = 0;
      for (Index* link = &tops_[least_]; *link >= 0 && visited < (least_ <= 1 ? 1 : most_visits);) {
        File& insert = files_[*link];
        if (counts_[insert.index] != least_) {
          *link = insert.next;
          continue;
        }
        visit(insert.index);
        ++visited;
        link = &insert.next;
      }
      if (visited > 0) return;
    }
  }

 private:
  static constexpr Index most_visits = 2;

  struct File {
    Index index;
    Index next;
  };

  std::vector<Index> counts_;
  std::vector<Index> tops_;
  std::vector<File> files_;
  Index least_ = 0;
};

}  // namespace barrier_ot::detail
