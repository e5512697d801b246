#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Finds the rows or columns with the fewest entries. An index is filed again whenever its count
/// changes, and its older files are dropped as they turn up.
class ByCount {
 public:
  explicit ByCount(Index size) : counts_(size), tops_(size + 1, -1) {}

  [[nodiscard]] Index count(Index index) const { return counts_[index]; }
  [[nodiscard]] bool is_done(Index index) const { return counts_[index] < 0; }
  void finish(Index index) { counts_[index] = -1; }
  void adjust(Index index, Index change) { counts_[index] += change; }

  void file(Index index) {
    files_.push_back({index, std::exchange(tops_[counts_[index]], std::ssize(files_))});
    least_ = std::min(least_, counts_[index]);
  }

  /// Visits a few of the indices with the least count. Some index must be left.
  template <class Visit>
  void visit_fewest(const Visit& visit) {
    for (;; ++least_) {
      Index visited = 0;
      for (Index* link = &tops_[least_]; *link >= 0 && visited < (least_ <= 1 ? 1 : most_visits);) {
        File& file = files_[*link];
        if (counts_[file.index] != least_) {
          *link = file.next;
          continue;
        }
        visit(file.index);
        ++visited;
        link = &file.next;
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
