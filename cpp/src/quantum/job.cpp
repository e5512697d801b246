#include "quantum/job.hpp"

#include "linalg/conjugate_gradients.hpp"
#include "quantum/hessian.hpp"
#include "quantum/plan.hpp"

namespace barrier_ot::detail {
namespace {

// An interior point holds this many matrices besides the cost and the plan. Each block also has its
// own objects, and the vectors of two Lanczos iterations.
constexpr double matrices_in_a_point = 8;
constexpr double bytes_per_block = 2000;
constexpr double vectors_per_block = 70;
constexpr double usual_iterations = 13;  // An exact interior point takes about this many.

/// The product coupling at this mass, which is diagonal in the eigenbases.
template <class Scalar>
PlanBlocks<Scalar> product_in_blocks(const States<Scalar>& states) {
  PlanBlocks<Scalar> blocks{.bases = {}, .orders = {}, .rows = {}, .entries = {states.mass}};
  for (const State<Scalar>& state : states.sites) {
    blocks.bases.push_back(entries_of<Scalar>(state.basis.conjugate()));
    for (const Scalar entry : std::exchange(blocks.entries, {})) {
      for (const double weight : state.weights) blocks.entries.push_back(weight * entry);
    }
  }
  blocks.orders.assign(blocks.entries.size(), 1);
  blocks.rows.resize(blocks.entries.size());
  std::iota(blocks.rows.begin(), blocks.rows.end(), 0);
  return blocks;
}

}  // namespace

template <class Scalar>
QuantumJob<Scalar>::QuantumJob(const Problem<Scalar>& given, const Options& with_options,
                               Monitor& its_monitor)
    : TransportJob<Scalar>(Kind::quantum, with_options, its_monitor),
      problem(given),
      states(read_states(given, options)),
      cost(read_cost(quantum_cost_of(given), states.sizes())),
      forms_whole_plan(forms_plan(quantum_cost_of(given), states)),
      dropping_scale_(cost->largest) {
  solved_marginals.reserve(states.sites.size());
  for (Index k = 0; const State<Scalar>& state : states.sites)
    solved_marginals.push_back(entries_of<Scalar>(states.mass_of(k++) * state.matrix));
}

template <class Scalar>
const QuantumPresolve<Scalar>& QuantumJob<Scalar>::presolve() {
  if (!presolve_) presolve_ = std::make_unique<QuantumPresolve<Scalar>>(*cost, states, options);
  return *presolve_;
}

template <class Scalar>
const Frame<Scalar>& QuantumJob<Scalar>::blocks() {
  if (!blocks_) blocks_ = std::make_unique<Frame<Scalar>>(presolve().find_blocks(dropping_scale_));
  return *blocks_;
}

template <class Scalar>
Tolerance QuantumJob<Scalar>::tolerance_for(const QuantumReduction& reduction) const {
  return make_tolerance(*cost, reduction.levels, options.tol,
                        relaxation_scale(states.mass, options));
}

template <class Scalar>
std::optional<Vector> QuantumJob<Scalar>::warm_start(const Frame<Scalar>& frame) const {
  if (!handed_over_.empty()) return frame.restrict({handed_over_.begin(), handed_over_.end()});
  if (problem.warm_start.empty()) return std::nullopt;
  return frame.restrict(problem.warm_start);
}

template <class Scalar>
void QuantumJob<Scalar>::hand_over(const Frame<Scalar>& frame, const Vector& potentials) {
  monitor.renew_default_limit();
  handed_over_.clear();
  for (Index k = 0; k < std::ssize(states.sites); ++k)
    handed_over_.push_back(entries_of<Scalar>(frame.embed(k, potentials)));
}

template <class Scalar>
Needs QuantumJob<Scalar>::dense_needs(double newton_matrices) {
  const Blocks& layout = blocks().blocks();
  const double unknowns = real(layout.coordinates());
  const double matrix = sizeof(Scalar) * real(layout.entries());
  const double point = matrices_in_a_point * matrix + bytes_per_block * real(layout.count()) +
                       sizeof(Scalar) * vectors_per_block * real(layout.rows());
  const double residuals =
      sizeof(double) * unknowns * std::min(unknowns, real(ConjugateGradients::most_steps));
  double method = is_entropic(options) ? point + residuals : 0;
  if (!blocks().constraints().has_one_coupling() &&
      (!is_entropic(options) || interior_point_is_cheap(layout))) {
    method = std::max(method, point + sizeof(Scalar) * Hessian<Scalar>::scratch_entries(layout) +
                                  sizeof(double) * newton_matrices * unknowns * unknowns);
  }
  const double product = operations_per_term<Scalar> * std::pow(layout.equivalent_order(), 3);
  return {
      .bytes = 2 * matrix + std::max(method, forms_whole_plan ? rotation_bytes(states) : matrix),
      .longest_blas_array = unknowns,
      .operations =
          usual_iterations * (products_in_an_iteration * product + std::pow(unknowns, 3) / 3)};
}

template <class Scalar>
Next QuantumJob<Scalar>::solve_dense(DenseMethod method) {
  const bool is_nearly_symmetric = presolve().drops_more_than_round_off(blocks());
  const std::unique_ptr<Frame<Scalar>> frame = std::move(blocks_);
  if (options.log && frame->blocks().count() > 1) options.log(describe(frame->blocks()));
  auto [reduced, reduction] =
      std::move(*std::exchange(presolve_, nullptr)).reduce_to_blocks(*frame);
  QuantumSpace<Scalar> space(frame->constraints(), frame->blocks(), std::move(reduced));
  Tolerance tolerance = tolerance_for(reduction);
  const Task task = make_task(space, monitor, tolerance, reduction, warm_start(*frame));
  Outcome outcome = run_method(task, space, method);

  const MustFinish finishing;
  Solution<Scalar> solution;
  undo_reduction(reduction, frame->constraints(), options, outcome, solution);
  if (!options.epsilon) lower_to_levels(frame->constraints(), outcome.potentials);
  frame->write_potentials(std::move(outcome.potentials), reduction.units, solution);
  frame->write_plan(space.plan(), forms_whole_plan, solution);
  task.rule.assess(outcome.progress, solution);
  this->offer(std::move(solution));

  // The scale of the tolerance depends on the cost of the plan, which is known only now.
  if (!is_nearly_symmetric || !task.rule.fails_only_by_reduction(outcome.progress))
    return Next::finish;
  refine_blocks(task.rule.scale(outcome.progress));
  return Next::restart;
}

template <class Scalar>
void QuantumJob<Scalar>::refine_blocks(double scale) {
  dropping_scale_ = scale < dropping_scale_ / 2 ? scale : 0;
  blocks_.reset();
}

// It needs neither the presolve nor a factorisation. A bound on the norm of the cost gives feasible
// potentials.
template <class Scalar>
void QuantumJob<Scalar>::offer_product_coupling() {
  std::vector<MatrixOf<Scalar>> matrices;
  Constraints spectra;
  for (const State<Scalar>& state : states.sites) {
    matrices.push_back(state.matrix);
    spectra.add_site(state.weights, Vector::Ones(state.weights.size()),
                     states.requirement(spectra.sites()));
  }
  const double norm = (1 + round_off_of(states.order)) * cost->norm_bound();
  Solution<Scalar> product;
  const double mean_cost = cost->expectation(matrices);
  product.value_linear = states.mass * mean_cost;
  product.value = product.value_linear + regularizer_of_product(spectra, states.units(), options);
  product.lower_bound = states.mass_terms.bound(-norm, states.mass, -1);
  product.upper_bound = states.mass_terms.bound(
      mean_cost + round_off_of(2 * states.order * cost->largest), states.mass, 1);
  if (!options.epsilon) product.gap = product.upper_bound - product.lower_bound;
  if (!this->has_better_plan(product)) return;

  Vector levels = Vector::Zero(spectra.dimension());
  spectra.raise(levels, -norm);
  spectra.normalize(levels, infinity);
  for (Index k = 0; k < spectra.sites(); ++k) {
    const MatrixOf<Scalar> level = spectra.block(levels, k).template cast<Scalar>().asDiagonal();
    product.potentials.push_back(entries_of<Scalar>(states.sites[k].embed(level)));
    if (!states.is_plain())
      product.marginals.push_back(entries_of<Scalar>(states.mass * matrices[k]));
  }
  if (forms_whole_plan) {
    matrices[0] *= states.mass;
    auto& plan = product.plan.template emplace<std::vector<Scalar>>(
        zeros<Scalar>(cost->order * cost->order));
    for (Index j = 0; j < cost->order; ++j) kronecker_column(matrices, j, &plan[j * cost->order]);
  } else {
    product.plan = product_in_blocks(states);
  }
  this->offer(std::move(product));
}

template <class Scalar>
Result<Scalar> QuantumJob<Scalar>::finish() {
  const MustFinish finishing;
  presolve_.reset();
  if (!this->has_solution() || (!options.epsilon && !this->best().is_optimal))
    offer_product_coupling();
  Result<Scalar> result;
  auto& plan = this->best().plan;
  if (auto* blocks = std::get_if<PlanBlocks<Scalar>>(&plan)) {
    result.plan_blocks = std::move(*blocks);
  } else if (auto* low_rank = std::get_if<FactorPlan<Scalar>>(&plan)) {
    result.plan_factor = std::move(low_rank->factor);
    if (forms_whole_plan) result.plan = plan_of_factor<Scalar>(result.plan_factor, cost->order);
  } else {
    result.plan = std::get<std::vector<Scalar>>(std::move(plan));
  }
  result.marginals = std::move(solved_marginals);
  states.report(std::move(this->best().marginals), result);
  result.input_error = states.input_error;
  result.potentials = std::move(this->best().potentials);
  monitor.finish(this->best(), result);
  return result;
}

template class QuantumJob<double>;
template class QuantumJob<Complex>;

}  // namespace barrier_ot::detail
