#pragma once

#include <memory>
#include <optional>

#include "methods/methods.hpp"
#include "problem/grid.hpp"

namespace barrier_ot::detail {

/// A non-negative cost, as the presolve leaves it.
struct ReducedCost {
  Vector cells;
  double greatest = 0;
  /// Cells that cost this much stand for dearer ones, and the plan ends with exact zeros there.
  double closed = infinity;
  /// Set if some cells are far dearer than this, but the others are known to carry a plan.
  std::optional<double> open{};
};

/// The cone of non-negative tensors.
class ClassicalSpace final : public Space {
 public:
  ClassicalSpace(const Grid& grid, ReducedCost cost)
      : grid_(grid), cost_(std::move(cost)), plan_(grid.allocate_cells()) {}

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.greatest == 0; }
  std::unique_ptr<InteriorPoint> interior_point() override;
  std::unique_ptr<GibbsPoint> gibbs_point() override;
  Range slack_range(const Vector& potentials) override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override {
    return constraints().largest_l1_error(marginals);
  }
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  /// The cost of X after a repair on the open cells, or infinity if there is none. It takes several
  /// passes, so it is for the end of a solve.
  double upper_bound_on_open_cells();

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Vector& cost() const { return cost_.cells; }
  Vector& plan() { return plan_; }

 private:
  /// Calls combine(row of X, row of the product of `factors`) for each row.
  template <class Combine>
  void combine_with_product(const Vector& factors, const Combine& combine);

  void empty_closed_cells();
  void move_off_closed_cells();

  const Grid& grid_;
  ReducedCost cost_;
  Vector plan_;
};

/// The paper's rescaling algorithm for the barrier relaxation, one marginal at a time.
Outcome barrier_sinkhorn(const Task& task, ClassicalSpace& space);

}  // namespace barrier_ot::detail
