// Recognises the problems whose answer is the product coupling.
#include "methods/methods.hpp"

namespace barrier_ot::detail {

// If the reduced cost is zero, the product coupling is optimal and has the most entropy. It has the
// largest determinant only if there is no other coupling.
std::optional<Outcome> closed_form(const Task& task, DensePlan& plan) {
  const Constraints& constraints = task.space.constraints();
  const bool barrier = task.epsilon && task.monitor.options().regularizer == Regularizer::barrier;
  if (!plan.cost_vanishes() || (barrier && !constraints.has_one_coupling()) ||
      (task.epsilon && !constraints.is_balanced())) {
    return std::nullopt;
  }
  Outcome outcome;
  const double epsilon = task.epsilon.value_or(0);
  const Vector logarithms = constraints.log_target();
  if (barrier) {
    // The slack must be epsilon / X. The potential of one site gives that, and the other sites, of
    // size 1, get zero.
    outcome.potentials = constraints.of_target([&](double weight) { return -epsilon / weight; });
    for (Index k = 0, spare = constraints.sites() - 1; spare > 0; ++k) {
      if (constraints.size(k) > 1) continue;
      outcome.potentials[constraints.offset(k)] = 0;
      --spare;
    }
    outcome.penalty = -logarithms.sum();
    outcome.barrier_degree = real(constraints.cells());
  } else {
    outcome.potentials = epsilon * logarithms;
    outcome.penalty = constraints.target().dot(logarithms);
  }
  plan.set_product_plan();
  outcome.marginals.resize(constraints.dimension());
  plan.measure_plan(outcome.marginals);
  outcome.progress = {.lower_bound = 0,
                      .upper_bound = 0,
                      .gap = task.infeasibility_gap(outcome.marginals, outcome.potentials)};
  return outcome;
}

}  // namespace barrier_ot::detail
