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
  std::optional<Vector> warm_start;
  MatrixOf<Scalar> warm_factor;  ///< It may be empty.
  /// The operations in which another method would solve the problem. Infinite if there is none.
  double rival_operations = infinity;
};

template <class Scalar>
struct LowRankOutcome {
  Outcome outcome;
  MatrixOf<Scalar> factor;
  /// The rival would be done sooner. The outcome then has only potentials for it to start from.
  bool hands_over = false;
};

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task);

/// The operations that an easy problem takes, with a cost in the eigenbases.
template <class Scalar>
double least_low_rank_operations(const QuantumCost<Scalar>& turned,
                                 const std::vector<Index>& ranks);

}  // namespace barrier_ot::detail
