// The classical space of a sparse cost, whose plans have an entry for each allowed cell. It serves
// the relaxations.
#pragma once

#include <memory>

#include "classical/presolve.hpp"
#include "kernels/kernel.hpp"
#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "problem/listed_grid.hpp"

namespace barrier_ot::detail {

class ListedSpace : public Space, public StoredPlan {
 public:
  using Sums = ListedSums;
  using System = CellSystem;

  ListedSpace(const ListedGrid& grid, const Vector& cost)
      : grid_(grid), cost_(cost), plan_(grid.allocate_cells()) {}

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] double degree() const override { return real(grid_.cells()); }
  [[nodiscard]] double marginal_error(const Vector& marginals) const override {
    return constraints().largest_l1_error(marginals);
  }
  /// A repair could need a forbidden cell. The presolve's vertex gives the upper bound instead.
  double upper_bound(double /*plan_cost*/, const Vector& /*marginals*/) override {
    return infinity;
  }
  Range slack_range(const Vector& potentials) override;
  double measure_plan(Vector& marginals) override;

  /// Potentials for which X = mu S^-1 has about the right marginals, if mu outweighs the cost.
  [[nodiscard]] Vector dominated_potentials(double mu) const;
  [[nodiscard]] const ListedGrid& grid() const { return grid_; }
  [[nodiscard]] const Vector& cost() const { return cost_; }
  Vector& plan() { return plan_; }

 private:
  const ListedGrid& grid_;
  const Vector& cost_;
  Vector plan_;
};

/// It solves the exact problem first. That shows whether there is a plan and which cells no plan
/// can use, and those are left out of the list.
class ListedPresolve : public ClassicalPresolve {
 public:
  explicit ListedPresolve(const WholeProblem& whole);

  [[nodiscard]] ListedSpace make_space() const { return {*listed_, cost_}; }
  void undo_plan(ListedSpace& space, const Vector& marginals, Solution<double>& solution) const;

 private:
  std::vector<std::int64_t> cells_;
  std::unique_ptr<ListedGrid> listed_;
  Vector cost_;
};

std::unique_ptr<TransportPoint> make_interior_point(ListedSpace& space);
std::unique_ptr<GibbsPoint> make_gibbs_point(ListedSpace& space);

}  // namespace barrier_ot::detail
