// A union-find structure: a partition of 0, ..., size - 1 whose sets can be merged.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "runtime/team.hpp"

namespace barrier_ot::detail {

class DisjointSets {
 public:
  explicit DisjointSets(Index size) : parents_(size), count_(size) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  [[nodiscard]] Index count() const { return count_; }

  /// The least member of the same set.
  Index leader(Index member) {
    while (parents_[member] != member) {
      parents_[member] = parents_[parents_[member]];
      member = parents_[member];
    }
    return member;
  }

  void unite(Index one, Index other) {
    const Index first = leader(one);
    const Index second = leader(other);
    if (first == second) return;
    parents_[std::max(first, second)] = std::min(first, second);
    --count_;
  }

  /// Lists each set in increasing order, and the sets in the order of their leaders.
  std::vector<std::vector<Index>> sets() {
    std::vector<std::vector<Index>> found;
    std::vector<Index> places(parents_.size());
    for (Index member = 0; member < std::ssize(parents_); ++member) {
      if (leader(member) == member) {
        places[member] = std::ssize(found);
        found.emplace_back();
      }
      found[places[leader(member)]].push_back(member);
    }
    return found;
  }

 private:
  std::vector<Index> parents_;
  Index count_;
};

}  // namespace barrier_ot::detail
