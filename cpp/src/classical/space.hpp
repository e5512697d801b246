// The classical space: bounds, repairs and the stored plan, on the cone of non-negative tensors.
#pragma once

#include <memory>
#include <optional>

#include "classical/hessian.hpp"
#include "methods/gibbs_point.hpp"
#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "problem/grid.hpp"

namespace barrier_ot::detail {

/// A non-negative cost, as the presolve leaves it.
struct ReducedCost {
  Vector cells;
  double greatest = 0;
  /// Cells of this cost replace more expensive ones, and the final plan has exact zeros there.
  double closed = infinity;
  /// This is set if some cells cost far more than it, but the others are known to carry a plan.
  std::optional<double> open{};
};

class ClassicalSpace final : public Space, public DensePlan {
 public:
  using Sums = MarginalSums;
  using System = ClassicalHessian;

  ClassicalSpace(const Grid& grid, const ReducedCost& cost)
      : grid_(grid), cost_(cost), plan_(grid.allocate_cells()) {}

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.greatest == 0; }

  Range slack_range(const Vector& potentials) override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override {
    return constraints().largest_l1_error(marginals);
  }
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  /// The same, for a plan whose rows are written in the same pass.
  double measure_plan_after(Vector& marginals, FunctionRef<void(Index)> write_row);
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  /// The cost of X after a repair on the open cells, or infinity if there is none. It takes several
  /// passes, so it is for the end of a solve.
  double upper_bound_on_open_cells();

  [[nodiscard]] Vector dominated_potentials(double mu) const {
    return barrier_dominated_potentials(constraints(), mu);
  }
  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Vector& cost() const { return cost_.cells; }
  Vector& plan() { return plan_; }

 private:
  /// Calls combine(row of X, row of the product of `scales`) for each row.
  template <class Combine>
  void combine_with_product(const Vector& scales, const Combine& combine);

  void empty_closed_cells_in(Index row);
  void empty_closed_cells();
  void move_off_closed_cells();

  const Grid& grid_;
  const ReducedCost& cost_;
  Vector plan_;
};

/// Bounds the cost of a plan after its repair, if every cell costs between 0 and `greatest`.
double cost_after_repair(const Constraints& constraints, double plan_cost, const Vector& marginals,
                         double greatest);

std::unique_ptr<TransportPoint> make_interior_point(ClassicalSpace& space);
std::unique_ptr<GibbsPoint> make_gibbs_point(ClassicalSpace& space);

}  // namespace barrier_ot::detail
