// The kernel of two clouds. Its rows are stored if the cells that matter fit in a budget that grows
// with the points. Otherwise each pass computes them again.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "kernels/row_store.hpp"

namespace barrier_ot::detail {

class TiledKernel final : public ComputedKernel {
 public:
  TiledKernel(Constraints constraints, CostUnits units, Clouds clouds);

  [[nodiscard]] double sweeps_per_newton_step() const override;
  bool correct_coarsely(const Vector& gradient, const Vector& curvature, Vector& v) override;
  void offer_cells(HeavyCells& cells) override;
  Matrix means(const Matrix& values) override;
  [[nodiscard]] double blur() const override { return blur_; }
  ComputedKernel* coarser() override;
  Vector refine(const Vector& potentials, double epsilon) override;

  /// Gives the plan that was placed this first marginal, in place of the target.
  void weigh_rows(const Eigen::Ref<const Vector>& masses) {
    row_weights_ = masses(std::span(rows_.order(0)));
  }
  /// The gradient of <C, X> in the points of each cloud, at the plan that was placed.
  std::array<Matrix, 2> point_gradients();
  /// The preconditioner for the plan that was placed.
  CellPreconditioner precondition(const Vector& excess) override;

 private:
  /// Takes a row, and the factor that gives it its weight.
  using RowVisitor = FunctionRef<void(Index part, const TileRow& row, double factor)>;

  void forget_cells() override { is_listed_ = false; }
  void sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) override;
  void rescale(double factor) override;
  double plan_cost() override;
  void multiply(const Vector& change, Vector& out) override;

  void group_points();
  [[nodiscard]] Vector summed_by_group(const Vector& flat) const;
  /// Follows a change of the log scales. Returns whether it had to list the cells anew.
  bool update_columns();
  void visit_rows(RowVisitor visit);
  [[nodiscard]] bool leaves_out_cells() const;
  /// Adds up the threads' sums over the sorted columns, and gives them their scales and order.
  [[nodiscard]] Vector collect(const Matrix& sums) const;

  Clouds clouds_;
  TileRows rows_;
  RowStore store_;
  Vector row_weights_;  // These and the vectors below are in the sorted order.
  Vector listed_log_scales_;
  Vector scales_;  // The stored entries lack these, and exp(common_log_scale_).
  double common_log_scale_ = 0;
  bool is_listed_ = false;
  std::optional<double> cost_;  // A sweep that computes its rows finds the cost too.

  // The coarser problem has the centroid of each tile.
  Constraints group_weights_;
  std::array<Matrix, 2> centroids_;
  double blur_ = infinity;
  std::unique_ptr<TiledKernel> coarser_;
};

}  // namespace barrier_ot::detail
