// The low-rank method. Some optimal plan has a rank whose square is at most the number of
// constraints, and for two generic states it is about a third of their size.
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
};

template <class Scalar>
struct LowRankOutcome {
  Outcome outcome;
  MatrixOf<Scalar> factor;  ///< It is empty if the product coupling proves a better bound.
  /// Set if the rival would finish sooner. It should then start from these potentials.
  std::optional<Vector> handed_over{};
};

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task);

/// Estimates the operations that an easy problem takes, given its cost in the eigenbases.
template <class Scalar>
double least_low_rank_operations(const QuantumCost<Scalar>& rotated,
                                 const std::vector<Index>& ranks);

}  // namespace barrier_ot::detail
