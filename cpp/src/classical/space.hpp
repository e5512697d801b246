#pragma once

#include <memory>
#include <optional>

#include "classical/grid.hpp"
#include "methods/space.hpp"

namespace barrier_ot::detail {

/// The reduced cost of a forbidden cell in a relaxed solve: finite, so that no pass needs a mask.
inline constexpr double forbidden_cost = 1e250;

/// A non-negative cost, as the presolve leaves it.
struct ReducedCost {
  Vector cells;
  double greatest = 0;
  /// Cells that cost this much stand for dearer ones, and the plan ends with exact zeros there.
  double closed = infinity;
  /// If there are far dearer cells, but those up to this cost are known to carry a plan.
  std::optional<double> open{};
};

/// The cone of non-negative tensors.
class ClassicalSpace final : public Space {
 public:
  ClassicalSpace(const Grid& grid, ReducedCost cost);

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.greatest == 0; }
  std::unique_ptr<InteriorPoint> interior_point() override;
  std::unique_ptr<GibbsPoint> gibbs_point() override;
  Range slack_range(const Vector& potentials) override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override;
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

  const Grid& grid_;
  ReducedCost cost_;
  Vector plan_;
};

/// The largest l1 distance of a marginal from its target.
double largest_l1_error(const Constraints& constraints, const Vector& marginals);

std::unique_ptr<InteriorPoint> make_interior_point(ClassicalSpace& space);
std::unique_ptr<GibbsPoint> make_gibbs_point(ClassicalSpace& space);

}  // namespace barrier_ot::detail
