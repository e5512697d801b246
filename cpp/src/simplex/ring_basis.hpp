// The basis of a small network. A pivot walks along the ring to update every height in a subtree.
//
// If one marginal is much longer than the other, nearly all its indices are leaves of the tree.
// Such leaves are parked: each keeps its height relative to its parent, so that a pivot need not
// visit it. What is left of the tree is then small too.
#pragma once

#include <cassert>
#include <utility>

#include "simplex/network.hpp"

namespace barrier_ot::detail {

template <bool parks>
class RingBasis {
 public:
  /// The search for an entering arc works in blocks of this many times the root of their number.
  static constexpr double block_per_root = 0.5;

  RingBasis(const Network& network, Network::Tree first)
      : network_(network),
        root_(network.nodes),
        tree_(std::move(first.parents), first.upwards),
        links_(std::move(first.links)),
        heights_(root_ + 1) {
    for (Node node = 0; parks && node <= root_; ++node) rests_.push_back({0, node});
    for (Node node = 0; parks && node < root_; ++node) park_if_leaf(node);
  }

  [[nodiscard]] Network::Link link(Node node) const { return links_[node]; }
  [[nodiscard]] double height(Node node) const {
    return parks ? heights_[rests_[node].on] + rests_[node].rise : heights_[node];
  }
  [[nodiscard]] static bool is_worn() { return false; }

  /// Takes note that arcs have new costs.
  void reprice() {
    for (Node node = 0; parks && node < root_; ++node) {
      if (rests_[node].on != node) rests_[node].rise = rise_from_parent(node);
    }
  }

  /// Computes the heights from the costs.
  void refresh() {
    heights_[root_] = 0;
    for (Node node = tree_.next(root_); node != root_; node = tree_.next(node)) {
      heights_[node] = heights_[tree_.parent(node)] + rise_from_parent(node);
    }
  }

  void pivot(Index entering, double reduced_cost) {
    const Network::Arc arc = network_.arcs[entering];
    if (parks) {
      unpark(arc.tail);
      unpark(arc.head);
    }
    const Cycle cycle = trace_cycle(arc.tail, arc.head);
    assert(cycle.flow >= 0 && cycle.flow < std::numeric_limits<Flow>::max());
    const Node old_parent = tree_.parent(cycle.leaving);
    if (cycle.flow > 0) {
      push_up(arc.head, cycle.junction, cycle.flow);
      push_up(arc.tail, cycle.junction, -cycle.flow);
    }
    const Node entry = cycle.leaves_on_tail_side ? arc.tail : arc.head;
    const Node anchor = cycle.leaves_on_tail_side ? arc.head : arc.tail;
    Network::Link carried{entering, cycle.flow};
    for (Node node = entry; node != cycle.leaving; node = tree_.parent(node)) {
      std::swap(carried, links_[node]);
    }
    links_[cycle.leaving] = carried;
    tree_.rehang(cycle.leaving, entry, anchor, cycle.junction);
    lift_subtree(entry, cycle.leaves_on_tail_side ? reduced_cost : -reduced_cost);
    if (!parks) return;
    for (const Node node : {arc.tail, arc.head, cycle.leaving, old_parent}) park_if_leaf(node);
  }

 private:
  /// A parked node's height is that of its parent `on`, plus `rise`. Any other node refers to
  /// itself.
  struct Rest {
    double rise;
    Node on;
  };

  struct Cycle {
    Node junction;
    Node leaving;
    bool leaves_on_tail_side;
    Flow flow;
  };

  [[nodiscard]] double rise_from_parent(Node node) const {
    return network_.rise(node, links_[node].arc);
  }

  void park_if_leaf(Node node) {
    const bool is_on_long_side =
        node < root_ && network_.is_source(node) == (2 * network_.sources > root_);
    if (!is_on_long_side || tree_.size(node) > 1 || rests_[node].on != node) return;
    tree_.take_out(node);
    rests_[node] = {rise_from_parent(node), tree_.parent(node)};
  }

  void unpark(Node node) {
    if (node == root_ || rests_[node].on == node) return;
    heights_[node] = height(node);
    rests_[node] = {0, node};
    tree_.put_back(node);
  }

  [[nodiscard]] Cycle trace_cycle(Node tail, Node head) const {
    constexpr Flow unlimited = std::numeric_limits<Flow>::max();
    Cycle tail_side{0, 0, true, unlimited};
    Cycle head_side{0, 0, false, unlimited};
    while (tail != head) {
      if (tree_.size(tail) < tree_.size(head)) {
        if (network_.is_source(tail) && links_[tail].flow < tail_side.flow) {
          tail_side = {0, tail, true, links_[tail].flow};
        }
        tail = tree_.parent(tail);
      } else {
        if (!network_.is_source(head) && links_[head].flow <= head_side.flow) {
          head_side = {0, head, false, links_[head].flow};
        }
        head = tree_.parent(head);
      }
    }
    Cycle cycle = head_side.flow <= tail_side.flow ? head_side : tail_side;
    cycle.junction = tail;
    return cycle;
  }

  void push_up(Node from, Node junction, Flow flow) {
    for (Node node = from; node != junction; node = tree_.parent(node)) {
      links_[node].flow += network_.is_source(node) ? flow : -flow;
      assert(links_[node].flow >= 0);
    }
  }

  /// Only differences of heights matter, so it updates the subtree or the rest, whichever is
  /// smaller.
  void lift_subtree(Node top, double rise) {
    const bool inside = 2 * tree_.size(top) <= root_;
    Node front = inside ? top : tree_.next(tree_.last(top));
    Node back = inside ? tree_.last(top) : tree_.previous(top);
    const double change = inside ? rise : -rise;
    // Each step of a walk waits for a load from the last one, so two walks from the ends take half
    // the time.
    for (; front != back; back = tree_.previous(back)) {
      heights_[front] += change;
      front = tree_.next(front);
      if (front == back) break;
      heights_[back] += change;
    }
    heights_[front] += change;
  }

  const Network& network_;
  Node root_;
  SpanningTree tree_;
  std::vector<Network::Link> links_;
  Vector heights_;
  std::vector<Rest> rests_;
};

}  // namespace barrier_ot::detail
