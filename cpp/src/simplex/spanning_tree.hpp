#pragma once

#include <cstdint>
#include <vector>

namespace barrier_ot::detail {

using Node = std::int32_t;

/// A rooted tree whose nodes are linked in a ring in preorder, so that a subtree is a stretch of
/// the ring. Moving a subtree takes time in proportion to the path that is reversed.
class SpanningTree {
 public:
  /// Nodes 0 to `leaves` - 1 hang from the root, which is node `leaves`.
  explicit SpanningTree(Node leaves);

  [[nodiscard]] Node root() const { return static_cast<Node>(parent_.size()) - 1; }
  [[nodiscard]] Node parent(Node node) const { return parent_[node]; }
  [[nodiscard]] Node next(Node node) const { return next_[node]; }
  /// The last node of a subtree.
  [[nodiscard]] Node last(Node node) const { return last_[node]; }
  /// The number of nodes in a subtree.
  [[nodiscard]] Node size(Node node) const { return size_[node]; }

  /// Cuts off the subtree of `top`, makes its node `entry` its root, and hangs it from `anchor`.
  /// `junction` is the deepest common ancestor of `top` and `anchor`.
  void rehang(Node top, Node entry, Node anchor, Node junction);

 private:
  void link(Node first, Node second) {
    next_[first] = second;
    previous_[second] = first;
  }
  Node reroot(Node top, Node entry);

  std::vector<Node> parent_;
  std::vector<Node> next_;
  std::vector<Node> previous_;
  std::vector<Node> last_;
  std::vector<Node> size_;
};

}  // namespace barrier_ot::detail
