// The bounds of a low-rank plan.
//
// Potentials are lowered along the weights w of symmetry/symmetry.hpp, whose lift is W. Lowering
// them by delta w costs delta, and makes them feasible if S + delta W has a Cholesky factor. So
// what counts is the least eigenvalue of S relative to W, which estimates only suggest.
#pragma once

#include "problem/monitor.hpp"
#include "quantum/repair.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

/// V, turned so that its columns are orthogonal relative to W.
template <class Scalar>
struct Columns {
  MatrixOf<Scalar> turn;   ///< V times this has those columns.
  Vector weights;          ///< Their squared lengths, increasing. A plan's add up to 1.
  double least_slack = 0;  ///< The least relative eigenvalue of S on their span.
};

template <class Scalar>
class FactorProof {
 public:
  FactorProof(SlackOperator<Scalar>& slack, Monitor& monitor);

  [[nodiscard]] const Vector& lowering() const { return lowering_; }
  /// About the work of one factorisation.
  [[nodiscard]] double operations() const;
  /// Whether there is time left, or this much work is so brief that it is done anyway.
  [[nodiscard]] bool may_take_time(double work) const;

  [[nodiscard]] Columns<Scalar> weigh(const MatrixOf<Scalar>& factor,
                                      const MatrixOf<Scalar>& slack_product) const;

  /// From any plan with this cost and these marginals.
  double upper_bound(double plan_cost, const Vector& marginals);

  /// Estimates the least relative eigenvalue of the slack from above, with a unit `vector` for it.
  double seek_least_slack(const Vector& potentials, const Vector& scaling,
                          VectorOf<Scalar>& vector);
  /// Whether the slack of these potentials factors. It gives up if the time ends, unless the rest
  /// is brief.
  bool is_feasible(const Vector& potentials);
  /// Potentials that the norm of the cost proves feasible, with no factorisation.
  [[nodiscard]] Vector safe_potentials() const;

 private:
  SlackOperator<Scalar>& slack_;
  const Constraints& constraints_;
  Monitor& monitor_;
  Repairer<Scalar> repairer_;
  Vector lowering_;
  Vector roots_;  // The diagonal of W^1/2.
  double independent_cost_;
};

}  // namespace barrier_ot::detail
