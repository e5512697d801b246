#include "classical/computed_space.hpp"

#include "classical/space.hpp"

namespace barrier_ot::detail {

void ComputedSpace::tighten(Vector& potentials) {
  if (presolve_ != nullptr) presolve_->tighten(potentials);
}

double ComputedSpace::upper_bound(double plan_cost, const Vector& marginals) {
  return cost_after_repair(constraints(), plan_cost, marginals, greatest_);
}

// A sweep finds the first potential in closed form, so the longest axis goes there.
ComputedPresolve::ComputedPresolve(const WholeProblem& whole)
    : MergedRepeats(whole.program.cost, whole.weights, whole.options.regularizer),
      ClassicalPresolve({whole.program, merged_weights(), whole.options, whole.tolerance},
                        AxisOrder::longest_first) {
  const CostSummary& summary = whole.program.summary;
  constraints_.raise(shift_, summary.least);
  choose_units_for(summary.range());
  const double scale = reduction_.units.scale;
  greatest_ = summary.range() / scale;
  kernel_ = make_kernel(whole_, support_, {summary.least, scale}, options_.epsilon.value_or(1),
                        options_.tol);
}

void ComputedPresolve::tighten(Vector& potentials) const {
  const double scale = reduction_.units.scale;
  Vector all = extend(scale * potentials + shift_);
  if (completes_in_time([&] { whole_.tighten(all); }))
    potentials = (all(support_.places()) - shift_) / scale;
}

Vector ComputedPresolve::entropies_of_merging() const {
  return entropies()(support_.places());
}

Vector ComputedPresolve::restrict(const Vector& potentials) const {
  return ClassicalPresolve::restrict(means(potentials) +
                                     options_.epsilon.value_or(0) * entropies());
}

Vector ComputedPresolve::undo_potentials(Vector potentials) const {
  const Vector log_shares = shares().array().log().max(-vanishing_exponent);
  return from_leaders(ClassicalPresolve::undo_potentials(std::move(potentials))) +
         kernel_->finished().epsilon * log_shares;
}

void ComputedPresolve::undo_plan(ComputedSpace& space, const Vector& marginals,
                                 Solution<double>& solution) const {
  const Constraints& all = weights_.unit;
  const Exponents& found = space.kernel().finished();
  const Vector merged = extend(marginals, 0);
  const Vector log_scales = from_leaders(extend(found.log_scales)).array() + shares().array().log();
  solution.plan =
      PlanFormula{found.epsilon, mass_of(solution),
                  all.split(from_leaders(extend(found.anchors, 0))), all.split(log_scales),
                  all.split(mass_of(solution) * from_leaders(merged).cwiseProduct(shares()))};
  record_marginals(merged, solution);
  if (!weights_.is_plain()) solution.marginals = std::get<PlanFormula>(solution.plan).marginals;
  if (all.constrained_sites() > 0) solution.marginal_error += space.kernel().marginal_noise();
}

}  // namespace barrier_ot::detail
