#pragma once

#include <memory>

#include "classical/grid.hpp"
#include "methods/space.hpp"

namespace barrier_ot::detail {

/// The reduced cost of a forbidden cell in a relaxed solve: finite, so that no pass needs a mask.
inline constexpr double forbidden_cost = 1e250;

/// The cone of non-negative tensors.
class ClassicalSpace final : public Space {
 public:
  /// `cost` is non-negative. Cells that cost `closed_cost` stand for dearer ones, and the plan ends
  /// with exact zeros there.
  ClassicalSpace(const Grid& grid, Vector cost, double greatest_cost, double closed_cost);

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] bool cost_vanishes() const override { return greatest_cost_ == 0; }
  std::unique_ptr<InteriorPoint> interior_point() override;
  std::unique_ptr<GibbsPoint> gibbs_point() override;
  Range slack_range(const Vector& potentials) override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override;
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const Vector& cost() const { return cost_; }
  Vector& plan() { return plan_; }

 private:
  /// Calls combine(row of X, row of the product of `factors`) for each row.
  template <class Combine>
  void combine_with_product(const Vector& factors, const Combine& combine);

  const Grid& grid_;
  Vector cost_;
  double greatest_cost_;
  double closed_cost_;
  Vector plan_;
};

/// The largest l1 distance of a marginal from its target.
double largest_l1_error(const Constraints& constraints, const Vector& marginals);

std::unique_ptr<InteriorPoint> make_interior_point(ClassicalSpace& space);
std::unique_ptr<GibbsPoint> make_gibbs_point(ClassicalSpace& space);

}  // namespace barrier_ot::detail
