// The low-rank method. Some optimal plan has a rank whose square is at most the number of
// constraints, and for two generic states it is about a third of their size.
//
// With a symmetry, the plan is the block-diagonal part of V V^H. The blocks share the columns of V,
// so V needs only as many as the block of highest rank.
#pragma once

#include <optional>

#include "methods/methods.hpp"
#include "quantum/slack_operator.hpp"

namespace barrier_ot::detail {

template <class Scalar>
struct LowRankTask {
  SlackOperator<Scalar>& slack;
  Monitor& monitor;
  StoppingRule rule;
  std::optional<Vector> warm_start;
  MatrixOf<Scalar> warm_factor;  ///< It may be empty.
  /// The operations in which another method would solve the problem, or infinity if there is none.
  double rival_operations = infinity;
  bool is_nearly_symmetric = false;  ///< Whether the blocks drop more than round-off.
};

template <class Scalar>
struct LowRankOutcome {
  Outcome outcome;
  MatrixOf<Scalar> factor;  ///< It is empty if the product coupling proves a better bound.
  /// Set if another solve should take over, and start from these potentials.
  std::optional<Vector> handed_over{};
  /// Set with those if the blocks drop too much at this point, so that the solve must start again.
  std::optional<Progress> too_coarse_at{};
};

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task);

/// Estimates of the work in one frame, for a cost in the eigenbases.
struct LowRankWork {
  double easy;  ///< For a problem that the diagonal metric solves quickly.
  double hard;  ///< For one that needs the metric of the barrier.
};

template <class Scalar>
LowRankWork estimate_low_rank(const QuantumCost<Scalar>& rotated, const Frame<Scalar>& frame);

}  // namespace barrier_ot::detail
