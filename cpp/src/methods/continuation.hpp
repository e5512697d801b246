// Solves the entropic relaxation by continuation. Epsilon falls in stages, and the potentials are
// absorbed into the cost at each (Schmitzer, "Stabilized sparse scaling algorithms for entropy
// regularized transport problems", 2019). A stage starts from the straight line through the last
// two.
#pragma once

#include <functional>
#include <limits>

#include "methods/gibbs_point.hpp"
#include "methods/methods.hpp"

namespace barrier_ot::detail {

/// A cheaper problem that can stand in for the early stages.
struct Guide {
  double least_epsilon = infinity;             ///< Below this, its potentials are too rough.
  std::function<Vector(double)> potentials{};  ///< It solves that problem at an epsilon.
};

struct ContinuationRequest {
  double epsilon;
  Guide guide{};
  Index most_steps = std::numeric_limits<Index>::max();
};

Outcome follow_epsilon(const Task& task, GibbsPoint& point, const ContinuationRequest& request);

/// Returns potentials that are good enough to guide another problem. It records no iteration.
Vector approach_epsilon(const Task& task, GibbsPoint& point, const ContinuationRequest& request);

}  // namespace barrier_ot::detail
