// A plan X = V V^H, and potentials u, that move by the augmented Lagrangian of Burer and Monteiro
// ("A nonlinear programming algorithm for solving semidefinite programs via low-rank
// factorization", 2003):
//
//   <C, X> - <u, R> + <R, W R> / 2,    with R = A(X) - b.
//
// Its gradient in V is 2 S V, where S is the slack at y = u - W R. A round is a few L-BFGS steps
// in V, after which u becomes y. Along a line the function is a quartic, so each line search is
// exact.
//
// There are two choices for W and for the preconditioner of L-BFGS. The first is diagonal, and
// costs almost nothing. The second is that of low_rank/barrier_metric.hpp.
#pragma once

#include <optional>
#include <vector>

#include "linalg/lbfgs.hpp"
#include "low_rank/barrier_metric.hpp"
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
  /// <R, W R>, which is about what it would cost to make the marginals right.
  [[nodiscard]] double penalty() const { return residual_.dot(pull_); }
  /// A diagonal approximation of the inverse of S.
  [[nodiscard]] const Vector& scaling() const { return scaling_; }
  /// Multiplies the columns by the present metric's approximation of the inverse of S.
  void precondition(MatrixOf<Scalar>& columns) const {
    if (barrier_ != nullptr) {
      barrier_->precondition(columns);
    } else {
      columns = scaling_.asDiagonal() * columns;
    }
  }
  /// Returns <C, X> if it and the residual have just been recomputed. Otherwise neither gives a
  /// bound.
  [[nodiscard]] std::optional<double> fresh_cost() const;
  [[nodiscard]] double step_operations() const;

  /// Replaces V by a factor of any rank.
  void reshape(MatrixOf<Scalar> factor);
  /// Multiplies the penalty, and so the moves of u, by this number.
  void soften(double factor) { softness_ *= factor; }
  /// Switches to the barrier's metric, which must be up to date, or back to the diagonal one for
  /// null.
  void use_metric(BarrierMetric<Scalar>* barrier);
  [[nodiscard]] BarrierMetric<Scalar>* barrier() const { return barrier_; }
  /// Returns the operations that it took.
  double run_round();

  /// The work of a step in the diagonal metric, given that of the cost times one column.
  static double operations_per_step(double cost_operations, const Blocks& blocks, Index rank);

 private:
  void recompute();
  void form_gradient();
  void choose_diagonal_metric();
  /// Sets W R from the residual.
  void choose_pull();
  /// Multiplies two vectors by W.
  void weigh(Vector& first, Vector& second) const;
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
  Vector diagonal_weights_;  // This is W in the diagonal metric.
  Vector pull_;              // This is W R.
  Vector scaling_;
  Vector first_order_;  // R changes by t * first + t^2 * second along the direction.
  Vector second_order_;
  BarrierMetric<Scalar>* barrier_ = nullptr;
  double softness_ = 1;
  Index rounds_since_recomputing_ = 0;
};

}  // namespace barrier_ot::detail
