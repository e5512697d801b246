// The order is that of Cuthill and McKee (1969): breadth first from one end, with the neighbours of
// each index in increasing order of their number of cells.
#include "simplex/sweep.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "runtime/thresholds.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {
namespace {

// With more cells for each index, the simplex method should not be given them all.
constexpr Index most_cells_per_index = 64;

/// The nodes are the flat coordinates, and each allowed cell between positive weights is an edge.
class CellGraph {
 public:
  CellGraph(const Constraints& all, ListedCells allowed)
      : all_(all), starts_(all.dimension() + 1), levels_(all.dimension()) {
    const auto for_each_edge = [&](const auto& visit) {
      for (Index row = 0; row < all.size(0); ++row) {
        for (Index i = allowed.starts[row]; i < allowed.starts[row + 1]; ++i) {
          checkpoint_at(i, operations_per_move);
          const Index column = all.offset(1) + allowed.cells[i] - row * all.size(1);
          if (!(all.target()[row] > 0 && all.target()[column] > 0)) continue;
          visit(row, column);
          visit(column, row);
        }
      }
    };
    for_each_edge([&](Index node, Index /*other*/) { ++starts_[node]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    neighbours_.resize(starts_.back());
    for_each_edge(
        [&](Index node, Index other) { neighbours_[--starts_[node]] = static_cast<Node>(other); });
  }

  /// Orders each connected part from one of its ends. Returns the length of the longest.
  Index order_nodes() {
    Index longest = 0;
    for (Node node = 0; node < all_.dimension(); ++node) {
      if (levels_[node] > 0) continue;
      const auto first = std::ssize(order_);
      search_from(node);
      Node end = order_.back();
      for (const Node other : std::span(order_).subspan(first)) {
        if (levels_[other] == levels_[order_.back()] && degree(other) < degree(end)) end = other;
      }
      for (const Node other : std::span(order_).subspan(first)) levels_[other] = 0;
      order_.resize(first);
      search_from(end);
      longest = std::max<Index>(longest, levels_[order_.back()] - 1);
    }
    return longest;
  }

  /// The distance between the first and the last node halfway along the longest part. It is small
  /// for a chain, and as long as the whole for a ring.
  Index distance_across(Index length) {
    const auto end =
        std::ranges::find(order_, length + 1, [&](Node node) { return levels_[node]; });
    const auto is_halfway = [&](Node node) { return levels_[node] == 1 + length / 2; };
    const auto last = std::find_if(std::make_reverse_iterator(end + 1), order_.rend(), is_halfway);
    const std::array across{*last, *(std::find_if_not(last, order_.rend(), is_halfway) - 1)};
    std::vector<Node> order = std::exchange(order_, {});
    std::ranges::fill(levels_, 0);
    search_from(across[0]);
    order_ = std::move(order);
    return levels_[across[1]] - 1;
  }

  [[nodiscard]] std::vector<Index> cells_in_order() {
    std::vector<Node> ranks(order_.size());
    for (Node rank = 0; rank < std::ssize(order_); ++rank) ranks[order_[rank]] = rank;
    std::vector<Index> cells;
    cells.reserve(neighbours_.size() / 2);
    for (const Node row : order_) {
      if (row >= all_.size(0)) continue;
      checkpoint_at(ranks[row], operations_per_move * real(degree(row)));
      std::ranges::sort(neighbours(row), {}, [&](Node column) { return ranks[column]; });
      for (const Node column : neighbours(row))
        cells.push_back(row * all_.size(1) + column - all_.offset(1));
    }
    return cells;
  }

 private:
  [[nodiscard]] Index degree(Node node) const { return starts_[node + 1] - starts_[node]; }
  [[nodiscard]] std::span<Node> neighbours(Node node) {
    return std::span(neighbours_).subspan(starts_[node], degree(node));
  }

  void search_from(Node start) {
    levels_[start] = 1;
    order_.push_back(start);
    for (auto done = std::ssize(order_) - 1; done < std::ssize(order_); ++done) {
      const Node node = order_[done];
      checkpoint_at(done, operations_per_move * real(degree(node)));
      const auto known = std::ssize(order_);
      for (const Node other : neighbours(node)) {
        if (levels_[other] > 0) continue;
        levels_[other] = levels_[node] + 1;
        order_.push_back(other);
      }
      std::ranges::sort(std::span(order_).subspan(known), {},
                        [&](Node other) { return std::pair(degree(other), other); });
    }
  }

  const Constraints& all_;
  std::vector<Index> starts_;
  std::vector<Node> neighbours_;
  std::vector<Node> levels_;  // A node's level is 0 until a search reaches it.
  std::vector<Node> order_;
};

}  // namespace

std::optional<Sweep> find_sweep(const ClassicalCost& cost) {
  const Constraints& all = cost.grid.constraints();
  const std::optional<ListedCells> allowed = cost.listed_cells();
  if (!allowed || all.sites() != 2 || cost.candidates() > most_cells_per_index * all.dimension())
    return std::nullopt;
  CellGraph graph(all, *allowed);
  const Index length = graph.order_nodes();
  if (real(length * length) <= thresholds.least_chain_slenderness * real(all.dimension()))
    return std::nullopt;
  // Mass can circulate round a ring, so shipping it all does not settle the flow across its links.
  if (2 * graph.distance_across(length) > length) return std::nullopt;
  return Sweep{graph.cells_in_order(), length};
}

}  // namespace barrier_ot::detail
