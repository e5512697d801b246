// The bounds of a low-rank plan.
//
// Potentials are lowered along the weights w of symmetry/symmetry.hpp, whose lift is W. Lowering
// them by delta w costs delta, and makes them feasible if S + delta W has a Cholesky factor. So
// what counts is the least eigenvalue of S relative to W, which estimates only suggest.
#pragma once

#include "low_rank/factor_point.hpp"
#include "quantum/repair.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

/// V, with each block rotated so that its columns are orthogonal relative to W.
template <class Scalar>
struct Columns {
  std::vector<MatrixOf<Scalar>> rotations;  ///< A block of V times its rotation has those columns.
  Matrix
      block_weights;  ///< Their squared lengths in increasing order, with a column for each block.
  Vector weights;     ///< The sums of those over the blocks. For a plan, they sum to 1.
  double least_slack = 0;  ///< The least relative eigenvalue of S on their span.
};

template <class Scalar>
class FactorProof {
 public:
  explicit FactorProof(SlackOperator<Scalar>& slack);

  [[nodiscard]] const Vector& lowering() const { return lowering_; }
  /// The approximate work of one Cholesky factorisation.
  [[nodiscard]] double operations() const;

  [[nodiscard]] Columns<Scalar> weigh(const MatrixOf<Scalar>& factor,
                                      const MatrixOf<Scalar>& slack_product) const;

  /// Returns the `count` heaviest of those columns. Where a block's own column is lighter than
  /// `least_weight`, it is zero.
  [[nodiscard]] MatrixOf<Scalar> heaviest(const MatrixOf<Scalar>& factor,
                                          const Columns<Scalar>& columns, Index count,
                                          double least_weight = -infinity) const;

  /// The bound from any plan with this cost and these marginals. If the repair might add more than
  /// `allowance`, it takes a pass over the cost to find what it does add.
  double upper_bound(double plan_cost, const Vector& marginals, double allowance);

  /// Estimates the least relative eigenvalue of the slack from above, with a unit `vector` for it.
  double seek_least_slack(const FactorPoint<Scalar>& point, VectorOf<Scalar>& vector);
  /// Whether the slack of these potentials factors.
  bool is_feasible(const Vector& potentials);
  /// Potentials that the norm of the cost proves feasible, with no factorisation.
  [[nodiscard]] Vector safe_potentials() const;

 private:
  SlackOperator<Scalar>& slack_;
  const Constraints& constraints_;

  Repairer<Scalar> repairer_;
  Vector lowering_;
  Vector roots_;  // The diagonal of W^1/2.
};

}  // namespace barrier_ot::detail
