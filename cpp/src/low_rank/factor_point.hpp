// A plan X = V V^H, and potentials u, that move by the augmented Lagrangian of Burer and Monteiro:
//
//   <C, X> - <u, R> + <R, W o R> / 2,    with R = A(X) - b.
//
// Its gradient in V is 2 S V, where S is the slack at y = u - W o R. A round is a few L-BFGS steps
// in V, after which u becomes y. Along a line the function is a quartic, so each line search is
// exact.
#pragma once

#include <optional>
#include <vector>

#include "linalg/lbfgs.hpp"
#include "quantum/column_traces.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class FactorPoint {
 public:
  FactorPoint(SlackOperator<Scalar>& slack, MatrixOf<Scalar> factor, Vector potentials);

  [[nodiscard]] const MatrixOf<Scalar>& factor() const { return v_; }
  [[nodiscard]] const Vector& potentials() const { return potentials_; }
  [[nodiscard]] const Vector& residual() const { return residual_; }
  /// S V, at these potentials.
  [[nodiscard]] const MatrixOf<Scalar>& slack_product() const { return gradient_; }
  /// <R, W o R>, which is about what it would cost to make the marginals right.
  [[nodiscard]] double penalty() const { return residual_.dot(stiffness_.cwiseProduct(residual_)); }
  /// For each row, a number that stands for the inverse of S.
  [[nodiscard]] const Vector& scaling() const { return scaling_; }
  /// <C, X>, if it and the residual were just formed afresh. Otherwise neither gives a bound.
  [[nodiscard]] std::optional<double> fresh_cost() const;
  [[nodiscard]] double step_operations() const;

  /// Replaces V, by one of any rank.
  void reshape(MatrixOf<Scalar> factor);
  /// Weakens the penalty, and so the moves of u, by this factor.
  void soften(double factor) { softness_ *= factor; }
  /// `has_time` is asked at every step. Returns the operations that it took.
  double run_round(FunctionRef<bool()> has_time);

  /// The work of a step with a factor of this rank.
  static double operations_per_step(const QuantumCost<Scalar>& turned,
                                    const std::vector<Index>& sizes, Index rank);

 private:
  void refresh();
  void form_gradient();
  void choose_metric();
  void set_slack();
  /// Returns about how much the function fell, or zero if it found no descent.
  double step();

  SlackOperator<Scalar>& slack_;
  const Constraints& constraints_;
  Slabs slabs_;
  Lbfgs<Scalar> lbfgs_;
  ColumnTraces<Scalar> crossed_;  // Of V and the direction.
  ColumnTraces<Scalar> squared_;  // Of the direction alone.
  MatrixOf<Scalar> v_;
  MatrixOf<Scalar> cost_v_;  // The turned cost times V.
  MatrixOf<Scalar> gradient_;
  MatrixOf<Scalar> old_gradient_;
  MatrixOf<Scalar> direction_;
  MatrixOf<Scalar> cost_direction_;
  Vector potentials_;
  Vector estimate_;  // y.
  Vector residual_;
  Vector stiffness_;  // W.
  Vector scaling_;
  Vector first_order_;  // R changes by t * first + t^2 * second along the direction.
  Vector second_order_;
  double softness_ = 1;
  Index rounds_since_refresh_ = 0;
};

}  // namespace barrier_ot::detail
