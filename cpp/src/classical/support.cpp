// Suppose each cell of a set is used by some plan. The average of those plans uses them all, so it
// can give a little mass to any allowed cell whose constraint column is in the span of theirs. A
// linear program then puts as much mass as it can outside the span, which grows until it can put
// none.
#include "classical/support.hpp"

#include <cmath>
#include <numeric>

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "linalg/products.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double least_decided_weight = 10 * least_used_mass;
// A cell lies in the span if its column's part outside it, or the lift on it, is this small.
constexpr double in_the_span = 1e-9;
constexpr double lift_in_the_span = 1e-10;

/// The span of some cells' constraint columns, as random potentials orthogonal to it. Their lift
/// vanishes on the span, and almost surely nowhere else.
///
/// The first cell of each index of the longest axis only fixes that index's potential. A later one
/// constrains the other axes by its difference from the first, so the basis has rows for those
/// alone.
class Span {
 public:
  explicit Span(const Grid& grid)
      : grid_(grid), axis_(grid.longest_axis()), normal_(grid.constraints().dimension()) {
    Random random;
    for (double& entry : normal_) entry = random.uniform();
    first_cells_.assign(grid.axis(axis_).size, -1);
    const Index order = normal_.size() - grid.axis(axis_).size;
    require_memory(sizeof(double) * real(order * order));
    basis_.resize(order, order);
  }

  void add(Index cell) {
    Index& first = first_cells_[grid_.axis(axis_).digit(cell)];
    if (first < 0) first = cell;
    if (first == cell) return;
    Vector column = Vector::Zero(basis_.rows());
    for_each_row_of(cell, [&](Index row) { column[row] += 1; });
    for_each_row_of(first, [&](Index row) { column[row] -= 1; });
    Vector overlaps(rank_);
    for (int pass = 0; pass < 2 && rank_ > 0; ++pass) {
      multiply<double>(basis_.leftCols(rank_), column, overlaps, Adjoint::left);
      multiply<double>(basis_.leftCols(rank_), overlaps, column, Adjoint::neither, -1, 1);
    }
    if (column.norm() < in_the_span) return;
    basis_.col(rank_) = column.normalized();
    auto own = normal_.head(basis_.rows());
    own -= basis_.col(rank_).dot(own) * basis_.col(rank_);
    ++rank_;
  }

  /// `normal_` has the longest axis last. This puts it in its place.
  [[nodiscard]] Vector normal() const {
    Vector own = normal_.tail(std::ssize(first_cells_));
    for (Index i = 0; i < own.size(); ++i) {
      if (first_cells_[i] < 0) continue;
      own[i] = 0;
      for_each_row_of(first_cells_[i], [&](Index row) { own[i] -= normal_[row]; });
    }
    const Index before = grid_.constraints().offset(axis_);
    Vector normal(normal_.size());
    normal << normal_.head(before), own, normal_.segment(before, basis_.rows() - before);
    return normal;
  }

 private:
  template <class Visit>
  void for_each_row_of(Index cell, const Visit& visit) const {
    for (Index k = 0; k < grid_.constraints().sites(); ++k) {
      if (k != axis_) visit(grid_.coordinate(cell, k) - (k > axis_ ? grid_.axis(axis_).size : 0));
    }
  }

  const Grid& grid_;
  Index axis_;
  Vector normal_;
  std::vector<Index> first_cells_;
  Matrix basis_;
  Index rank_ = 0;
};

/// Writes a cost that rewards mass outside the span: 0 on the allowed cells there, and 1 on those
/// inside. Slices too light to decide count as inside.
void mark_span(const LinearProgram& program, const Vector& normal, Vector& marks) {
  const Grid& grid = program.cost.grid;
  const Vector light = (grid.constraints().target().array() < least_decided_weight).cast<double>();
  const auto mark = [](double lift, double lights) {
    return static_cast<double>(std::abs(lift) < lift_in_the_span || lights > 0);
  };
  if (const auto listed = program.cost.listed_cells()) {
    for (Index i = 0; const Index cell : listed->cells) {
      checkpoint_at(i, 2 * operations_per_move * real(grid.constraints().sites()));
      marks[i++] = mark(grid.lift_at(normal, cell), grid.lift_at(light, cell));
    }
    return;
  }
  Vector inner;
  Vector inner_light;
  grid.inner_sums(normal, inner);
  grid.inner_sums(light, inner_light);
  grid.for_each_row([&](Index /*part*/, Index row) {
    const double outer = grid.outer_sum(normal, row);
    const double outer_light = grid.outer_sum(light, row);
    for (Index j = 0, cell = row * grid.width(); j < grid.width(); ++j, ++cell) {
      marks[cell] = program.cost.at(cell) == infinity
                        ? infinity
                        : mark(outer + inner[j], outer_light + inner_light[j]);
    }
  });
}

}  // namespace

EmptyCells find_empty_cells(const LinearProgram& program, Vertex vertex) {
  const Grid& grid = program.cost.grid;
  if (grid.constraints().sites() == 2) return find_empty_cells_of_graph(program, vertex);
  const std::optional<ListedCells> listed = program.cost.listed_cells();
  const auto place_of = [&](Index cell) {
    return listed ? std::ranges::lower_bound(listed->cells, cell) - listed->cells.begin() : cell;
  };
  Span span(grid);
  Vector marks = Vector::Zero(program.cost.candidates());
  while (has_time()) {
    bool grew = false;
    for (const auto& [cell, mass] : vertex.plan) {
      if (marks[place_of(cell)] != 0 || !is_clearly_used(program, mass)) continue;
      span.add(cell);
      grew = true;
    }
    if (!grew) {
      EmptyCells empty{{}, vertex.potentials};
      grid.constraints().raise(empty.witness, -1);
      for (Index i = 0; i < marks.size(); ++i) {
        if (marks[i] == 0) empty.cells.push_back(listed ? listed->cells[i] : i);
      }
      return empty;
    }
    mark_span(program, span.normal(), marks);
    const std::unique_ptr<ClassicalCost> marked =
        listed ? view_sparse_cost(grid, {listed->cells, {marks.data(), listed->cells.size()}})
               : std::make_unique<DenseCells>(grid, marks.data());
    const CostSummary summary = marked->summarize();
    if (summary.least > 0) break;
    vertex = find_vertex({*marked, summary, program.precision});
  }
  return {};
}

}  // namespace barrier_ot::detail
