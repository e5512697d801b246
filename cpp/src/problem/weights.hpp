// Checks classical marginals, and repairs them.
#pragma once

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "problem/constraints.hpp"

namespace barrier_ot::detail {

struct Weights {
  Constraints unit;  ///< Scaled to unit mass, zeros included.
  double mass = 0;
  double input_error = 0;
  double precision = 0;  ///< Of the least precise marginal, or the input error if that is larger.
  double cells = 1;      ///< A double, since it is not yet known to be of sane size.
};

Weights read_weights(const Problem<double>& problem, const Options& options);

}  // namespace barrier_ot::detail
