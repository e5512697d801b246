// Arcs run from the first marginal's indices, the sources, to the second's, the sinks. Unshipped
// mass passes through the root. So a source's tree arc always points up, and a sink's down.
//
// Flows are integers, which makes ties exact, and the tree is kept strongly feasible: every empty
// tree arc points up. Cunningham showed that such trees cannot cycle.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "simplex/simplex.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {
namespace {

using Flow = std::int64_t;
constexpr double flow_unit = 0x1p-62;  // The whole mass then fits a Flow, with room to spare.
constexpr Index pivots_between_refreshes = 1000;
// The search for an entering arc takes this many times the root of their number at a time.
constexpr double block_per_root = 0.7;
constexpr Index least_block = 16;
constexpr double trickle = 1e-9;  // Of an arc's capacity.

class NetworkSimplex final : public Simplex {
 public:
  explicit NetworkSimplex(const Grid& grid)
      : weights_(grid.constraints().target()),
        sources_(static_cast<Node>(grid.constraints().size(0))),
        nodes_(static_cast<Node>(weights_.size())),
        tree_(nodes_),
        heights_(nodes_ + 1) {
    for (Node node = 0; node < nodes_; ++node) {
      arcs_.push_back(is_source(node) ? Arc{node, nodes_, 0} : Arc{nodes_, node, 0});
      links_.push_back({node, static_cast<Flow>(std::ceil(weights_[node] / flow_unit))});
    }
  }

  void add_cell(Index cell, double cost) override {
    const Index sinks = nodes_ - sources_;
    arcs_.push_back(
        {static_cast<Node>(cell / sinks), static_cast<Node>(sources_ + cell % sinks), cost});
  }

  void set_prices(const Vector& prices) override {
    for (Node node = 0; node < nodes_; ++node) arcs_[node].cost = prices[node];
  }

  void optimize(double tolerance, FunctionRef<bool()> keep_going) override {
    // Updates leave round-off in the heights, so only a search from fresh ones can end the solve.
    while (true) {
      refresh_heights();
      if (!keep_going()) return;
      Index pivots = 0;
      for (; pivots < pivots_between_refreshes; ++pivots) {
        const Index entering = find_entering(tolerance);
        if (entering < 0) break;
        pivot(entering);
      }
      if (pivots == 0) return;
    }
  }

  [[nodiscard]] Vector potentials() const override {
    Vector potentials = heights_.head(nodes_);
    potentials.tail(nodes_ - sources_) *= -1;
    return potentials;
  }

  [[nodiscard]] std::vector<Shipment> plan() const override {
    std::vector<Shipment> plan;
    for (const auto& [arc, flow] : links_) {
      if (arc < nodes_) continue;
      const auto [tail, head, cost] = arcs_[arc];
      const double capacity = std::min(weights_[tail], weights_[head]);
      const double mass = std::min(static_cast<double>(flow) * flow_unit, capacity);
      // Where two partial sums of weights differ only by rounding, an arc carries the difference.
      if (mass <= std::min(round_off(), trickle * capacity)) continue;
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

  [[nodiscard]] bool is_source(Node node) const { return node < sources_; }
  [[nodiscard]] double round_off() const { return round_off_of(1) + nodes_ * flow_unit; }
  [[nodiscard]] double reduced_cost(const Arc& arc) const {
    return arc.cost - heights_[arc.tail] + heights_[arc.head];
  }

  void refresh_heights() {
    heights_[tree_.root()] = 0;
    for (Node node = tree_.next(tree_.root()); node != tree_.root(); node = tree_.next(node)) {
      const double cost = arcs_[links_[node].arc].cost;
      heights_[node] = heights_[tree_.parent(node)] + (is_source(node) ? cost : -cost);
    }
  }

  /// The best arc of the next block that has a candidate, or -1.
  Index find_entering(double tolerance) {
    const Index count = std::ssize(arcs_);
    const Index block =
        std::max<Index>(least_block, std::lround(block_per_root * std::sqrt(real(count))));
    double least = -tolerance;
    Index best = -1;
    for (Index seen = 0; seen < count && best < 0;) {
      const Index end = std::min(cursor_ + block, count);
      for (Index arc = cursor_; arc < end; ++arc) {
        const double reduced = reduced_cost(arcs_[arc]);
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
    }
  }

  void pivot(Index entering) {
    const Arc arc = arcs_[entering];
    const Cycle cycle = trace_cycle(arc.tail, arc.head);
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
  }

  /// Only differences of heights matter, so it moves the smaller side.
  void lift_subtree(Node top, double rise) {
    const Node after = tree_.next(tree_.last(top));
    const bool inside = 2 * tree_.size(top) <= nodes_;
    const Node end = inside ? after : top;
    for (Node node = inside ? top : after; node != end; node = tree_.next(node)) {
      heights_[node] += inside ? rise : -rise;
    }
  }

  const Vector& weights_;
  Node sources_;
  Node nodes_;
  SpanningTree tree_;
  std::vector<Arc> arcs_;  // The first `nodes_` of them join the root.
  std::vector<Link> links_;
  Vector heights_;  // A source's potential, or minus a sink's.
  Index cursor_ = 0;
};

}  // namespace

std::unique_ptr<Simplex> make_network_simplex(const Grid& grid) {
  return std::make_unique<NetworkSimplex>(grid);
}

}  // namespace barrier_ot::detail
