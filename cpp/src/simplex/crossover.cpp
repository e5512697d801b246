// The cells are visited once, from heavy to light. A cell whose column is independent of the basis
// joins it. Otherwise mass moves between it and the basis, in the direction that does not raise the
// cost, until some cell is empty. So it needs one solve for each cell, and no pricing.
#include "simplex/crossover.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "linalg/sorting.hpp"
#include "simplex/sparse_lu.hpp"

namespace barrier_ot::detail {
namespace {

// A plan with fewer cells takes microseconds, so it reaches a vertex however late the solve is.
constexpr Index cells_between_checks = 32;

class Crossover {
 public:
  Crossover(const Grid& grid, std::vector<Shipment>& plan, const Vector& costs)
      : grid_(grid),
        plan_(plan),
        costs_(costs),
        rows_(grid.constraints().dimension()),
        basis_(rows_, vacant),
        direction_(rows_) {
    factorize();
  }

  void visit(Index entry) {
    if (lu_.is_stale()) factorize();
    direction_.setZero();
    for (Index k = 0; k < grid_.constraints().sites(); ++k)
      direction_[grid_.coordinate(plan_[entry].cell, k)] = 1;
    lu_.solve(direction_);
    Index place = find_vacancy();
    if (place == vacant) place = move_mass(entry);
    if (place == vacant) return;
    lu_.replace_column(place, direction_);
    basis_[place] = entry;
  }

 private:
  static constexpr Index vacant = -1;  // Such a place of the basis holds a unit column.

  void factorize() {
    const Index sites = grid_.constraints().sites();
    std::vector<std::int32_t> ones(rows_ * sites, static_cast<std::int32_t>(rows_));
    for (Index place = 0; place < rows_; ++place) {
      ones[place * sites] = static_cast<std::int32_t>(place);
      for (Index k = 0; k < sites && basis_[place] != vacant; ++k)
        ones[place * sites + k] =
            static_cast<std::int32_t>(grid_.coordinate(plan_[basis_[place]].cell, k));
    }
    lu_.factorize(ones, sites);
  }

  /// The vacant place with the largest pivot, unless the column depends on the cells of the basis.
  [[nodiscard]] Index find_vacancy() const {
    Index found = vacant;
    double largest = least_pivot;
    for (Index place = 0; place < rows_; ++place) {
      if (basis_[place] != vacant || std::abs(direction_[place]) <= largest) continue;
      largest = std::abs(direction_[place]);
      found = place;
    }
    return found;
  }

  /// Returns the place of the cell that it has emptied, unless that is the entry itself.
  Index move_mass(Index entry) {
    moved_.clear();
    double slope = costs_[entry];
    for (Index place = 0; place < rows_; ++place) {
      if (std::abs(direction_[place]) <= least_pivot) continue;
      moved_.push_back(place);
      slope -= direction_[place] * costs_[basis_[place]];
    }
    const double sign = slope < 0 ? 1 : -1;
    double step = slope < 0 ? infinity : plan_[entry].mass;
    for (const Index place : moved_) {
      const double rate = sign * direction_[place];
      if (rate > 0) step = std::min(step, plan_[basis_[place]].mass / rate);
    }
    // Among the cells that this empties, the one with the largest pivot leaves the basis.
    Index emptied = vacant;
    double largest = 0;
    for (const Index place : moved_) {
      const double rate = sign * direction_[place];
      if (!lose(step * rate, basis_[place]) || rate <= largest) continue;
      largest = rate;
      emptied = place;
    }
    return lose(-sign * step, entry) ? vacant : emptied;
  }

  /// Returns whether the cell is left with nothing but round-off, which it then drops.
  bool lose(double loss, Index entry) {
    double& mass = plan_[entry].mass;
    mass = mass - loss > round_off_of(mass) ? mass - loss : 0;
    return mass == 0;
  }

  const Grid& grid_;
  std::vector<Shipment>& plan_;
  const Vector& costs_;
  Index rows_;
  std::vector<Index> basis_;  // For each place, the entry of the plan that holds it.
  SparseLu lu_;
  Vector direction_;
  std::vector<Index> moved_;
};

}  // namespace

std::vector<Shipment> vertex_within(const Grid& grid, std::vector<Shipment> plan,
                                    const Vector& costs) {
  const Vector lightness =
      Vector::NullaryExpr(costs.size(), [&](Index i) { return -plan[i].mass; });
  const Constraints& all = grid.constraints();
  const double operations =
      operations_per_move * real(cells_between_checks * all.dimension() * all.sites());
  Crossover crossover(grid, plan, costs);
  for (Index done = 0; const Index entry : sorted_order(lightness)) {
    crossover.visit(entry);
    if (++done % cells_between_checks == 0 && !has_time_after(operations)) break;
  }
  std::erase_if(plan, [](Shipment shipment) { return shipment.mass == 0; });
  return plan;
}

}  // namespace barrier_ot::detail
