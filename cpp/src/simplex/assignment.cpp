// The rows join the matching one at a time. Dijkstra's method finds the cheapest path from the new
// row to a free column, and the potentials then move so that the whole path is tight.
#include "simplex/assignment.hpp"

#include <algorithm>
#include <utility>

#include "runtime/memory.hpp"
#include "runtime/thresholds.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double widest_range = 1e290;  // The length of a path must not overflow.
constexpr Index unmatched = -1;
// A large rectangle goes to the working set once its searches average more rows than this. At
// 2000 x 3000, the working set takes as long as about 12. Random costs need about n / (n - m).
constexpr double most_scans_per_row = 8;
constexpr Index transposed_panel = 64;

using CostRows = Eigen::Map<const Matrix>;  // It has a column for each row of the problem.

/// Shortens the distances through one row, and returns the least of them. Indices are held as
/// doubles, which keeps the loop in one kind of register.
BARRIER_OT_VECTORIZED
double relax(const double* costs, double base, const double* potentials, double offset, double row,
             Index length, double* distances, double* via) {
  double least = infinity;
  BARRIER_OT_SIMD(reduction(min : least))
  for (Index j = 0; j < length; ++j) {
    const double through = costs[j] - base - potentials[j] + offset;
    const double before = distances[j];
    const double after = through < before ? through : before;
    via[j] = through < before ? row : via[j];
    distances[j] = after;
    least = after < least ? after : least;
  }
  return least;
}

BARRIER_OT_VECTORIZED
double first_rank_at(const double* distances, const double* ranks, double distance, Index length) {
  double first = infinity;
  BARRIER_OT_SIMD(reduction(min : first))
  for (Index j = 0; j < length; ++j) {
    const double own = ranks[j];
    const double rank = distances[j] == distance ? own : infinity;
    first = rank < first ? rank : first;
  }
  return first;
}

/// Matches every row. There may be more columns than rows, and the unmatched ones keep a potential
/// of zero.
class Matching {
 public:
  /// `base` is subtracted from every cost.
  Matching(const CostRows& costs, double base)
      : costs_(costs),
        base_(base),
        size_(costs.rows()),
        potentials_(Vector::Zero(size_)),
        ranks_(Vector::LinSpaced(size_, 0, real(size_ - 1))),
        row_of_(size_, unmatched),
        column_of_(costs.cols(), unmatched),
        via_(size_) {
    if (costs.cols() < size_) return;
    potentials_ = costs.col(0);
    for (Index row = 1; row < size_; ++row) potentials_ = potentials_.cwiseMin(costs.col(row));
    potentials_.array() -= base;
  }

  /// Returns false if a row has no path, or if the searches visit too many rows on average.
  bool match(double scans_per_row) {
    for (Index row = 0; row < costs_.cols(); ++row) {
      if (!add_row(row) || real(scans_) > scans_per_row * real(row + 1)) return false;
    }
    return true;
  }

  /// If `is_transposed`, the rows here are the second axis of the problem.
  [[nodiscard]] Start start(bool is_transposed) const {
    const Index rows = costs_.cols();
    Start start{Vector(rows + size_), {}};
    start.guess.segment(is_transposed ? 0 : rows, size_) = potentials_;
    for (Index row = 0; row < rows; ++row) {
      const Index column = column_of_[row];
      start.guess[is_transposed ? size_ + row : row] = row_potential(row);
      start.cells.push_back(is_transposed ? column * rows + row : row * size_ + column);
    }
    return start;
  }

 private:
  struct Settled {
    Index column;
    double distance;
    double potential;
  };

  [[nodiscard]] double row_potential(Index row) const {
    return costs_(column_of_[row], row) - base_ - potentials_[column_of_[row]];
  }

  bool add_row(Index row) {
    distances_.setConstant(size_, infinity);
    settled_.clear();
    Index column = 0;
    for (double offset = 0;; ++scans_) {
      checkpoint(4 * real(size_));
      const double distance = relax(costs_.col(row).data(), base_, potentials_.data(), offset,
                                    real(row), size_, distances_.data(), via_.data());
      if (distance == infinity) return false;
      column = static_cast<Index>(first_rank_at(distances_.data(), ranks_.data(), distance, size_));
      if (column < size_) {
        for (const Settled& own : settled_)
          potentials_[own.column] = own.potential - (distance - own.distance);
        break;
      }
      column -= size_;
      row = row_of_[column];
      offset = distance - row_potential(row);
      settled_.push_back({column, distance, std::exchange(potentials_[column], -infinity)});
      distances_[column] = infinity;
    }
    ranks_[column] += real(size_);
    while (column != unmatched) {
      row_of_[column] = static_cast<Index>(via_[column]);
      std::swap(column, column_of_[row_of_[column]]);
    }
    return true;
  }

  CostRows costs_;
  double base_;
  Index size_;
  Index scans_ = 0;  // It leaves out the first of each search.
  // These belong to the columns. A matched row's potential follows from its cell.
  Vector potentials_;
  Vector ranks_;  // A column's index, plus the size once it is matched. So ties go to free columns.
  std::vector<Index> row_of_;
  std::vector<Index> column_of_;
  // These belong to one search. During it, a settled column has an infinite distance and a
  // potential of -inf.
  Vector distances_;
  Vector via_;
  std::vector<Settled> settled_;
};

bool has_equal_weights(const Constraints& all, Index site) {
  const auto weights = all.block(all.target(), site);
  return weights.minCoeff() == weights.maxCoeff();
}

/// The slices of one axis, each as a column.
Matrix copy_slices(const ClassicalCost& cost, Index axis) {
  const Axis own = cost.grid.axis(axis);
  const Axis other = cost.grid.axis(1 - axis);
  Matrix slices(other.size, own.size);
  std::vector<Index> offsets;
  for (Index first = 0; first < other.size; first += std::ssize(offsets)) {
    offsets.resize(std::min(axis == 0 ? other.size : transposed_panel, other.size - first));
    for (Index j = 0; j < std::ssize(offsets); ++j) offsets[j] = (first + j) * other.inner;
    checkpoint(real(own.size * std::ssize(offsets)));
    for (Index i = 0; i < own.size; ++i) cost.read(i * own.inner, offsets, &slices(first, i));
  }
  return slices;
}

/// Matches every index of this axis.
std::optional<Start> match_axis(const LinearProgram& program, Index axis, double scans_per_row) {
  const ClassicalCost& cost = program.cost;
  const bool is_in_place = axis == 0 && cost.array() != nullptr;
  const Matrix copy = is_in_place ? Matrix() : copy_slices(cost, axis);
  Matching matching({is_in_place ? cost.array() : copy.data(), cost.grid.axis(1 - axis).size,
                     cost.grid.axis(axis).size},
                    program.summary.least);
  if (!matching.match(scans_per_row)) return std::nullopt;
  return matching.start(axis == 1);
}

}  // namespace

bool is_assignment(const LinearProgram& program) {
  const Constraints& all = program.cost.grid.constraints();
  return all.sites() == 2 && all.size(0) == all.size(1) &&
         all.target().minCoeff() == all.target().maxCoeff() &&
         program.summary.range() < widest_range;
}

std::optional<Start> match_if_assignment(const LinearProgram& program) {
  const Index size = program.cost.grid.constraints().size(0);
  if (real(size) > thresholds.largest_assignment || program.summary.has_forbidden ||
      !is_assignment(program)) {
    return std::nullopt;
  }
  return match_axis(program, 0, infinity);
}

std::optional<Start> match_if_rectangular(const LinearProgram& program) {
  const ClassicalCost& cost = program.cost;
  const Constraints& all = cost.grid.constraints();
  if (all.sites() != 2 || !(program.summary.range() < widest_range)) return std::nullopt;
  const Index axis = all.size(0) < all.size(1) ? 0 : 1;
  const double rows = real(all.size(axis));
  const double columns = real(all.size(1 - axis));
  const double capacity = all.requirement(1 - axis).limit * rows / columns;
  if (all.demand(axis) != Demand::equal || all.demand(1 - axis) != Demand::at_most ||
      std::abs(capacity - 1) > round_off_of(1) || !has_equal_weights(all, 0) ||
      !has_equal_weights(all, 1)) {
    return std::nullopt;
  }
  if (columns <= thresholds.largest_assignment) return match_axis(program, axis, infinity);
  if (cost.array() == nullptr || columns > most_scans_per_row * (columns - rows) ||
      (axis == 1 && !fits_in_memory(sizeof(double) * rows * columns))) {
    return std::nullopt;
  }
  return match_axis(program, axis, most_scans_per_row);
}

}  // namespace barrier_ot::detail
