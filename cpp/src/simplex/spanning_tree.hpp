#pragma once

#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace barrier_ot::detail {

using Node = std::int32_t;

/// A rooted tree whose nodes are linked in a ring in preorder, so that a subtree is a stretch of
/// the ring. Moving a subtree takes time in proportion to the path that is reversed.
class SpanningTree {
 public:
  /// Nodes 0 to `leaves` - 1 hang from the root, which is node `leaves`.
  explicit SpanningTree(Node leaves)
      : parent_(leaves + 1, leaves),
        next_(leaves + 1),
        previous_(leaves + 1),
        last_(leaves + 1),
        size_(leaves + 1, 1) {
    for (Node node = 0; node <= leaves; ++node) link(node, (node + 1) % (leaves + 1));
    std::iota(last_.begin(), last_.end(), 0);
    parent_[leaves] = no_node;
    last_[leaves] = leaves - 1;
    size_[leaves] = leaves + 1;
  }

  [[nodiscard]] Node root() const { return static_cast<Node>(parent_.size()) - 1; }
  [[nodiscard]] Node parent(Node node) const { return parent_[node]; }
  [[nodiscard]] Node next(Node node) const { return next_[node]; }
  /// The last node of a subtree.
  [[nodiscard]] Node last(Node node) const { return last_[node]; }
  /// The number of nodes in a subtree.
  [[nodiscard]] Node size(Node node) const { return size_[node]; }

  /// Cuts off the subtree of `top`, makes its node `entry` its root, and hangs it from `anchor`.
  /// `junction` is the deepest common ancestor of `top` and `anchor`.
  void rehang(Node top, Node entry, Node anchor, Node junction) {
    const Node moved = size_[top];
    const Node old_end = last_[top];
    const Node before = previous_[top];
    for (Node node = parent_[top]; node != junction; node = parent_[node]) size_[node] -= moved;
    for (Node node = parent_[top]; node != no_node && last_[node] == old_end;
         node = parent_[node]) {
      last_[node] = before;
    }
    link(before, next_[old_end]);

    const Node end = reroot(top, entry);
    parent_[entry] = anchor;
    link(end, next_[anchor]);
    link(anchor, entry);
    for (Node node = anchor; node != junction; node = parent_[node]) size_[node] += moved;
    for (Node node = anchor; node != no_node && last_[node] == anchor; node = parent_[node]) {
      last_[node] = end;
    }
  }

 private:
  static constexpr Node no_node = -1;

  void link(Node first, Node second) {
    next_[first] = second;
    previous_[second] = first;
  }
  /// The new order is the subtree of `entry`, then for each ancestor in turn what it had before the
  /// child on the path, and what it had after. Returns the new last node.
  Node reroot(Node top, Node entry) {
    const Node total = size_[top];
    Node end = last_[entry];
    Node before = previous_[entry];
    Node after = next_[end];
    Node child_size = std::exchange(size_[entry], total);
    Node child = entry;
    for (Node node = parent_[entry]; child != top;) {
      const Node before_node = previous_[node];
      const bool has_tail = last_[node] != last_[child];
      const Node after_node = has_tail ? next_[last_[node]] : after;
      link(end, node);
      end = before;
      if (has_tail) {
        link(end, after);
        end = last_[node];
      }
      before = before_node;
      after = after_node;
      child_size = std::exchange(size_[node], total - child_size);
      const Node above = std::exchange(parent_[node], child);
      child = std::exchange(node, above);
    }
    for (Node node = top; node != entry; node = parent_[node]) last_[node] = end;
    last_[entry] = end;
    return end;
  }

  std::vector<Node> parent_;
  std::vector<Node> next_;
  std::vector<Node> previous_;
  std::vector<Node> last_;
  std::vector<Node> size_;
};

}  // namespace barrier_ot::detail
