#include "overlap/job.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "costs/operator_sum.hpp"
#include "linalg/conjugate_gradients.hpp"
#include "linalg/lanczos.hpp"
#include "overlap/newton_matrix.hpp"

namespace barrier_ot::detail {
namespace {

// A method holds this many arrays of the plan's size, with the cost and the final repair. A common
// support takes the second number more.
constexpr double arrays_of_a_method = 15;
constexpr double arrays_of_a_support = 5;
// An entropic cell is exactly zero once its potential is this many times epsilon too low.
constexpr double underflowing_exponent = 750;

void check_for_sets(const Options& options, Kind kind) {
  if (options.regularizer == Regularizer::kl) {
    refuse(
        "regularizer: 'kl' is relative to the product coupling, which overlapping marginals do not "
        "have; use 'entropy'");
  }
  const Method method = options.method;
  if (method != Method::automatic && method != Method::primal_dual && method != Method::newton &&
      !(method == Method::sinkhorn && is_entropic(options))) {
    refuse("method: it needs one marginal on each ", kind == Kind::classical ? "axis" : "site",
           "; for these marginals, use '", options.epsilon ? "newton" : "primal-dual",
           "' or 'auto'");
  }
}

template <class Scalar>
std::unique_ptr<const TableCost> read_table(const Problem<Scalar>& problem,
                                            const SetFrame<Scalar>& frame) {
  if constexpr (!is_complex<Scalar>) {
    if (frame.kind == Kind::classical) return std::make_unique<TableCost>(problem, frame.sets);
  }
  return nullptr;
}

template <class Scalar>
std::unique_ptr<const QuantumCost<Scalar>> read_operator(const Problem<Scalar>& problem,
                                                         const SetFrame<Scalar>& frame) {
  if (frame.kind == Kind::classical) return nullptr;
  if (has_cost(problem)) return read_cost(quantum_cost_of(problem), frame.sets.dims);
  const KroneckerTerm<Scalar> zero{std::vector<std::span<const Scalar>>(problem.dims.size()), 0};
  return read_cost<Scalar>({OperatorParts<Scalar>{{&zero, 1}, {}}, machine_epsilon},
                           frame.sets.dims);
}

/// The cost's matrix on the support, divided by `size`.
template <class Scalar>
BlockMatrix<Scalar> form_cost(const QuantumCost<Scalar>& cost, const MatrixOf<Scalar>& support,
                              const Blocks& blocks, double size) {
  BlockMatrix<Scalar> entries = blocks.make_matrix<Scalar>();
  auto matrix = blocks.of(entries, 0);
  if (support.size() > 0) {
    MatrixOf<Scalar> half(support.rows(), support.cols());
    cost.multiply(support, half);
    half *= 1 / size;
    multiply<Scalar>(support, half, matrix, Adjoint::left);
  } else {
    CostScratch<Scalar> scratch;
    for (Index j = 0; j < cost.order; ++j)
      matrix.col(j) = (1 / size) * as_matrix(cost.column(j, scratch), cost.order, 1);
  }
  make_hermitian<Scalar>(matrix);
  return entries;
}

}  // namespace

template <class Scalar>
OverlapJob<Scalar>::OverlapJob(const Problem<Scalar>& given, Kind of_kind,
                               const Options& with_options, Monitor& its_monitor)
    : TransportJob<Scalar>(of_kind, with_options, its_monitor),
      problem_(given),
      frame_(given, kind, options),
      table_(read_table(given, frame_)),
      operator_(read_operator(given, frame_)),
      search_(frame_, table_ && table_->summary().has_forbidden ? table_->entries()
                                                                : std::span<const double>()) {
  check_for_sets(options, kind);
}

template <class Scalar>
bool OverlapJob<Scalar>::forms_newton_matrix() const {
  const double unknowns = real(frame_.constraints.dimension());
  return unknowns <= thresholds.largest_factored_system ||
         (kind == Kind::quantum && !is_entropic(options));
}

template <class Scalar>
Needs OverlapJob<Scalar>::space_needs() const {
  const double order = frame_.sets.order;
  const double unknowns = real(frame_.constraints.dimension());
  const double plan = sizeof(Scalar) * order * (kind == Kind::classical ? 1 : order);
  double bytes = arrays_of_a_method * plan;
  if (forms_newton_matrix()) bytes += 3 * sizeof(double) * unknowns * unknowns;
  if (kind == Kind::classical) {
    bytes += 2 * sizeof(std::int32_t) * order * real(frame_.sets.count());
  } else {
    if (frame_.has_singular_marginal()) bytes += arrays_of_a_support * plan;
    if (forms_newton_matrix()) bytes += 2 * SetNewtonMatrix<Scalar>::bytes(frame_);
    bytes += sizeof(double) * unknowns * std::min(unknowns, real(ConjugateGradients::most_steps));
  }
  return {.bytes = bytes, .longest_blas_array = unknowns, .result_bytes = plan};
}

template <class Scalar>
Reduction OverlapJob<Scalar>::reduction_for(Range levels, double noise) const {
  Reduction reduction{
      choose_units(frame_.units(), levels.greatest - levels.least, levels.least, options),
      Vector::Zero(frame_.constraints.dimension())};
  reduction.units.noise = noise;
  frame_.constraints.raise(reduction.shift, levels.least);
  return reduction;
}

template <class Scalar>
void OverlapJob<Scalar>::solve_table(SpaceMethod<TableSpace> method) {
  if constexpr (!is_complex<Scalar>) {
    CommonCells common(frame_, table_->entries());
    if (common.cells.empty()) {
      search_.examine(Vector::Zero(frame_.constraints.dimension()), -1);
      refuse<InfeasibleError>("marginals: every cell is forbidden, or has a weight of zero in one");
    }
    Vector cost = as_vector(table_->entries())(common.cells);
    const Range levels{cost.minCoeff(), cost.maxCoeff()};
    const Reduction reduction = reduction_for(levels, round_off_of(levels.least));
    cost = (cost.array() - levels.least) / reduction.units.scale;
    const ListedGrid grid(frame_.constraints, std::move(common.coordinates));
    std::optional<TableSpace> space(std::in_place, frame_, search_, grid, cost);
    const bool is_restricted = grid.cells() < frame_.order();
    if (!is_entropic(options)) remove_redundancy(*space, is_restricted);
    const auto form_plan = [&] {
      Array plan = zero_array<Scalar>(frame_.order(), kind);
      plan(common.cells, 0) = space->plan();
      return plan;
    };
    const double relaxation = relaxation_scale(frame_.mass, options);
    if (!run(method, *space, reduction, table_->tolerance(options.tol, relaxation), form_plan))
      return;
    if (is_entropic(options)) remove_redundancy(*space, is_restricted);
    test_compatibility(space.emplace(frame_, search_, grid, cost.setZero()));
  }
}

template <class Scalar>
void OverlapJob<Scalar>::solve_state(SpaceMethod<StateSpace<Scalar>> method) {
  const Array support = find_common_support(frame_, search_);
  const Index rank = support.size() > 0 ? support.cols() : frame_.order();
  const Blocks blocks = Blocks::whole({&rank, 1}, is_complex<Scalar>);
  const double size = std::isnormal(operator_->largest) ? operator_->largest : 1;
  BlockMatrix<Scalar> cost = form_cost(*operator_, support, blocks, size);
  auto matrix = blocks.of(cost, 0);

  const double mean = std::real(matrix.trace()) / real(rank);
  matrix.diagonal().array() -= mean;
  const double spread = cost.norm();
  const bool vanishes = spread <= round_off_of(std::sqrt(frame_.sets.order));
  const Vector ritz = vanishes
                          ? Vector::Zero(1)
                          : Lanczos<Scalar>(rank).ritz_values([&](const Scalar* in, Scalar* out) {
                              multiply_blocks(blocks, cost, in, out);
                            });
  const double range = size * (ritz[ritz.size() - 1] - ritz[0]);
  const double least = size * (mean + ritz[0]);
  const double noise = round_off_of(std::max({operator_->largest, std::abs(least), range})) +
                       (vanishes ? size * spread : 0);
  const Reduction reduction = reduction_for({least, least + range}, noise);
  matrix.diagonal().array() -= ritz[0];
  cost *= vanishes ? 0 : size / reduction.units.scale;

  using Cost = typename StateSpace<Scalar>::Cost;
  std::optional<StateSpace<Scalar>> space(std::in_place, frame_, search_, blocks, support,
                                          Cost{std::move(cost), range / reduction.units.scale},
                                          !is_entropic(options));
  if (!is_entropic(options)) remove_redundancy(*space, support.size() > 0);
  const auto form_plan = [&] {
    Array plan = blocks.of(space->plan(), 0);
    if (support.size() == 0) return plan;
    plan = product_of_arrays(product_of_arrays(support, plan), support, Adjoint::right);
    make_hermitian<Scalar>(plan);
    return plan;
  };
  const Tolerance tolerance = make_tolerance(*operator_, {least, range}, options.tol,
                                             relaxation_scale(frame_.mass, options));
  if (!run(method, *space, reduction, tolerance, form_plan) || (vanishes && !options.epsilon))
    return;
  if (is_entropic(options)) remove_redundancy(*space, support.size() > 0);
  test_compatibility(space.emplace(frame_, search_, blocks, support,
                                   Cost{BlockMatrix<Scalar>::Zero(blocks.entries()), 0}, true));
}

// Marginals that agree on their overlaps can contradict each other only on a smaller support.
template <class Scalar>
void OverlapJob<Scalar>::remove_redundancy(ScalablePlan& plan, bool is_restricted) {
  Constraints& all = frame_.constraints;
  if (!forms_newton_matrix() || all.count(Demand::equal) == 0) return;
  Matrix gram = Matrix::Zero(all.dimension(), all.dimension());
  plan.write_gram(gram);
  all.set_redundant(find_redundant(all, gram));
  if (is_restricted) search_.examine(find_contradiction(all, gram), 0);
}

template <class Scalar>
template <class OwnSpace>
bool OverlapJob<Scalar>::run(SpaceMethod<OwnSpace> method, OwnSpace& space,
                             const Reduction& reduction, Tolerance tolerance,
                             FunctionRef<Array()> form_plan) {
  std::optional<Vector> warm_start;
  if (!problem_.warm_start.empty()) {
    std::vector<Array> given;
    given.reserve(problem_.warm_start.size());
    for (const auto potential : problem_.warm_start) given.push_back(array_of(potential, kind));
    warm_start = frame_.compress(given);
  }
  const Task task = make_task(space, monitor, tolerance, reduction, std::move(warm_start));
  Outcome outcome = run_method(task, space, method);

  const MustFinish finishing;
  const Array plan = form_plan();
  Progress& progress = outcome.progress;
  // A relaxed plan is returned as it is, and its repair serves only the upper bound.
  if (options.epsilon && progress.upper_bound == infinity) {
    Vector marginals = outcome.marginals;
    space.repair_plan(marginals);
    const double cost = space.measure_plan(marginals);
    progress.upper_bound = exact_progress(task, outcome.potentials, marginals, cost).upper_bound;
  }
  if (!options.epsilon && progress.upper_bound == infinity) progress.is_checked = false;
  Solution<Scalar> solution = undo(reduction, outcome, plan);
  task.rule.assess(progress, solution);
  const bool has_failed = !solution.is_optimal && progress.upper_bound == infinity;
  this->offer(std::move(solution));
  return has_failed && forms_newton_matrix() && monitor.may_continue();
}

// With a cost, potentials prove infeasibility only once their value exceeds its greatest level, and
// round-off may stop them before. Without one, the interior point takes about ten iterations.
template <class Scalar>
template <class OwnSpace>
void OverlapJob<Scalar>::test_compatibility(OwnSpace& space) {
  const Options exact;
  Monitor own(exact, monitor);
  Tolerance tolerance(exact.tol, 0, {}, 0, {});
  const Reduction unchanged{{}, Vector::Zero(frame_.constraints.dimension())};
  const Task task = make_task(space, own, tolerance, unchanged, std::nullopt);
  const DenormalMode flush(true);
  follow_central_path(task, space, *make_interior_point(space));
}

template <class Scalar>
Solution<Scalar> OverlapJob<Scalar>::undo(const Reduction& reduction, Outcome& outcome,
                                          const Array& plan) const {
  const Constraints& all = frame_.constraints;
  Solution<Scalar> solution;
  undo_reduction(reduction, all, options, outcome, solution);
  const double mass = solution.chosen_mass.value_or(frame_.mass);
  if (!options.epsilon) lower_to_levels(all, outcome.potentials);
  const double size = reduction.units.scale + all.weighted_size(outcome.potentials);
  all.normalize(outcome.potentials, largest_harmless_shift(size, frame_.mass, options));
  auto potentials = frame_.embed(outcome.potentials);
  if (table_ && frame_.has_singular_marginal()) {
    // The potential of a zero weight is lowered until it is feasible on every cell.
    const double excess =
        (levels_of<Scalar>(frame_.lift(potentials)) - as_vector(table_->entries())).maxCoeff();
    const double depth =
        std::max(excess, 0.0) + round_off_of(size + std::abs(excess)) +
        (is_entropic(options) ? underflowing_exponent * options.epsilon.value_or(0) : 0);
    for (Index k = 0; k < all.sites(); ++k) potentials[k] -= depth * frame_.kernel(k);
  }

  for (Index k = 0; k < all.sites(); ++k) {
    solution.potentials.push_back(entries_of<Scalar>(potentials[k]));
    const Array marginal = reduce_onto<Scalar>(frame_.fibres[k], plan);
    if (!frame_.is_plain()) solution.marginals.push_back(entries_of<Scalar>(mass * marginal));
    const Requirement required = all.requirement(k);
    double error = all.count(Demand::penalised) > 0 ? 0 : std::abs(mass_in(marginal) - 1);
    if (required.is_constraint()) {
      const Vector excess = levels_of<Scalar>(marginal - required.limit * frame_.marginals[k]);
      error = required.demand == Demand::equal ? excess.lpNorm<1>()
                                               : std::max(excess.cwiseMax(0).sum(), error);
    }
    solution.marginal_error = std::max(error, solution.marginal_error);
  }
  solution.plan = entries_of<Scalar>(mass * plan);
  return solution;
}

template <class Scalar>
double OverlapJob<Scalar>::least_level() const {
  if (table_) return table_->summary().least - round_off_of(table_->summary().least);
  return -(1 + round_off_of(frame_.sets.order)) * operator_->norm_bound();
}

// It needs neither the support nor a factorisation.
template <class Scalar>
void OverlapJob<Scalar>::offer_uniform_plan() {
  const Constraints& all = frame_.constraints;
  Array plan = zero_array<Scalar>(frame_.order(), kind);
  Outcome outcome;
  if (table_) {
    const auto costs = as_vector(table_->entries()).array();
    plan = (costs < infinity).template cast<double>().template cast<Scalar>();
    outcome.progress.cost = (costs < infinity).select(costs / mass_in(plan), 0).sum();
  } else {
    add_constant(1, plan);
    std::vector<Array> uniform;
    uniform.reserve(frame_.sets.dims.size());
    for (const Index size : frame_.sets.dims)
      uniform.push_back(Array::Identity(size, size) / real(size));
    outcome.progress.cost = operator_->expectation(uniform);
  }
  const double degree = outcome.barrier_degree = mass_in(plan);
  if (degree == 0) refuse<InfeasibleError>(cost_argument, ": every cell is forbidden");
  plan *= 1 / degree;
  outcome.penalty = (is_entropic(options) ? -1 : degree) * std::log(degree);
  outcome.potentials = outcome.marginals = Vector::Zero(all.dimension());
  for (Index k = 0; k < all.sites(); ++k)
    frame_.restrict(k, reduce_onto<Scalar>(frame_.fibres[k], plan),
                    &outcome.marginals[all.offset(k)]);
  const Reduction unchanged{frame_.units(), outcome.potentials};
  all.raise(outcome.potentials, least_level());
  Solution<Scalar> solution = undo(unchanged, outcome, plan);
  this->offer(std::move(solution));
}

template <class Scalar>
Result<Scalar> OverlapJob<Scalar>::finish() {
  const MustFinish finishing;
  if (!this->has_solution()) offer_uniform_plan();
  Solution<Scalar>& best = this->best();
  if (!best.is_optimal)
    monitor.bound(frame_.mass_terms.bound(least_level(), frame_.mass, -1), infinity);
  Result<Scalar> result;
  result.plan = std::get<std::vector<Scalar>>(std::move(best.plan));
  for (Index k = 0; k < frame_.sets.count(); ++k)
    result.marginals.push_back(entries_of<Scalar>(frame_.mass_of(k) * frame_.marginals[k]));
  frame_.report(std::move(best.marginals), result);
  result.input_error = frame_.input_error;
  result.potentials = std::move(best.potentials);
  monitor.finish(best, result);
  return result;
}

template class OverlapJob<double>;
template class OverlapJob<Complex>;

}  // namespace barrier_ot::detail
