// The interface of a classical cost. An entry of +inf forbids its cell.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "costs/selection.hpp"
#include "problem/grid.hpp"
#include "problem/tolerance.hpp"
#include "search/lattice.hpp"

namespace barrier_ot::detail {

struct CostSummary {
  double least = infinity;
  double greatest = -infinity;  ///< Among the finite entries.
  bool has_forbidden = false;
  bool has_nan = false;

  [[nodiscard]] double range() const { return greatest - least; }
};

struct PricingRequest {
  double base;               ///< This is subtracted from every cost first.
  const Vector& potentials;  ///< A potential of -inf hides its cells.
  double threshold;          ///< Only reduced costs below this are of interest.
  double tolerance;          ///< Reduced costs this close count as tied.
  Index per_index;           ///< How many cells to find for each index.
};

struct Priced {
  std::vector<Index> cells;   ///< They are distinct, and in random order.
  double least_reduced_cost;  ///< If any cell's is negative, this is at most the least of them.
  /// The same for each index of the first axis, or zero, if the search has found those.
  Vector slice_minima{};
};

/// The allowed cells in increasing order, and where each slice of the first axis starts among them.
struct ListedCells {
  std::span<const std::int64_t> cells;
  std::span<const double> costs;
  std::span<const Index> starts;
};

/// A view of a cost that is `unit` times the distance between the points of two clouds.
struct Geometry {
  std::span<const Matrix> clouds;  ///< Each has a column for each point.
  Distance distance;
  double unit = 1;
  const Lattice* lattice = nullptr;  ///< It is set if the points are on one, at these places.
  std::span<const std::vector<Index>> places{};
};

/// For each flat coordinate, the one on the same axis that stands for its group.
using Leaders = std::vector<Index>;
/// Makes every index its own group.
Leaders each_alone(const Grid& grid);
/// Gives each leader the weight of its group, and every other index none.
Vector weights_of_groups(const Vector& weights, const Leaders& leaders);

/// An order of the indices on each of two axes.
using Orders = std::array<std::vector<Index>, 2>;

struct PairPart;

class ClassicalCost : public Interface {
 public:
  explicit ClassicalCost(const Grid& cells) : grid(cells) {}

  /// out[j] = the entry of the cell first + offsets[j].
  virtual void read(Index first, std::span<const Index> offsets, double* out) const = 0;
  /// It makes no search, so unless the entries are stored, the least and the greatest are only
  /// bounds.
  [[nodiscard]] virtual CostSummary summarize() const = 0;

  /// The least entry. It makes a search.
  [[nodiscard]] virtual double find_least() const {
    return slice_minima(Vector::Zero(grid.constraints().dimension()), 0).minCoeff();
  }
  /// Whether that search may take as long as the whole solve, as it may if pairs form loops.
  [[nodiscard]] virtual bool is_hard_to_search() const { return false; }
  /// A low entry, which a local search has found quickly. It is infinite if there is none.
  [[nodiscard]] virtual double estimate_least() const { return infinity; }
  /// Finds the cells of least reduced cost C - lift(potentials), for every index of every axis.
  [[nodiscard]] virtual Priced price(const PricingRequest& request) const = 0;
  /// For each index of an axis, the largest potential that those of the other axes leave feasible.
  /// A potential of -inf hides its cells. Among many ties, it may be lower by their round-off.
  [[nodiscard]] virtual Vector slice_minima(Vector potentials, Index axis) const = 0;
  /// Gives each axis in turn its slice minima, but leaves the potentials of -inf as they are.
  /// Feasible potentials stay feasible if the time limit ends it.
  virtual void tighten(Vector& potentials) const;

  /// The cost on a selection. The selection must keep the order of the axes, and outlive the
  /// result.
  [[nodiscard]] virtual std::unique_ptr<ClassicalCost> select(const Selection& selection) const = 0;

  /// Groups of indices whose slices are equal. If the cost does not know them, each is alone.
  [[nodiscard]] virtual Leaders repeats() const { return each_alone(grid); }
  /// Small groups of indices whose slices are close. It is empty if the cost does not know them.
  [[nodiscard]] virtual Leaders neighbourhoods() const { return {}; }
  /// Orders in which the cost is a Monge matrix, or null if it does not know any.
  [[nodiscard]] virtual const Orders* monge_orders() const { return nullptr; }
  /// It is null unless the cost is held as a row-major array of all the cells.
  [[nodiscard]] virtual const double* array() const { return nullptr; }
  /// It gives nothing unless the cost is held as such a list.
  [[nodiscard]] virtual std::optional<ListedCells> listed_cells() const { return {}; }
  /// It gives nothing unless the cost is held as two clouds.
  [[nodiscard]] virtual std::optional<Geometry> geometry() const { return {}; }

  /// It is empty unless the cost is held as a sum of costs on distinct pairs of axes.
  [[nodiscard]] virtual std::span<const std::unique_ptr<PairPart>> pairs() const { return {}; }
  /// Whether no exchange of axes changes the weights or the cost, and the searches make use of
  /// that.
  [[nodiscard]] virtual bool is_symmetric() const { return false; }

  /// Whether the entries are held one by one, so that a pass over them all is affordable.
  [[nodiscard]] virtual bool is_stored() const { return false; }
  /// How many cells may be allowed. `read_candidates` numbers only those.
  [[nodiscard]] virtual Index candidates() const { return grid.cells(); }
  virtual void read_candidates(Index first, std::span<const Index> offsets, double* out) const {
    read(first, offsets, out);
  }

  [[nodiscard]] double at(Index cell) const {
    double entry = 0;
    read(0, {&cell, 1}, &entry);
    return entry;
  }

  /// Reads one row of a selection.
  void read_row(const Selection& selection, Index row, double* out) const {
    read(selection.first_cell(row), selection.offsets(), out);
  }

  const Grid& grid;
};

/// The entries on a selection, as a row-major array.
Vector gather(const ClassicalCost& cost, const Selection& selection);

/// Replaces each potential of -inf by the largest feasible value less `margin`.
void complete_potentials(const ClassicalCost& cost, double margin, Vector& potentials);

/// The same without a search. The new potentials are so low that even the largest others lift no
/// cell above `floor`.
void complete_without_search(const Constraints& all, double floor, Vector& potentials);

/// Lowers each potential that is far above `size` by its own round-off. A huge potential then
/// leaves no negative slack that a potential of ordinary size would have to absorb.
void lower_huge_potentials(double size, Vector& potentials);

/// Lowers the potentials of the last axis until they are feasible for cost - base.
void restore_feasibility(const ClassicalCost& cost, double base, Vector& potentials);

/// Samples allowed cells, and returns their costs less `least`. If `count` allows, it takes every
/// cell.
std::vector<double> sample_heights(const ClassicalCost& cost, double least, Index count);

/// The rule for "optimal", with this cost's entries as the levels.
Tolerance make_tolerance(const ClassicalCost& cost, const CostSummary& summary, double tol,
                         double relaxation_scale);
/// The same if `summary.least` is only a bound. It searches for the least entry only if that
/// decides an answer, and never if the cost is large and hard to search.
Tolerance make_tolerance_without_search(const ClassicalCost& cost, const CostSummary& summary,
                                        double tol, double relaxation_scale);

}  // namespace barrier_ot::detail
