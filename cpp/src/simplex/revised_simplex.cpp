// This is the primal simplex method, with sparse LU factors of the basis and steepest-edge pricing
// (Goldfarb and Reid, "A practicable steepest-edge simplex algorithm", 1977).
//
// Transport problems are highly degenerate. Ties in the ratio test are broken as if b had a random
// infinitesimal added, so that each pivot makes progress and none can cycle.
#include "simplex/revised_simplex.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "runtime/random.hpp"
#include "simplex/sparse_lu.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double largest_residual = 1e-11;  // Beyond this, the basis is factorised anew.
constexpr Index most_noisy_masses = 4096;   // In a longer sum, the round-off mostly cancels.
constexpr Index pivots_between_refinements = 100;
// These limits are far above what any solve needs. Only round-off could reach them.
constexpr Index most_refreshes_per_row = 2;
constexpr Index spare_refreshes = 100;
constexpr Index columns_per_row = 6;  // So many cells for each row stay in the working set.

class RevisedSimplex final : public ListedSimplex {
 public:
  RevisedSimplex(const Grid& grid, const std::vector<Basic>& start, bool shares_rows)
      : ListedSimplex(grid),
        shares_rows_(shares_rows),
        rows_(shares_rows ? grid.axis(0).size : grid.constraints().dimension()),
        sites_(grid.constraints().sites()),
        target_((shares_rows ? real(sites_) : 1) * grid.constraints().target().head(rows_)),
        basis_(rows_),
        masses_(target_),
        perturbations_(rows_),
        direction_(rows_),
        work_(rows_),
        potentials_(Vector::Zero(rows_ + 1)),
        updates_(Matrix::Zero(2, rows_ + 1)) {
    std::iota(basis_.begin(), basis_.end(), 0);
    for (double& perturbation : perturbations_) perturbation = random_perturbation();
    // The column of an unshipped mass has one entry. The spare row `rows_` pads it.
    for (Index row = 0; row < rows_; ++row) {
      columns_.push_back({.cell = unshipped_at(row), .cost = 0, .length = 2, .basic = true});
      entries_.push_back(static_cast<std::int32_t>(row));
      entries_.insert(entries_.end(), sites_ - 1, static_cast<std::int32_t>(rows_));
    }
    if (!start.empty()) start_from(start);
    factorize();
    lu_.solve(masses_);
  }

  void add_cell(Index cell, double cost) override {
    checkpoint(operations_per_move * real(rows_));
    add_entries(cell);
    find_direction(std::ssize(columns_));
    columns_.push_back({.cell = cell, .cost = cost, .length = 1 + direction_.squaredNorm()});
  }

  void set_prices(const Vector& prices) override {
    for (Index row = 0; row < rows_; ++row) columns_[row].cost = prices[row];
  }

  void optimize(double tolerance) override {
    for (Index left = most_refreshes_per_row * rows_ + spare_refreshes; left > 0; --left) {
      refresh();
      Index entering = update_columns(0, 0, tolerance);
      if (entering < 0) drop_distant_columns();
      if (entering < 0 || !has_time()) return;
      for (Index pivots = 0; pivots < pivots_between_refinements && entering >= 0; ++pivots) {
        entering = pivot(entering, tolerance);
        if (!has_time_after(operations_per_move * real(std::ssize(columns_)))) break;
      }
    }
    refresh();
  }

  [[nodiscard]] Vector potentials() const override { return potentials_.head(rows_); }

  [[nodiscard]] std::vector<Basic> basis() const override {
    std::vector<Basic> basis;
    basis.reserve(rows_);
    for (Index row = 0; row < rows_; ++row) {
      const Column& column = columns_[basis_[row]];
      basis.push_back({column.cell, column.cost, masses_[row], perturbations_[row]});
    }
    return basis;
  }

 private:
  struct Column {
    Index cell;
    double cost;
    double length;  ///< The squared length of its edge: 1 + |B^-1 a|^2.
    double reduced_cost = 0;
    bool basic = false;
  };

  void add_entries(Index cell) {
    for (Index k = 0; k < sites_; ++k) {
      entries_.push_back(static_cast<std::int32_t>(shares_rows_ ? grid().digit(cell, k)
                                                                : grid().coordinate(cell, k)));
    }
    if (shares_rows_) std::sort(entries_.end() - sites_, entries_.end());
  }

  void start_from(const std::vector<Basic>& start) {
    assert(std::ssize(start) == rows_);
    for (Column& column : columns_) column.basic = false;
    for (Index row = 0; row < rows_; ++row) {
      const Basic& basic = start[row];
      basis_[row] = basic.cell < 0 ? unshipped_at(basic.cell) : std::ssize(columns_);
      if (basic.cell >= 0) {
        add_entries(basic.cell);
        columns_.push_back({.cell = basic.cell, .cost = basic.cost, .length = 2});
      }
      columns_[basis_[row]].basic = true;
      perturbations_[row] = basic.perturbation;
    }
  }

  double random_perturbation() { return 0.5 + random_.uniform(); }

  [[nodiscard]] std::span<const std::int32_t> entries(Index column) const {
    return {entries_.data() + column * sites_, static_cast<std::size_t>(sites_)};
  }

  [[nodiscard]] double reduced_cost(Index column) const {
    double reduced = columns_[column].cost;
    for (const auto row : entries(column)) reduced -= potentials_[row];
    return reduced;
  }

  void find_direction(Index column) {
    direction_.setZero();
    for (const auto row : entries(column)) {
      if (row < rows_) direction_[row] += 1;
    }
    if (lu_.is_stale()) factorize();
    lu_.solve(direction_);
  }

  /// Takes one step of iterative refinement on the masses and the potentials. Returns the residual
  /// that the masses had.
  double refine() {
    work_ = target_;
    for (Index row = 0; row < rows_; ++row) {
      for (const auto entry : entries(basis_[row])) {
        if (entry < rows_) work_[entry] -= masses_[row];
      }
      updates_.col(row) << reduced_cost(basis_[row]), 0;
    }
    const double residual = work_.cwiseAbs().maxCoeff();
    lu_.solve(work_);
    masses_ += work_;
    lu_.solve_transposed(updates_.leftCols(rows_));
    potentials_ += updates_.row(0).transpose();
    return residual;
  }

  void factorize() {
    std::vector<std::int32_t> ones;
    ones.reserve(rows_ * sites_);
    for (const Index column : basis_) {
      ones.insert(ones.end(), entries(column).begin(), entries(column).end());
    }
    lu_.factorize(ones, sites_);
  }

  void refresh() {
    if (refine() > largest_residual) {
      factorize();
      refine();
    }
    refine();
    for (Index j = 0; j < std::ssize(columns_); ++j) columns_[j].reduced_cost = reduced_cost(j);
  }

  /// Every pivot visits every column, so this drops those that are far from entering. Pricing can
  /// bring them back.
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
      for (Index k = 0; k < sites_; ++k) entries_[kept * sites_ + k] = entries_[j * sites_ + k];
      columns_[kept] = columns_[j];
      places[j] = kept++;
    }
    columns_.resize(kept);
    entries_.resize(kept * sites_);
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
      if (perturbations_[row] / direction_[row] < least) {
        least = perturbations_[row] / direction_[row];
        leaving = row;
      }
    }
    return leaving;
  }

  void move_masses(Index leaving) {
    const double step = std::max(masses_[leaving], 0.0) / direction_[leaving];
    const double perturbation = perturbations_[leaving] / direction_[leaving];
    masses_ -= step * direction_;
    perturbations_ -= perturbation * direction_;
    masses_[leaving] = step;
    perturbations_[leaving] = perturbation;
    for (Index row = 0; row < rows_; ++row) {
      if (masses_[row] <= tie_width && perturbations_[row] <= 0)
        perturbations_[row] = random_perturbation();
    }
  }

  void find_updates(Index leaving) {
    updates_.row(0).setZero();
    updates_(0, leaving) = 1 / direction_[leaving];
    updates_.row(1).head(rows_) = direction_;
    lu_.solve_transposed(updates_.leftCols(rows_));
  }

  /// Returns the next column to enter, or -1.
  Index pivot(Index entering, double tolerance) {
    assert(!columns_[entering].basic);
    find_direction(entering);
    const Index leaving = find_leaving();
    if (leaving < 0) return -1;
    move_masses(leaving);

    const double pivot = direction_[leaving];
    const double length = 1 + direction_.squaredNorm();
    find_updates(leaving);
    lu_.replace_column(leaving, direction_);
    const double reduced = columns_[entering].reduced_cost;
    potentials_ += reduced * updates_.row(0).transpose();
    columns_[entering].basic = true;
    const Index next = update_columns(reduced, length, tolerance);
    Column& left = columns_[std::exchange(basis_[leaving], entering)];
    left = {left.cell, left.cost, length / (pivot * pivot), -reduced / pivot, false};
    return next;
  }

  /// Applies Goldfarb and Reid's recurrence, after a column of this reduced cost and length has
  /// entered. Returns the column of the steepest edge, or -1.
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
      // This is in units of the tolerance, so that its square stays in range.
      const double violation = std::min(column.reduced_cost, 0.0) * (1 / tolerance);
      if (violation * violation > steepest * column.length && violation < -1) {
        steepest = violation * violation / column.length;
        best = j;
      }
    }
    return best;
  }

  bool shares_rows_;
  Index rows_;
  Index sites_;
  Vector target_;
  Random random_;
  std::vector<Column> columns_;
  std::vector<std::int32_t> entries_;
  std::vector<Index> basis_;
  SparseLu lu_;
  Vector masses_;
  Vector perturbations_;  // The infinitesimal parts of the masses.
  Vector direction_;
  Vector work_;
  Vector potentials_;
  Eigen::Matrix2Xd updates_;  // The pivot row of the new inverse, and B^-T times the direction.
};

}  // namespace

std::vector<Shipment> ListedSimplex::plan() const {
  std::vector<Shipment> plan;
  for (const Basic& basic : basis()) {
    if (basic.cell >= 0 && basic.mass > tie_width) plan.push_back({basic.cell, basic.mass});
  }
  return plan;
}

double ListedSimplex::unshipped() const {
  const Constraints& all = grid_.constraints();
  double left = 0;
  for (const Basic& basic : basis()) left += basic.cell < 0 ? basic.mass : 0;
  left /= real(all.sites());
  return left > 4 * tie_width * real(std::min(all.dimension(), most_noisy_masses)) ? left : 0;
}

std::unique_ptr<ListedSimplex> make_revised_simplex(const Grid& grid,
                                                    const std::vector<Basic>& start) {
  return std::make_unique<RevisedSimplex>(grid, start, false);
}

std::unique_ptr<ListedSimplex> make_simplex_of_multisets(const Grid& grid) {
  return std::make_unique<RevisedSimplex>(grid, std::vector<Basic>(), true);
}

}  // namespace barrier_ot::detail
