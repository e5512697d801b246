// The rows join the matching one at a time. Dijkstra's method finds the cheapest path from the new
// row to a free column, and the potentials then move so that the whole path is tight.
#include "simplex/assignment.hpp"

#include <numeric>
#include <utility>

#include "runtime/thresholds.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double widest_range = 1e290;  // The length of a path must not overflow.
constexpr Index unmatched = -1;

/// Shortens the distances through one row, and returns the least of them. Indices are held as
/// doubles, which keeps the loop in one kind of register.
BARRIER_OT_VECTORIZED
double relax(const double* costs, const double* potentials, double offset, double row, Index length,
             double* distances, double* via) {
  double least = infinity;
  BARRIER_OT_SIMD(reduction(min : least))
  for (Index j = 0; j < length; ++j) {
    const double through = costs[j] - potentials[j] + offset;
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

class Matching {
 public:
  /// `costs` has a column for each row of the problem.
  explicit Matching(Matrix costs)
      : costs_(std::move(costs)),
        size_(costs_.rows()),
        potentials_(costs_.col(0)),
        ranks_(Vector::LinSpaced(size_, 0, real(size_ - 1))),
        row_of_(size_, unmatched),
        column_of_(size_, unmatched),
        via_(size_) {
    for (Index row = 1; row < size_; ++row) potentials_ = potentials_.cwiseMin(costs_.col(row));
    for (Index row = 0; row < size_; ++row) add_row(row);
  }

  [[nodiscard]] Start start() const {
    Start start{Vector(2 * size_), {}};
    start.guess.tail(size_) = potentials_;
    for (Index row = 0; row < size_; ++row) {
      start.guess[row] = row_potential(row);
      start.cells.push_back(row * size_ + column_of_[row]);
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
    return costs_(column_of_[row], row) - potentials_[column_of_[row]];
  }

  void add_row(Index row) {
    distances_.setConstant(size_, infinity);
    settled_.clear();
    Index column = 0;
    for (double offset = 0;;) {
      const double distance = relax(&costs_(0, row), potentials_.data(), offset, real(row), size_,
                                    distances_.data(), via_.data());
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
  }

  Matrix costs_;
  Index size_;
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
  std::vector<Index> offsets(size);
  std::iota(offsets.begin(), offsets.end(), 0);
  Matrix costs(size, size);
  for (Index row = 0; row < size; ++row) {
    program.cost.read(row * size, offsets, &costs(0, row));
    costs.col(row).array() -= program.summary.least;
  }
  return Matching(std::move(costs)).start();
}

}  // namespace barrier_ot::detail
