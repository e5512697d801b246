// The basis of the network simplex method.
#pragma once

#include <cassert>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace barrier_ot::detail {

using Node = std::int32_t;

/// Moves each node's value to the position of its new number.
template <class Value>
void move_to(const std::vector<Node>& numbers, std::vector<Value>& values) {
  std::vector<Value> moved(values.size());
  for (std::size_t node = 0; node < values.size(); ++node) moved[numbers[node]] = values[node];
  values = std::move(moved);
}

/// A rooted tree whose nodes are linked in a ring in preorder, so that a subtree is a stretch of
/// the ring. Moving a subtree takes time in proportion to the path that is reversed.
///
/// A leaf may be taken out of the ring. It keeps its parent, and still counts in the sizes.
class SpanningTree {
 public:
  /// The root is the node after those that `parents` lists. In `upwards`, each of them comes before
  /// its parent.
  SpanningTree(std::vector<Node> parents, const std::vector<Node>& upwards)
      : parent_(std::move(parents)),
        next_(parent_.size() + 1),
        previous_(next_),
        last_(next_),
        size_(next_.size(), 1) {
    parent_.push_back(no_node);
    std::iota(last_.begin(), last_.end(), 0);
    for (const Node node : upwards) {
      const Node parent = parent_[node];
      link(last_[parent], node);
      last_[parent] = last_[node];
      size_[parent] += size_[node];
    }
    link(last_[root()], root());
  }

  [[nodiscard]] Node root() const { return static_cast<Node>(parent_.size()) - 1; }
  [[nodiscard]] Node parent(Node node) const { return parent_[node]; }
  [[nodiscard]] Node next(Node node) const { return next_[node]; }
  [[nodiscard]] Node previous(Node node) const { return previous_[node]; }
  /// The last node of a subtree.
  [[nodiscard]] Node last(Node node) const { return last_[node]; }
  /// The number of nodes in a subtree.
  [[nodiscard]] Node size(Node node) const { return size_[node]; }

  void take_out(Node leaf) {
    assert(last_[leaf] == leaf);
    replace_last(parent_[leaf], leaf, previous_[leaf]);
    link(previous_[leaf], next_[leaf]);
  }

  void put_back(Node leaf) {
    const Node parent = parent_[leaf];
    link(leaf, next_[parent]);
    link(parent, leaf);
    replace_last(parent, parent, leaf);
  }

  /// Cuts off the subtree of `top`, makes its node `entry` its root, and hangs it from `anchor`.
  /// `junction` is the deepest common ancestor of `top` and `anchor`.
  void rehang(Node top, Node entry, Node anchor, Node junction) {
    assert(top != root() && size_[entry] <= size_[top] && size_[junction] > size_[top]);
    const Node moved = size_[top];
    const Node old_end = last_[top];
    const Node before = previous_[top];
    for (Node node = parent_[top]; node != junction; node = parent_[node]) size_[node] -= moved;
    replace_last(parent_[top], old_end, before);
    link(before, next_[old_end]);

    const Node end = reroot(top, entry);
    parent_[entry] = anchor;
    link(end, next_[anchor]);
    link(anchor, entry);
    for (Node node = anchor; node != junction; node = parent_[node]) size_[node] += moved;
    replace_last(anchor, anchor, end);
  }

 private:
  static constexpr Node no_node = -1;

  void link(Node first, Node second) {
    next_[first] = second;
    previous_[second] = first;
  }

  /// Changes the last node of the subtrees of `node` and of its ancestors.
  void replace_last(Node node, Node old_last, Node new_last) {
    for (; node != no_node && last_[node] == old_last; node = parent_[node]) last_[node] = new_last;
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
