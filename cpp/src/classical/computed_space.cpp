#include "classical/computed_space.hpp"

#include "classical/space.hpp"
#include "kernels/markov_gluing.hpp"
#include "problem/duality.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

/// Refuses the marginals that have too much of their mass on indices without an allowed cell.
void require_reachable_mass(const ClassicalCost& cost) {
  const Constraints& all = cost.grid.constraints();
  const Vector shown = (all.target().array() > 0).select(Vector::Zero(all.dimension()), -infinity);
  for (Index k = 0; k < all.sites(); ++k) {
    const auto weights = all.block(all.target(), k).array();
    const double lost = (cost.slice_minima(shown, k).array() == infinity).select(weights, 0).sum();
    if (lost > 0 && !(all.requirement(k).limit * (weights.sum() - lost) > 1))
      refuse_unshippable_mass();
  }
}

}  // namespace

double ComputedSpace::log_degree() const {
  double sum = 0;
  for (const Index size : constraints().sizes()) sum += std::log(real(size));
  return sum;
}

void ComputedSpace::tighten(Vector& potentials) {
  if (presolve_ != nullptr) presolve_->tighten(potentials);
}

double ComputedSpace::upper_bound(double plan_cost, const Vector& marginals) {
  const double upper = cost_after_repair(constraints(), plan_cost, marginals, greatest_);
  const double noise = std::min(kernel_.marginal_noise(), 2.0);
  if (noise == 0) return upper;
  return std::fmin(upper + noise * greatest_, greatest_) +
         penalty_of_moving(constraints(), noise, kernel_.units().scale);
}

// A sweep finds the first potential in closed form, so the longest axis goes there.
ComputedPresolve::ComputedPresolve(const WholeProblem& whole)
    : MergedRepeats(whole.program.cost, whole.weights, whole.options.regularizer),
      ClassicalPresolve({whole.program, merged_weights(), whole.options, whole.tolerance},
                        AxisOrder::longest_first) {
  const CostSummary& summary = whole.program.summary;
  if (summary.has_forbidden) require_reachable_mass(whole_);
  constraints_.raise(shift_, summary.least);
  choose_units_for(summary.range());
  const double scale = reduction_.units.scale;
  // The repair of a plan could need a forbidden cell.
  greatest_ = summary.has_forbidden ? infinity : summary.range() / scale;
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
  if (const PlanTree* tree = space.kernel().finished_tree()) {
    record_marginals(all.join(tree->marginals), solution);
    scale_tree(mass_of(solution), solution.plan.emplace<PlanTree>(*tree));
    return;
  }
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
