// The strongly connected components of a directed graph, by Tarjan's depth-first search.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// The arcs from node v lead to heads[starts[v]], and so on up to starts[v + 1].
struct Digraph {
  std::vector<Index> starts{0};
  std::vector<std::int32_t> heads;
};

/// Gives each node the length of the longest path from its component to a last one. So an arc lies
/// within a component if its ends have the same level, and otherwise it leads down.
class ComponentLevels {
 public:
  explicit ComponentLevels(const Digraph& graph)
      : graph_(graph),
        levels_(graph.starts.size() - 1, -1),
        numbers_(levels_.size(), -1),
        lowest_(levels_.size()) {
    for (Index root = 0; root < std::ssize(levels_); ++root) {
      if (numbers_[root] < 0) search_from(root);
    }
  }

  [[nodiscard]] Index operator[](Index node) const { return levels_[node]; }

 private:
  void enter(Index node) {
    numbers_[node] = lowest_[node] = entered_++;
    path_.emplace_back(node, graph_.starts[node]);
    open_.push_back(node);
  }

  void search_from(Index root) {
    enter(root);
    while (!path_.empty()) {
      checkpoint_at(steps_++, operations_per_move);
      const auto [node, arc] = path_.back();
      if (arc == graph_.starts[node + 1]) {
        path_.pop_back();
        if (lowest_[node] == numbers_[node]) close(node);
      } else if (const Index head = graph_.heads[arc]; numbers_[head] < 0) {
        enter(head);  // The search comes back to this arc once it has left the head.
      } else {
        if (levels_[head] < 0) lowest_[node] = std::min(lowest_[node], lowest_[head]);
        ++path_.back().second;
      }
    }
  }

  /// Every arc that leaves this component leads to one that is already closed.
  void close(Index root) {
    const auto first = std::find(open_.rbegin(), open_.rend(), root).base() - 1;
    Index level = 0;
    for (auto node = first; node != open_.end(); ++node) {
      for (Index arc = graph_.starts[*node]; arc < graph_.starts[*node + 1]; ++arc)
        level = std::max(level, levels_[graph_.heads[arc]] + 1);
    }
    for (auto node = first; node != open_.end(); ++node) levels_[*node] = level;
    open_.erase(first, open_.end());
  }

  const Digraph& graph_;
  std::vector<Index> levels_;  // A node has -1 until its component is closed.
  std::vector<Index> numbers_;
  std::vector<Index> lowest_;
  std::vector<std::pair<Index, Index>> path_;  // Each node comes with its next arc.
  std::vector<Index> open_;
  Index entered_ = 0;
  Index steps_ = 0;
};

}  // namespace barrier_ot::detail
