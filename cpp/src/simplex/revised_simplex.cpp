// The primal simplex method with a dense inverse of the basis and steepest-edge pricing.
//
// Transport problems are highly degenerate. Ties in the ratio test are broken as if b had a random
// infinitesimal added, so that each pivot makes progress and none can cycle.
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "problem/limits.hpp"
#include "runtime/random.hpp"
#include "runtime/vectorize.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double least_pivot = 1e-9;  // A smaller entry of a direction is the round-off of a zero.
constexpr double tie_width = lost_in_a_sum / 10;  // Masses this close count as equal.
constexpr double largest_residual = 1e-11;        // Beyond this, the inverse is computed anew.
constexpr Index pivots_between_refinements = 100;
// Far more than any solve takes: only round-off could keep it going for so long.
constexpr Index most_refreshes_per_row = 2;
constexpr Index spare_refreshes = 100;
constexpr Index columns_per_row = 6;  // How many cells stay in the working set.
constexpr Index sparse_ratio = 10;    // Indexing an entry costs about this many vectorised ones.

/// Returns <column, direction>, and then sets column -= multiple * direction.
BARRIER_OT_VECTORIZED
double eliminate(const double* direction, double multiple, Index length, double* column) {
  double overlap = 0;
#pragma omp simd reduction(+ : overlap) simdlen(16)
  for (Index i = 0; i < length; ++i) {
    overlap += column[i] * direction[i];
    column[i] -= multiple * direction[i];
  }
  return overlap;
}

class RevisedSimplex final : public Simplex {
 public:
  explicit RevisedSimplex(const Grid& grid)
      : grid_(grid),
        rows_(grid.constraints().dimension()),
        factors_(grid.constraints().factors()),
        basis_(rows_),
        inverse_(Matrix::Identity(rows_, rows_)),
        masses_(grid.constraints().target()),
        nudges_(rows_),
        direction_(rows_),
        work_(rows_),
        potentials_(Vector::Zero(rows_ + 1)),
        updates_(Matrix::Zero(2, rows_ + 1)) {
    std::iota(basis_.begin(), basis_.end(), 0);
    for (double& nudge : nudges_) nudge = fresh_nudge();
    // The column of an unshipped mass has one entry. The spare row `rows_` pads it.
    for (Index row = 0; row < rows_; ++row) {
      columns_.push_back({.cell = -1, .cost = 0, .length = 2, .basic = true});
      entries_.push_back(static_cast<std::int32_t>(row));
      entries_.insert(entries_.end(), factors_ - 1, static_cast<std::int32_t>(rows_));
    }
  }

  void add_cell(Index cell, double cost) override {
    for (Index k = 0; k < factors_; ++k) {
      entries_.push_back(static_cast<std::int32_t>(grid_.coordinate(cell, k)));
    }
    find_direction(std::ssize(columns_));
    columns_.push_back({.cell = cell, .cost = cost, .length = 1 + direction_.squaredNorm()});
  }

  void set_prices(const Vector& prices) override {
    for (Index row = 0; row < rows_; ++row) columns_[row].cost = prices[row];
  }

  void optimize(double tolerance, FunctionRef<bool()> keep_going) override {
    for (Index left = most_refreshes_per_row * rows_ + spare_refreshes; left > 0; --left) {
      refresh();
      Index entering = update_columns(0, 0, tolerance);
      if (entering < 0) drop_distant_columns();
      if (entering < 0 || !keep_going()) return;
      for (Index pivots = 0; pivots < pivots_between_refinements && entering >= 0; ++pivots) {
        entering = pivot(entering, tolerance);
      }
    }
    refresh();
  }

  [[nodiscard]] Vector potentials() const override { return potentials_.head(rows_); }

  [[nodiscard]] std::vector<Shipment> plan() const override {
    std::vector<Shipment> plan;
    for (Index row = 0; row < rows_; ++row) {
      const Index cell = columns_[basis_[row]].cell;
      if (cell >= 0 && masses_[row] > tie_width) plan.push_back({cell, masses_[row]});
    }
    return plan;
  }

  [[nodiscard]] double unshipped() const override {
    double left = 0;
    for (Index row = 0; row < rows_; ++row) left += basis_[row] < rows_ ? masses_[row] : 0;
    left /= real(factors_);
    return left > 4 * tie_width * real(rows_) ? left : 0;
  }

 private:
  struct Column {
    Index cell;
    double cost;
    double length;  ///< The squared length of its edge: 1 + |B^-1 a|^2.
    double reduced_cost = 0;
    bool basic = false;
  };

  double fresh_nudge() { return 0.5 + random_.uniform(); }

  [[nodiscard]] std::span<const std::int32_t> entries(Index column) const {
    return {entries_.data() + column * factors_, static_cast<std::size_t>(factors_)};
  }

  [[nodiscard]] double reduced_cost(Index column) const {
    double reduced = columns_[column].cost;
    for (const auto row : entries(column)) reduced -= potentials_[row];
    return reduced;
  }

  void find_direction(Index column) {
    direction_.setZero();
    for (const auto row : entries(column)) {
      if (row < rows_) direction_ += inverse_.col(row);
    }
  }

  /// One step of iterative refinement on the masses and the potentials. Returns the residual that
  /// the masses had.
  double refine() {
    work_ = grid_.constraints().target();
    for (Index row = 0; row < rows_; ++row) {
      for (const auto entry : entries(basis_[row])) {
        if (entry < rows_) work_[entry] -= masses_[row];
      }
      direction_[row] = reduced_cost(basis_[row]);
    }
    masses_.noalias() += inverse_ * work_;
    potentials_.head(rows_).noalias() += inverse_.transpose() * direction_;
    return work_.cwiseAbs().maxCoeff();
  }

  void refresh() {
    if (refine() > largest_residual) {
      inverse_.setZero();
      for (Index row = 0; row < rows_; ++row) {
        for (const auto entry : entries(basis_[row])) {
          if (entry < rows_) inverse_(entry, row) = 1;
        }
      }
      inverse_ = inverse_.partialPivLu().inverse();
      refine();
    }
    refine();
    for (Index j = 0; j < std::ssize(columns_); ++j) columns_[j].reduced_cost = reduced_cost(j);
  }

  /// Every pivot visits every column, so those far from entering go. Pricing can bring them back.
  void drop_distant_columns() {
    const Index most = columns_per_row * rows_;
    if (std::ssize(columns_) - rows_ <= most) return;
    const auto distance = [](const Column& column) {
      return column.basic ? -infinity : column.reduced_cost / std::sqrt(column.length);
    };
    std::vector<double> distances(columns_.size() - rows_);
    std::transform(columns_.begin() + rows_, columns_.end(), distances.begin(), distance);
    std::ranges::nth_element(distances, distances.begin() + most);
    std::vector<Index> places(columns_.size());
    Index kept = 0;
    for (Index j = 0; j < std::ssize(columns_); ++j) {
      if (j >= rows_ && distance(columns_[j]) > distances[most]) continue;
      for (Index k = 0; k < factors_; ++k)
        entries_[kept * factors_ + k] = entries_[j * factors_ + k];
      columns_[kept] = columns_[j];
      places[j] = kept++;
    }
    columns_.resize(kept);
    entries_.resize(kept * factors_);
    for (Index& column : basis_) column = places[column];
  }

  [[nodiscard]] Index find_leaving() const {
    double reach = infinity;
    for (Index row = 0; row < rows_; ++row) {
      if (direction_[row] <= least_pivot) continue;
      reach = std::min(reach, (std::max(masses_[row], 0.0) + tie_width) / direction_[row]);
    }
    Index leaving = -1;
    double least = infinity;
    for (Index row = 0; row < rows_; ++row) {
      if (direction_[row] <= least_pivot || masses_[row] > reach * direction_[row]) continue;
      if (nudges_[row] / direction_[row] < least) {
        least = nudges_[row] / direction_[row];
        leaving = row;
      }
    }
    return leaving;
  }

  void move_masses(Index leaving) {
    const double step = std::max(masses_[leaving], 0.0) / direction_[leaving];
    const double nudge = nudges_[leaving] / direction_[leaving];
    masses_ -= step * direction_;
    nudges_ -= nudge * direction_;
    masses_[leaving] = step;
    nudges_[leaving] = nudge;
    for (Index row = 0; row < rows_; ++row) {
      if (masses_[row] <= tie_width && nudges_[row] <= 0) nudges_[row] = fresh_nudge();
    }
  }

  void update_inverse(Index leaving) {
    moved_rows_.clear();
    for (Index row = 0; row < rows_; ++row) {
      if (direction_[row] != 0) moved_rows_.push_back(row);
    }
    // With one axis far longer than the others, a pivot moves only a few masses.
    const bool sparse = sparse_ratio * std::ssize(moved_rows_) < rows_;
    for (Index j = 0; j < rows_; ++j) {
      double* column = &inverse_(0, j);
      const double multiple = column[leaving] / direction_[leaving];
      double overlap = 0;
      if (sparse) {
        for (const Index row : moved_rows_) {
          overlap += column[row] * direction_[row];
          column[row] -= multiple * direction_[row];
        }
      } else {
        overlap = eliminate(direction_.data(), multiple, rows_, column);
      }
      updates_(0, j) = column[leaving] = multiple;
      updates_(1, j) = overlap;
    }
  }

  /// Returns the next column to enter, or -1.
  Index pivot(Index entering, double tolerance) {
    find_direction(entering);
    const Index leaving = find_leaving();
    if (leaving < 0) return -1;
    move_masses(leaving);

    const double pivot = direction_[leaving];
    const double length = 1 + direction_.squaredNorm();
    update_inverse(leaving);
    const double reduced = columns_[entering].reduced_cost;
    potentials_ += reduced * updates_.row(0).transpose();
    columns_[entering].basic = true;
    const Index next = update_columns(reduced, length, tolerance);
    Column& left = columns_[std::exchange(basis_[leaving], entering)];
    left = {left.cell, left.cost, length / (pivot * pivot), -reduced / pivot, false};
    return next;
  }

  /// Goldfarb and Reid's recurrence, after a column of this reduced cost and length has entered.
  /// Returns the column of the steepest edge, or -1.
  Index update_columns(double reduced, double length, double tolerance) {
    Index best = -1;
    double steepest = 0;
    for (Index j = 0; j < std::ssize(columns_); ++j) {
      Column& column = columns_[j];
      if (column.basic) continue;
      if (length > 0) {
        Eigen::Vector2d sums = Eigen::Vector2d::Zero();
        for (const auto row : entries(j)) sums += updates_.col(row);
        const double share = sums[0];
        column.reduced_cost -= reduced * share;
        column.length =
            std::max(column.length + share * (share * length - 2 * sums[1]), 1 + share * share);
      }
      // In units of the tolerance, so that the square stays in range.
      const double violation = std::min(column.reduced_cost, 0.0) * (1 / tolerance);
      if (violation * violation > steepest * column.length && violation < -1) {
        steepest = violation * violation / column.length;
        best = j;
      }
    }
    return best;
  }

  const Grid& grid_;
  Index rows_;
  Index factors_;
  Random random_;
  std::vector<Column> columns_;
  std::vector<std::int32_t> entries_;
  std::vector<Index> basis_;
  std::vector<Index> moved_rows_;
  Matrix inverse_;
  Vector masses_;
  Vector nudges_;  // The infinitesimal parts of the masses.
  Vector direction_;
  Vector work_;
  Vector potentials_;
  Eigen::Matrix2Xd updates_;  // The pivot row of the new inverse, and B^-T times the direction.
};

}  // namespace

std::unique_ptr<Simplex> make_revised_simplex(const Grid& grid) {
  return std::make_unique<RevisedSimplex>(grid);
}

}  // namespace barrier_ot::detail
