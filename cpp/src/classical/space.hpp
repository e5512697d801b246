// The classical space: bounds, repairs and the stored plan, on the cone of non-negative tensors.
#pragma once

#include <cassert>
#include <memory>
#include <optional>

#include "classical/hessian.hpp"
#include "methods/gibbs_point.hpp"
#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "problem/grid.hpp"

namespace barrier_ot::detail {

/// A view of a row-major array, whose entries are shifted and scaled as they are read.
struct ScaledCells {
  const double* entries;
  double shift = 0;
  double factor = 1;

  [[nodiscard]] double operator[](Index cell) const { return (entries[cell] - shift) * factor; }
  [[nodiscard]] ScaledCells from(Index cell) const { return {entries + cell, shift, factor}; }
  [[nodiscard]] auto row(const Grid& grid, Index index) const {
    return (Eigen::Map<const Vector>(entries + index * grid.width(), grid.width()).array() -
            shift) *
           factor;
  }
};

/// A non-negative cost, as the presolve leaves it.
struct ReducedCost {
  /// It is empty if `in_place` is set.
  Vector cells;
  double greatest = 0;
  /// Cells of this cost replace more expensive ones, and the final plan has exact zeros there.
  double closed = infinity;
  /// This is set if some cells cost far more than it, but the others are known to carry a plan.
  std::optional<double> open{};
  /// The entropy may read the given array instead of a copy, if no cell is expensive.
  std::optional<ScaledCells> in_place{};
};

class ClassicalSpace final : public Space, public DensePlan {
 public:
  using Sums = MarginalSums;
  using System = ClassicalHessian;

  /// `plan` has room for all the cells.
  ClassicalSpace(const Grid& grid, const ReducedCost& cost, double* plan)
      : grid_(grid), cost_(cost), plan_(plan, grid.cells()) {}

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.greatest == 0; }

  Range slack_range(const Vector& potentials) override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override {
    return constraints().largest_l1_error(marginals);
  }
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double upper_bound_on_open_cells() override;
  double measure_plan(Vector& marginals) override;
  /// The same, for a plan whose rows are written in the same pass.
  double measure_plan_after(Vector& marginals, FunctionRef<void(Index)> write_row);
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  [[nodiscard]] Vector dominated_potentials(double mu) const {
    return barrier_dominated_potentials(constraints(), mu);
  }
  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] ScaledCells scaled_cost() const {
    return cost_.in_place.value_or(ScaledCells{cost_.cells.data()});
  }
  /// The methods other than the entropy's have a copy of the cost.
  [[nodiscard]] const Vector& cost() const {
    assert(!cost_.in_place);
    return cost_.cells;
  }
  Eigen::Map<Vector>& plan() { return plan_; }

 private:
  /// Calls combine(row of X, row of the product of `scales`) for each row.
  template <class Combine>
  void combine_with_product(const Vector& scales, const Combine& combine);

  void empty_closed_cells_in(Index row);
  void empty_closed_cells();
  void move_off_closed_cells();

  const Grid& grid_;
  const ReducedCost& cost_;
  Eigen::Map<Vector> plan_;
};

/// Bounds the cost of a plan after its repair, if every cell costs between 0 and `greatest`.
double cost_after_repair(const Constraints& constraints, double plan_cost, const Vector& marginals,
                         double greatest);

std::unique_ptr<TransportPoint> make_interior_point(ClassicalSpace& space);
std::unique_ptr<GibbsPoint> make_gibbs_point(ClassicalSpace& space);

}  // namespace barrier_ot::detail
