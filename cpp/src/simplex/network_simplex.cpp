// The network simplex method, for two marginals.
//
// Arcs run from the first marginal's indices, the sources, to the second's, the sinks. Unshipped
// mass passes through the root. So a source's tree arc always points up, and a sink's down.
//
// Flows are integers, which makes ties exact, and the tree is kept strongly feasible: every empty
// tree arc points up. Such trees cannot cycle (Cunningham, "A network simplex method", 1976).
//
// If one marginal is much longer than the other, nearly all its indices are leaves of the tree.
// Those are parked: each keeps its height relative to its parent, so that a pivot need not visit
// it.
#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <utility>

#include "simplex/simplex.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {
namespace {

using Flow = std::int64_t;
constexpr double flow_unit = 0x1p-62;  // The whole mass then fits a Flow, with room to spare.
// Recomputing the heights visits every node, so a large tree takes more pivots before it does that
// again.
constexpr Index least_pivots_between_refreshes = 1000;
constexpr Index nodes_per_pivot = 100;
// Parking needs marginals whose sizes have this ratio.
constexpr Index least_ratio_for_parking = 3;
// A tree with more nodes than the first number no longer fits in the cache. It is renumbered once
// pivots have updated the second number of heights for each arc.
constexpr Index cached_nodes = 4000;
constexpr Index lifts_per_arc = 10;
// The search for an entering arc works in blocks of this many times the square root of the number
// of arcs.
constexpr double block_per_root = 0.5;
constexpr Index least_block = 16;
constexpr Index pivots_per_count = 32;    // Reporting each pivot to the deadline would cost 3%.
constexpr double negligible_flow = 1e-9;  // This is a share of an arc's capacity.

class NetworkSimplex final : public Simplex {
 public:
  explicit NetworkSimplex(const Grid& grid)
      : weights_(grid.constraints().target()),
        sources_(static_cast<Node>(grid.constraints().size(0))),
        nodes_(static_cast<Node>(weights_.size())),
        tree_({}, {}),
        heights_(nodes_ + 1) {
    const Node sinks = nodes_ - sources_;
    if (std::max(sources_, sinks) >= least_ratio_for_parking * std::min(sources_, sinks)) {
      for (Node node = 0; node <= nodes_; ++node) rests_.push_back({0, node});
    }
    for (Node node = 0; node < nodes_; ++node) {
      arcs_.push_back(is_source(node) ? Arc{node, nodes_, 0} : Arc{nodes_, node, 0});
      coordinates_.push_back(node);
      links_.push_back({node, static_cast<Flow>(std::ceil(weights_[node] / flow_unit))});
    }
  }

  void add_cell(Index cell, double cost) override {
    const Index sinks = nodes_ - sources_;
    arcs_.push_back({node_of(cell / sinks), node_of(sources_ + cell % sinks), cost});
  }

  void set_prices(const Vector& prices) override {
    for (Node node = 0; node < nodes_; ++node) {
      arcs_[node].cost = prices[node];
      if (parks() && rests_[node].on == nodes_) rests_[node].rise = rise_from_parent(node);
    }
  }

  void optimize(double tolerance) override {
    if (tree_.root() == 0) build_first_tree();
    // Updates leave round-off in the heights, so only a search with recomputed heights can end the
    // solve.
    while (true) {
      if (!parks() && nodes_ > cached_nodes && lifted_ > lifts_per_arc * std::ssize(arcs_))
        renumber();
      refresh_heights();
      if (!has_time()) return;
      Index pivots = 0;
      for (; pivots < std::max(least_pivots_between_refreshes, nodes_ / nodes_per_pivot);
           ++pivots) {
        const Index entering =
            parks() ? find_entering<true>(tolerance) : find_entering<false>(tolerance);
        if (entering < 0) break;
        pivot(entering);
        if (pivots % pivots_per_count == 0 && !has_time_after(real(pivots_per_count * nodes_)))
          return;
      }
      if (pivots == 0) return;
    }
  }

  [[nodiscard]] Vector potentials() const override {
    Vector potentials(nodes_);
    for (Node node = 0; node < nodes_; ++node) {
      potentials[coordinates_[node]] = parks() ? height<true>(node) : heights_[node];
    }
    potentials.tail(nodes_ - sources_) *= -1;
    return potentials;
  }

  [[nodiscard]] std::vector<Shipment> plan() const override {
    std::vector<Shipment> plan;
    for (const auto& [arc, flow] : links_) {
      if (arc < nodes_) continue;
      const Node tail = coordinates_[arcs_[arc].tail];
      const Node head = coordinates_[arcs_[arc].head];
      const double capacity = std::min(weights_[tail], weights_[head]);
      const double mass = std::min(static_cast<double>(flow) * flow_unit, capacity);
      // Where two partial sums of weights differ only by rounding, an arc carries the difference.
      if (mass <= std::min(round_off(), negligible_flow * capacity)) continue;
      plan.push_back({Index{tail} * (nodes_ - sources_) + head - sources_, mass});
    }
    return plan;
  }

  [[nodiscard]] double unshipped() const override {
    Flow left = 0;
    for (Node node = 0; node < sources_; ++node) {
      if (links_[node].arc < nodes_) left += links_[node].flow;
    }
    const double mass = static_cast<double>(left) * flow_unit;
    return mass > round_off() ? mass : 0;
  }

 private:
  struct Arc {
    Node tail;
    Node head;
    double cost;
  };

  /// The arc from a node to its parent. Arcs outside the tree carry nothing.
  struct Link {
    Index arc;
    Flow flow;
  };

  /// A parked node's height is that of its parent `on`, plus `rise`. Any other node refers to
  /// itself.
  struct Rest {
    double rise;
    Node on;
  };

  [[nodiscard]] bool is_source(Node node) const { return node < sources_; }
  [[nodiscard]] double round_off() const { return round_off_of(1) + nodes_ * flow_unit; }
  [[nodiscard]] Node node_of(Index coordinate) const {
    return coordinate < sources_ ? arcs_[coordinate].tail : arcs_[coordinate].head;
  }
  [[nodiscard]] bool parks() const { return !rests_.empty(); }
  [[nodiscard]] double rise_from_parent(Node node) const {
    const double cost = arcs_[links_[node].arc].cost;
    return is_source(node) ? cost : -cost;
  }

  template <bool may_be_parked>
  [[nodiscard]] double height(Node node) const {
    return may_be_parked ? heights_[rests_[node].on] + rests_[node].rise : heights_[node];
  }
  template <bool may_be_parked = false>
  [[nodiscard]] double reduced_cost(const Arc& arc) const {
    return arc.cost - height<may_be_parked>(arc.tail) + height<may_be_parked>(arc.head);
  }

  [[nodiscard]] bool is_on_long_side(Node node) const {
    return node < nodes_ && is_source(node) == (2 * sources_ > nodes_);
  }

  void park_if_leaf(Node node) {
    if (!is_on_long_side(node) || tree_.size(node) > 1 || rests_[node].on != node) return;
    tree_.take_out(node);
    rests_[node] = {rise_from_parent(node), tree_.parent(node)};
  }

  void unpark(Node node) {
    if (node == nodes_ || rests_[node].on == node) return;
    heights_[node] = height<true>(node);
    rests_[node] = {0, node};
    tree_.put_back(node);
  }

  /// For each node, its arc of least cost less the prices, or -1.
  [[nodiscard]] std::vector<Index> find_best_arcs() const {
    std::vector<double> least(nodes_, infinity);
    std::vector<Index> best(nodes_, -1);
    for (Index i = nodes_; i < std::ssize(arcs_); ++i) {
      checkpoint_at(i, operations_per_move);
      const auto [tail, head, cost] = arcs_[i];
      const double reduced = cost - arcs_[tail].cost - arcs_[head].cost;
      for (const Node end : {tail, head}) {
        if (reduced < least[end]) best[end] = i;
        least[end] = std::min(least[end], reduced);
      }
    }
    return best;
  }

  /// Builds the first basis by filling those arcs greedily. Each arc uses up one of its ends, which
  /// becomes a child of the other.
  void build_first_tree() {
    std::vector<Node> parents(nodes_, nodes_);
    std::vector<Node> upwards;
    for (const Index i : find_best_arcs()) {
      if (i < 0) continue;
      const auto [tail, head, cost] = arcs_[i];
      if (parents[tail] != nodes_ || parents[head] != nodes_) continue;
      // In a tie the sink is used up, so that the empty arc which is left points up.
      const auto [child, parent] =
          links_[tail].flow < links_[head].flow ? std::pair(tail, head) : std::pair(head, tail);
      if (child == head && links_[head].flow == 0) continue;
      links_[parent].flow -= links_[child].flow;
      links_[child].arc = i;
      parents[child] = parent;
      upwards.push_back(child);
    }
    for (Node node = 0; node < nodes_; ++node) {
      if (parents[node] == nodes_) upwards.push_back(node);
    }
    tree_ = SpanningTree(std::move(parents), upwards);
    for (Node node = 0; parks() && node < nodes_; ++node) park_if_leaf(node);
  }

  /// Numbers the sources and the sinks in the order of the ring, so that a walk along it stays in
  /// the cache. The heights are out of date after it.
  void renumber() {
    std::vector<Node> numbers(nodes_ + 1, nodes_);
    Node source = 0;
    Node sink = sources_;
    for (Node node = tree_.next(tree_.root()); node != tree_.root(); node = tree_.next(node)) {
      numbers[node] = is_source(node) ? source++ : sink++;
    }
    tree_.renumber(numbers);
    move_to(numbers, links_);
    move_to(numbers, coordinates_);
    for (Arc& arc : arcs_) arc = {numbers[arc.tail], numbers[arc.head], arc.cost};
    lifted_ = 0;
  }

  void refresh_heights() {
    heights_[tree_.root()] = 0;
    for (Node node = tree_.next(tree_.root()); node != tree_.root(); node = tree_.next(node)) {
      heights_[node] = heights_[tree_.parent(node)] + rise_from_parent(node);
    }
  }

  /// Returns the best arc in the next block that has a candidate, or -1.
  template <bool may_be_parked>
  Index find_entering(double tolerance) {
    const Index count = std::ssize(arcs_);
    const Index block =
        std::max<Index>(least_block, std::lround(block_per_root * std::sqrt(real(count))));
    double least = -tolerance;
    Index best = -1;
    for (Index seen = 0; seen < count && best < 0;) {
      const Index end = std::min(cursor_ + block, count);
      for (Index arc = cursor_; arc < end; ++arc) {
        const double reduced = reduced_cost<may_be_parked>(arcs_[arc]);
        if (reduced < least) {
          least = reduced;
          best = arc;
        }
      }
      seen += end - cursor_;
      cursor_ = end == count ? 0 : end;
    }
    return best;
  }

  /// The cycle runs down from the junction to the tail, and up from the head.
  struct Cycle {
    Node junction;
    Node leaving;
    bool leaves_on_tail_side;
    Flow flow;
  };

  /// Of the arcs that empty first, the last along the cycle leaves. That keeps the tree strongly
  /// feasible.
  [[nodiscard]] Cycle trace_cycle(Node tail, Node head) const {
    constexpr Flow unlimited = std::numeric_limits<Flow>::max();
    Cycle tail_side{0, 0, true, unlimited};
    Cycle head_side{0, 0, false, unlimited};
    while (tail != head) {
      if (tree_.size(tail) < tree_.size(head)) {
        if (is_source(tail) && links_[tail].flow < tail_side.flow) {
          tail_side = {0, tail, true, links_[tail].flow};
        }
        tail = tree_.parent(tail);
      } else {
        if (!is_source(head) && links_[head].flow <= head_side.flow) {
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
      links_[node].flow += is_source(node) ? flow : -flow;
      assert(links_[node].flow >= 0);
    }
  }

  void pivot(Index entering) {
    const Arc arc = arcs_[entering];
    if (parks()) {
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
    Link carried{entering, cycle.flow};
    for (Node node = entry; node != cycle.leaving; node = tree_.parent(node)) {
      std::swap(carried, links_[node]);
    }
    links_[cycle.leaving] = carried;
    tree_.rehang(cycle.leaving, entry, anchor, cycle.junction);
    lift_subtree(entry, cycle.leaves_on_tail_side ? reduced_cost(arc) : -reduced_cost(arc));
    if (!parks()) return;
    for (const Node node : {arc.tail, arc.head, cycle.leaving, old_parent}) park_if_leaf(node);
  }

  /// Only differences of heights matter, so it updates the subtree or the rest, whichever is
  /// smaller.
  void lift_subtree(Node top, double rise) {
    const bool inside = 2 * tree_.size(top) <= nodes_;
    lifted_ += std::min(tree_.size(top), nodes_ - tree_.size(top));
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

  const Vector& weights_;
  Node sources_;
  Node nodes_;
  SpanningTree tree_;
  std::vector<Arc> arcs_;  // The first `nodes_` of them join the root.
  std::vector<Link> links_;
  Vector heights_;           // A source's potential, or minus a sink's.
  std::vector<Rest> rests_;  // This is empty if no node is ever parked.
  // Each node's coordinate in the problem. The root's arcs are in the order of the coordinates.
  std::vector<Node> coordinates_;
  Index lifted_ = 0;  // The number of heights updated since the last renumbering.
  Index cursor_ = 0;
};

}  // namespace

std::unique_ptr<Simplex> make_network_simplex(const Grid& grid) {
  return std::make_unique<NetworkSimplex>(grid);
}

}  // namespace barrier_ot::detail
