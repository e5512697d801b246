// Most rows get a column by bidding for it (Jonker and Volgenant, 1987). For each of the others,
// Dijkstra's method finds the cheapest path to a free column, and the potentials then move so that
// the whole path is tight. One search can tilt the potentials along a whole chain of cells, where
// the simplex method would need a pivot for each link.
#include "simplex/sparse_matching.hpp"

#include <algorithm>
#include <utility>

#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Node no_partner = -1;
constexpr Index entries_per_checkpoint = 1024;
// Two rows can outbid each other for a long time, so a free row starts at most this many bids.
constexpr Index bids_per_row = 16;

class SparseMatching {
 public:
  SparseMatching(ListedCells allowed, double base)
      : allowed_(allowed),
        base_(base),
        size_(static_cast<Node>(allowed.starts.size() - 1)),
        rows_(size_),
        columns_(size_) {
    for (Node row = 0; row < size_; ++row) {
      for_each_entry(row, [&](Entry entry) {
        double& potential = columns_[entry.column].potential;
        potential = std::min(potential, entry.cost);
      });
    }
  }

  /// Returns whether it matched every row.
  bool match() {
    if (std::ranges::any_of(columns_, [](const Column& own) { return own.potential == infinity; }))
      return false;
    std::vector<Node> free_rows;
    for (Node row = 0; row < size_; ++row) {
      if (allowed_.starts[row] == allowed_.starts[row + 1]) return false;
      Node bidder = row;
      for (Index bids = 0; bids < bids_per_row && bidder != no_partner; ++bids) {
        if (!bid(bidder)) break;
      }
      if (bidder != no_partner) free_rows.push_back(bidder);
    }
    return std::ranges::all_of(free_rows, [&](Node row) { return augment(row); });
  }

  [[nodiscard]] Basis basis(const Constraints& all) const {
    Basis basis{.plan = {},
                .potentials = Vector(all.dimension()),
                .unshipped = 0,
                .is_within_precision = true,
                .round_off = 0};
    basis.plan.reserve(size_);
    for (Node row = 0; row < size_; ++row) {
      basis.plan.push_back({Index{row} * size_ + rows_[row].column, all.target()[row]});
      basis.potentials[row] = rows_[row].cost - columns_[rows_[row].column].potential;
      basis.potentials[size_ + row] = columns_[row].potential;
    }
    all.pin(basis.potentials);
    return basis;
  }

 private:
  struct Entry {
    double cost = 0;
    Node column = no_partner;
  };
  /// A matched row's potential follows from its cell, so only the columns have their own.
  struct Column {
    double potential = infinity;
    double distance = infinity;  // This and the next two belong to one search.
    double via_cost = 0;
    Node via = no_partner;
    Node row = no_partner;
  };
  struct Reached {
    double distance;
    Node column;
    bool operator<(const Reached& other) const { return distance > other.distance; }
  };

  template <class Visit>
  void for_each_entry(Node row, const Visit& visit) {
    const Index first = allowed_.starts[row];
    const Index end = allowed_.starts[row + 1];
    unreported_ += end - first;
    if (unreported_ > entries_per_checkpoint)
      checkpoint(operations_per_move * real(std::exchange(unreported_, 0)));
    const Index row_start = Index{row} * size_;
    for (Index i = first; i < end; ++i)
      visit(Entry{allowed_.costs[i] - base_, static_cast<Node>(allowed_.cells[i] - row_start)});
  }

  /// The row takes its best column, and lowers that column's potential until the second best is as
  /// good. The row that loses the column takes its place. It returns false if a tie prevents a bid.
  bool bid(Node& row) {
    Entry best;
    double least = infinity;
    double second = infinity;
    for_each_entry(row, [&](Entry entry) {
      const Column& column = columns_[entry.column];
      const double slack = entry.cost - column.potential;
      second = std::min(second, std::max(slack, least));
      if (slack < least || (slack == least && column.row == no_partner)) best = entry;
      least = std::min(least, slack);
    });
    Column& column = columns_[best.column];
    if (column.row != no_partner) {
      const double lowered = column.potential - (second - least);
      if (!(lowered < column.potential && lowered > -infinity)) return false;
      column.potential = lowered;
    }
    rows_[row] = best;
    row = std::exchange(column.row, row);
    return true;
  }

  /// Shortens the distances through a row. Columns that are as near as `nearest` skip the heap.
  void relax(Node row, double offset, double nearest) {
    for_each_entry(row, [&](Entry entry) {
      const auto [cost, index] = entry;
      Column& column = columns_[index];
      const double distance = std::max(cost - column.potential + offset, nearest);
      if (!(distance < column.distance && distance < end_.distance)) return;
      if (column.distance == infinity) touched_.push_back(index);
      column.distance = distance;
      column.via = row;
      column.via_cost = cost;
      if (column.row == no_partner) {
        end_ = {distance, index};
      } else if (distance == nearest) {
        tied_.push_back(index);
      } else {
        heap_.push_back({distance, index});
        std::push_heap(heap_.begin(), heap_.end());
      }
    });
  }

  /// Finds the nearest free column. Returns whether there is one.
  bool search(Node start) {
    end_ = {infinity, no_partner};
    heap_.clear();
    tied_.clear();
    relax(start, 0, -infinity);
    for (double nearest = -infinity; nearest < end_.distance;) {
      if (tied_.empty()) {
        if (heap_.empty()) break;
        std::pop_heap(heap_.begin(), heap_.end());
        const auto [distance, index] = heap_.back();
        heap_.pop_back();
        nearest = distance;
        if (distance == columns_[index].distance) tied_.push_back(index);
        continue;
      }
      const Column& column = columns_[tied_.back()];
      tied_.pop_back();
      relax(column.row, nearest - (rows_[column.row].cost - column.potential), nearest);
    }
    return end_.column != no_partner;
  }

  bool augment(Node start) {
    if (!search(start)) return false;
    for (const Node index : touched_) {
      Column& column = columns_[index];
      column.potential -= std::max(end_.distance - std::exchange(column.distance, infinity), 0.0);
    }
    touched_.clear();
    for (Node index = end_.column, row = no_partner; row != start;) {
      row = columns_[index].row = columns_[index].via;
      index = std::exchange(rows_[row], {columns_[index].via_cost, index}).column;
    }
    return true;
  }

  ListedCells allowed_;
  double base_;
  Node size_;
  std::vector<Entry> rows_;  // Each row's matched cell.
  std::vector<Column> columns_;
  Index unreported_ = 0;
  // These belong to one search.
  std::vector<Reached> heap_;
  std::vector<Node> tied_;
  std::vector<Node> touched_;
  Reached end_{};
};

}  // namespace

std::optional<Basis> match_listed_cells(const LinearProgram& program) {
  const std::optional<ListedCells> allowed = program.cost.listed_cells();
  if (!allowed) return std::nullopt;
  SparseMatching matching(*allowed, program.summary.least);
  if (!matching.match()) return std::nullopt;
  return matching.basis(program.cost.grid.constraints());
}

}  // namespace barrier_ot::detail
