// A plan X = V V^H, and potentials u, that move by the augmented Lagrangian of Burer and Monteiro
// ("A nonlinear programming algorithm for solving semidefinite programs via low-rank
// factorization", 2003):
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
  [[nodiscard]] double penalty() const {
    return residual_.dot(change_norm_squared_.cwiseProduct(residual_));
  }
  /// A diagonal approximation of the inverse of S.
  [[nodiscard]] const Vector& scaling() const { return scaling_; }
  /// Returns <C, X> if it and the residual have just been recomputed. Otherwise neither gives a
  /// bound.
  [[nodiscard]] std::optional<double> fresh_cost() const;
  [[nodiscard]] double step_operations() const;

  /// Replaces V by a factor of any rank.
  void reshape(MatrixOf<Scalar> factor);
  /// Multiplies the penalty, and so the moves of u, by this number.
  void soften(double factor) { softness_ *= factor; }
  /// Returns the operations that it took.
  double run_round();

  /// The work of a step with a factor of this rank.
  static double operations_per_step(const QuantumCost<Scalar>& rotated,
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
  ColumnTraces<Scalar> crossed_;  // The partial traces of V times the direction's adjoint.
  ColumnTraces<Scalar> squared_;  // The partial traces of the direction times its adjoint.
  MatrixOf<Scalar> v_;
  MatrixOf<Scalar> cost_v_;  // The rotated cost times V.
  MatrixOf<Scalar> gradient_;
  MatrixOf<Scalar> old_gradient_;
  MatrixOf<Scalar> direction_;
  MatrixOf<Scalar> cost_direction_;
  Vector potentials_;
  Vector estimate_;  // This is y.
  Vector residual_;
  Vector change_norm_squared_;  // This is W.
  Vector scaling_;
  Vector first_order_;  // R changes by t * first + t^2 * second along the direction.
  Vector second_order_;
  double softness_ = 1;
  Index rounds_since_refresh_ = 0;
};

}  // namespace barrier_ot::detail
