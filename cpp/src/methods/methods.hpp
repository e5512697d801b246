// The methods. Each leaves its plan in the space, and works in reduced units.
#pragma once

#include <optional>

#include "methods/space.hpp"
#include "problem/monitor.hpp"

namespace barrier_ot::detail {

/// Methods stop a little inside the tolerance, so that the final check passes too.
inline constexpr double stopping_margin = 0.5;

struct Task {
  Space& space;
  Monitor& monitor;
  std::optional<double> epsilon;
  std::optional<Vector> warm_start;
  double margin = stopping_margin;  ///< The share of the tolerance to aim at.
};

/// A method's last point, checked afresh.
struct Outcome {
  Vector potentials;
  Vector marginals;
  double cost = 0;
  /// The regularizer without its factor epsilon: -log det X, or Tr X log X.
  double penalty = 0;
  /// How much -log det X falls when X grows by the factor e.
  double barrier_degree = 0;
  Progress progress;
};

/// The predictor-corrector method, for the exact problem or the barrier relaxation.
Outcome follow_central_path(const Task& task);

/// The paper's central-path algorithm.
Outcome short_step(const Task& task);

/// Newton's method, Sinkhorn's, or one after the other, for the entropic relaxation.
Outcome maximize_entropic_dual(const Task& task);

/// The product coupling, when that is the answer.
std::optional<Outcome> closed_form(const Task& task);

}  // namespace barrier_ot::detail
