// The network simplex method, for two marginals. This file chooses the entering arcs, and a basis
// that suits the network's size makes the pivots.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/thresholds.hpp"
#include "simplex/ring_basis.hpp"
#include "simplex/simplex.hpp"
#include "simplex/tour_basis.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double flow_unit = 0x1p-62;  // The whole mass then fits a Flow, with room to spare.
// Recomputing the heights visits every node, so a large tree takes more pivots before it does that
// again.
constexpr Index least_pivots_between_refreshes = 1000;
constexpr Index nodes_per_pivot = 16;
// Parking needs marginals whose sizes have this ratio.
constexpr Index least_ratio_for_parking = 3;
constexpr Index least_block = 16;
constexpr Index pivots_per_count = 32;    // Reporting each pivot to the deadline would cost 3%.
constexpr double negligible_flow = 1e-9;  // This is a share of an arc's capacity.
constexpr double held_mass = 1.5;  // This is more than any node can ship, and still fits a Flow.

Flow flow_of(double mass) {
  return static_cast<Flow>(std::ceil(mass / flow_unit));
}

/// For each node, its arc of least cost less the prices, or -1.
std::vector<Index> find_best_arcs(const Network& network) {
  std::vector<double> least(network.nodes, infinity);
  std::vector<Index> best(network.nodes, -1);
  for (Index i = network.nodes; i < std::ssize(network.arcs); ++i) {
    checkpoint_at(i, operations_per_move);
    const auto [tail, head, cost] = network.arcs[i];
    const double reduced = cost - network.arcs[tail].cost - network.arcs[head].cost;
    for (const Node end : {tail, head}) {
      if (reduced < least[end]) best[end] = i;
      least[end] = std::min(least[end], reduced);
    }
  }
  return best;
}

/// Builds a first basis by filling these arcs greedily. Each arc uses up one of its ends, which
/// becomes a child of the other.
Network::Tree fill_in_turn(const Network& network, const Vector& weights,
                           const std::vector<Index>& arcs) {
  const Node root = network.nodes;
  Network::Tree tree{std::vector<Node>(root, root), {}, {}};
  auto& [parents, links, upwards] = tree;
  links.reserve(root);
  upwards.reserve(root);
  for (Node node = 0; node < root; ++node) links.push_back({node, flow_of(weights[node])});
  for (const Index i : arcs) {
    if (i < 0) continue;
    const auto [tail, head, cost] = network.arcs[i];
    if (parents[tail] != root || parents[head] != root) continue;
    // In a tie the sink is used up, so that the empty arc which is left points up.
    const auto [child, parent] =
        links[tail].flow < links[head].flow ? std::pair(tail, head) : std::pair(head, tail);
    if (child == head && links[head].flow == 0) continue;
    links[parent].flow -= links[child].flow;
    links[child].arc = i;
    parents[child] = parent;
    upwards.push_back(child);
  }
  for (Node node = 0; node < root; ++node) {
    if (parents[node] == root) upwards.push_back(node);
  }
  return tree;
}

/// The tree in which each node has this link.
Network::Tree tree_of_links(const Network& network, std::vector<Network::Link> links) {
  Network::Tree tree{{}, std::move(links), {}};
  std::vector<Node> children(network.nodes + 1);
  for (Node node = 0; node < network.nodes; ++node) {
    const Network::Arc& arc = network.arcs[tree.links[node].arc];
    ++children[tree.parents.emplace_back(network.is_source(node) ? arc.head : arc.tail)];
  }
  for (Node leaf = 0; leaf < network.nodes; ++leaf) {
    for (Node node = leaf; node < network.nodes && children[node] == 0;) {
      tree.upwards.push_back(node);
      children[node] = -1;
      --children[node = tree.parents[node]];
    }
  }
  return tree;
}

template <class TreeBasis>
class NetworkSimplex final : public Simplex {
 public:
  explicit NetworkSimplex(const Grid& grid)
      : weights_(grid.constraints().target()),
        network_{
            static_cast<Node>(grid.constraints().size(0)), static_cast<Node>(weights_.size()), {}},
        sinks_(network_.nodes - network_.sources) {
    const Node root = network_.nodes;
    for (Node node = 0; node < root; ++node) {
      network_.arcs.push_back(network_.is_source(node) ? Network::Arc{node, root, 0}
                                                       : Network::Arc{root, node, 0});
    }
  }

  void add_cell(Index cell, double cost) override {
    network_.arcs.push_back({static_cast<Node>(cell / sinks_),
                             static_cast<Node>(network_.sources + cell % sinks_), cost});
  }

  void set_prices(const Vector& prices) override {
    for (Node node = 0; node < network_.nodes; ++node) network_.arcs[node].cost = prices[node];
    if (basis_) basis_->reprice();
  }

  void ship_at_any_cost() override {
    const std::vector<Network::Arc> priced = network_.arcs;
    for (Index i = 0; i < std::ssize(priced); ++i)
      network_.arcs[i].cost = i < network_.nodes ? 1 : 0;
    std::vector<Index> cells(priced.size() - network_.nodes);
    std::iota(cells.begin(), cells.end(), network_.nodes);
    basis_ = std::make_unique<TreeBasis>(network_, fill_in_turn(network_, weights_, cells));
    if (unshipped() > 0) optimize(0.5);
    network_.arcs = priced;
    basis_->reprice();
  }

  void hold(const std::vector<Index>& hubs) override { hubs_.assign(hubs.begin(), hubs.end()); }

  [[nodiscard]] double spare() const override {
    double least = infinity;
    for (const Node hub : hubs_) least = std::min(least, real(own_flow(hub)) * flow_unit);
    return std::abs(least) > round_off() ? least : 0;
  }

  void release() override {
    if (basis_ && spare() >= 0) {
      std::vector<Network::Link> links(network_.nodes);
      for (Node node = 0; node < network_.nodes; ++node) links[node] = basis_->link(node);
      // An empty arc must point up, so a sink keeps a rounding of its mass.
      for (const Node hub : hubs_)
        links[hub].flow = std::max<Flow>(own_flow(hub), network_.is_source(hub) ? 0 : 1);
      basis_ = std::make_unique<TreeBasis>(network_, tree_of_links(network_, std::move(links)));
    } else {
      basis_.reset();
    }
    hubs_.clear();
  }

  void optimize(double tolerance) override {
    if (!basis_) {
      Vector supplies = weights_;
      for (const Node hub : hubs_) supplies[hub] = held_mass;
      basis_ = std::make_unique<TreeBasis>(
          network_, fill_in_turn(network_, supplies, find_best_arcs(network_)));
    }
    const Index most = std::max(least_pivots_between_refreshes, network_.nodes / nodes_per_pivot);
    // Updates leave round-off in the heights, so only a search with recomputed heights can end the
    // solve.
    while (true) {
      basis_->refresh();
      if (!has_time()) return;
      Index pivots = 0;
      for (; pivots < most && !basis_->is_worn(); ++pivots) {
        const auto [entering, reduced_cost] = find_entering(tolerance);
        if (entering < 0) break;
        basis_->pivot(entering, reduced_cost);
        if (pivots % pivots_per_count == 0 &&
            !has_time_after(real(pivots_per_count * network_.nodes))) {
          return;
        }
      }
      if (pivots == 0) return;
    }
  }

  [[nodiscard]] Vector potentials() const override {
    Vector potentials(network_.nodes);
    for (Node node = 0; node < network_.nodes; ++node) potentials[node] = basis_->height(node);
    potentials.tail(sinks_) *= -1;
    return potentials;
  }

  [[nodiscard]] std::vector<Shipment> plan() const override {
    std::vector<Shipment> plan;
    for (Node node = 0; basis_ && node < network_.nodes; ++node) {
      const auto [arc, flow] = basis_->link(node);
      if (arc < network_.nodes) continue;
      const auto [tail, head, cost] = network_.arcs[arc];
      const double capacity = std::min(weights_[tail], weights_[head]);
      const double mass = std::min(static_cast<double>(flow) * flow_unit, capacity);
      // Where two partial sums of weights differ only by rounding, an arc carries the difference.
      if (mass <= std::min(round_off(), negligible_flow * capacity)) continue;
      plan.push_back({tail * sinks_ + head - network_.sources, mass});
    }
    return plan;
  }

  [[nodiscard]] double unshipped() const override {
    Flow left = 0;
    // While hubs are held, the two marginals need not have the same mass left.
    for (Node node = 0; node < (hubs_.empty() ? network_.sources : network_.nodes); ++node) {
      const auto [arc, flow] =
          basis_ ? basis_->link(node) : Network::Link{node, flow_of(weights_[node])};
      if (arc < network_.nodes && std::ranges::count(hubs_, node) == 0) left += flow;
    }
    const double mass = static_cast<double>(left) * flow_unit;
    return mass > round_off() ? mass : 0;
  }

 private:
  [[nodiscard]] double round_off() const { return round_off_of(1) + network_.nodes * flow_unit; }

  /// The flow between a held node and the root, less what holding it has added.
  [[nodiscard]] Flow own_flow(Node hub) const {
    const auto [arc, flow] = basis_->link(hub);
    return (arc == hub ? flow : 0) - (flow_of(held_mass) - flow_of(weights_[hub]));
  }

  /// Returns the best arc in the next block that has a candidate, or -1, and its reduced cost.
  std::pair<Index, double> find_entering(double tolerance) {
    const Index count = std::ssize(network_.arcs);
    const Index block = std::max<Index>(
        least_block, std::lround(TreeBasis::block_per_root * std::sqrt(real(count))));
    const TreeBasis& basis = *basis_;
    double least = -tolerance;
    Index best = -1;
    for (Index seen = 0; seen < count && best < 0;) {
      const Index end = std::min(cursor_ + block, count);
      for (Index i = cursor_; i < end; ++i) {
        const Network::Arc& arc = network_.arcs[i];
        const double reduced = arc.cost - basis.height(arc.tail) + basis.height(arc.head);
        if (reduced < least) {
          least = reduced;
          best = i;
        }
      }
      seen += end - cursor_;
      cursor_ = end == count ? 0 : end;
    }
    return {best, least};
  }

  const Vector& weights_;
  Network network_;
  Index sinks_;
  std::unique_ptr<TreeBasis> basis_;  // The first call to `optimize` makes it.
  Index cursor_ = 0;
  std::vector<Node> hubs_;  // These are held.
};

}  // namespace

std::unique_ptr<Simplex> make_network_simplex(const Grid& grid) {
  const auto [shorter, longer] = std::ranges::minmax(grid.constraints().sizes());
  const bool parks = longer >= least_ratio_for_parking * shorter;
  // Parking leaves two nodes in the tree for each index of the shorter marginal.
  if (real(parks ? 2 * shorter : shorter + longer) >= thresholds.least_toured_network)
    return std::make_unique<NetworkSimplex<TourBasis>>(grid);
  if (parks) return std::make_unique<NetworkSimplex<RingBasis<true>>>(grid);
  return std::make_unique<NetworkSimplex<RingBasis<false>>>(grid);
}

}  // namespace barrier_ot::detail
