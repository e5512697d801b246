// Checks classical marginals, and repairs them.
#pragma once

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "problem/constraints.hpp"
#include "problem/posing.hpp"

namespace barrier_ot::detail {

struct Weights : Posing {
  Constraints unit;  ///< The weights at unit mass, zeros included.
  double input_error = 0;
  /// The precision of the coarsest marginal, or the input error if that is larger.
  double precision = 0;
  double cells = 1;  ///< It is a double, since it may still be too large for an integer.

  /// The marginals after their repair.
  [[nodiscard]] std::vector<std::vector<double>> repaired() const;
};

Weights read_weights(const Problem<double>& problem, const Options& options);

}  // namespace barrier_ot::detail
