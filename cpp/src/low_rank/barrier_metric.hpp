// The metrics that the logarithmic barrier induces on a low-rank factor and on its marginals.
//
// Between close or warm states, the slack S has eigenvalues on many scales, which no diagonal
// scaling can see. So the factor is preconditioned by P, the inverse of the slack at potentials
// that are lowered until it is positive definite. The move P lift(Y) V then changes the marginals
// by 2 M Y, where M is the interior point's Newton matrix with P for the inverse slack and V V^H
// for the plan. A penalty in the metric M^-1 is therefore equally stiff in every direction.
//
// Both matrices only steer the method, so they are computed in single precision.
#pragma once

#include "linalg/single_inverse.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class BarrierMetric {
 public:
  explicit BarrierMetric(const Blocks& blocks) : blocks_(blocks) {}

  /// The most memory that it needs at a time, which is while it assembles M.
  static double bytes(const Blocks& blocks);
  /// The work of factoring the slack, of computing both matrices, and of applying both in a step.
  static double factoring_operations(const Blocks& blocks);
  static double refresh_operations(const Blocks& blocks);
  static double step_operations(const Blocks& blocks, Index rank);

  /// Sets P to the inverse of the slack. Returns false if that is not positive definite.
  bool invert_slack(const SlackOperator<Scalar>& slack);
  /// Sets M from P and this factor, whose marginals have this residual. `masses` gives each
  /// coordinate
  /// the mean mass of its two levels. Returns false if M is far from positive definite.
  bool invert_newton_matrix(const MatrixOf<Scalar>& factor, const Vector& residual,
                            const Vector& masses);

  /// Multiplies the columns by P.
  void precondition(MatrixOf<Scalar>& columns);
  [[nodiscard]] const SingleInverse& newton_inverse() const { return newton_inverse_; }

 private:
  using Single = SingleOf<Scalar>;

  [[nodiscard]] MatrixOf<float> newton_matrix(const MatrixOf<Scalar>& factor) const;

  const Blocks& blocks_;
  BlockMatrix<Single> inverse_slack_;
  SingleInverse newton_inverse_;
  MatrixOf<Single> rounded_;
  MatrixOf<Single> image_;
};

}  // namespace barrier_ot::detail
