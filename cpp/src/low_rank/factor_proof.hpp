// The bounds of a low-rank plan.
//
// Potentials are lowered along the weights w of symmetry/symmetry.hpp, whose lift is W. Lowering
// them by delta w costs delta, and makes them feasible if S + delta W has a Cholesky factor. So
// what counts is the least eigenvalue of S relative to W, which estimates only suggest.
#pragma once

#include "quantum/repair.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

/// V, rotated so that its columns are orthogonal relative to W.
template <class Scalar>
struct Columns {
  MatrixOf<Scalar> rotation;  ///< V times this has those columns.
  Vector weights;  ///< Their squared lengths, in increasing order. For a plan, they sum to 1.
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

  /// The bound from any plan with this cost and these marginals.
  double upper_bound(double plan_cost, const Vector& marginals);

  /// Estimates the least relative eigenvalue of the slack from above, with a unit `vector` for it.
  double seek_least_slack(const Vector& potentials, const Vector& scaling,
                          VectorOf<Scalar>& vector);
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
