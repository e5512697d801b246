#include "classical/computed_space.hpp"

#include "classical/space.hpp"

namespace barrier_ot::detail {

void ComputedSpace::tighten(Vector& potentials) {
  if (presolve_ == nullptr) return;
  completes_in_time([&] {
    for (Index k = 0; k < constraints().sites(); ++k) presolve_->raise_potentials(k, potentials);
  });
}

double ComputedSpace::upper_bound(double plan_cost, const Vector& marginals) {
  return cost_after_repair(constraints(), plan_cost, marginals, greatest_);
}

// A sweep finds the first potential in closed form, so the longest axis goes there.
ComputedPresolve::ComputedPresolve(const WholeProblem& whole)
    : ClassicalPresolve(whole, AxisOrder::longest_first) {
  const CostSummary& summary = whole.program.summary;
  constraints_.raise(shift_, summary.least);
  choose_units_for(summary.range());
  const double scale = reduction_.units.scale;
  greatest_ = summary.range() / scale;
  kernel_ = make_kernel(whole_, support_, {summary.least, scale}, options_.epsilon.value_or(1),
                        options_.tol);
}

void ComputedPresolve::raise_potentials(Index axis, Vector& potentials) const {
  const double scale = reduction_.units.scale;
  const Vector minima =
      whole_.slice_minima(extend(scale * potentials + shift_), support_.axis_in_whole(axis));
  constraints_.block(potentials, axis) =
      (minima(support_.indices(axis)) - constraints_.block(shift_, axis)) / scale;
}

void ComputedPresolve::undo_plan(ComputedSpace& space, const Vector& marginals,
                                 Solution<double>& solution) const {
  const Constraints& all = weights_.unit;
  const Exponents& found = space.kernel().finished();
  const Vector whole_marginals = extend(marginals, 0);
  solution.plan =
      PlanFormula{found.epsilon, weights_.mass, all.split(extend(found.anchors, 0)),
                  all.split(extend(found.log_scales)), all.split(weights_.mass * whole_marginals)};
  solution.marginal_error = all.largest_l1_error(whole_marginals) + space.kernel().marginal_noise();
}

}  // namespace barrier_ot::detail
