// A diagonal quantum problem is a classical one, so it is handed over before any quantum presolve.
#include <numeric>
#include <vector>

#include "linalg/entries.hpp"
#include "problem/checks.hpp"
#include "solve/solve.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
std::vector<Scalar> diagonal_matrix(const Vector& diagonal) {
  return entries_of<Scalar>(diagonal.cast<Scalar>().asDiagonal());
}

template <class Scalar>
PlanBlocks<Scalar> diagonal_blocks(const std::vector<double>& plan,
                                   const std::vector<Index>& sizes) {
  PlanBlocks<Scalar> blocks{.bases = {},
                            .orders = std::vector<std::int64_t>(plan.size(), 1),
                            .rows = std::vector<std::int64_t>(plan.size()),
                            .entries = {plan.begin(), plan.end()}};
  std::iota(blocks.rows.begin(), blocks.rows.end(), 0);
  for (const Index size : sizes)
    blocks.bases.push_back(diagonal_matrix<Scalar>(Vector::Ones(size)));
  return blocks;
}

}  // namespace

template <class Scalar>
std::optional<Result<Scalar>> solve_if_diagonal(const Problem<Scalar>& problem,
                                                const States<Scalar>& states, const Vector& cost,
                                                Options options) {
  if (cost.size() == 0 || options.method == Method::low_rank) return std::nullopt;
  Problem<double> classical{.cost = std::span(cost.data(), cost.size()), .marginals = {}};
  std::vector<Vector> diagonals;  // Moving a vector leaves its entries where they are.
  const auto keep = [&](Vector diagonal) {
    const Vector& kept = diagonals.emplace_back(std::move(diagonal));
    return std::span(kept.data(), kept.size());
  };
  for (const auto& marginal : problem.marginals) {
    classical.marginals.push_back(
        {keep(diagonal_if_alone<Scalar>(as_square(marginal.values))), marginal.precision});
    if (diagonals.back().size() == 0) return std::nullopt;
    // A barrier's value depends on the rank, so it drops the eigenvalues that any other solve
    // would.
    if (!options.epsilon || is_entropic(options)) continue;
    diagonals.back() =
        states.mass * states.factors[diagonals.size() - 1].matrix().diagonal().real();
  }
  for (const auto potential : problem.warm_start) {
    classical.warm_start.push_back(keep(as_square(potential).diagonal().real()));
  }
  if (!options.epsilon && options.method == Method::automatic) options.method = Method::primal_dual;
  if (options.log)
    options.log(message("symmetry: ", cost.size(), " blocks of order 1, a classical problem"));
  options.input_tol = infinity;  // The marginals have been admitted as states.
  const Result<double> solved = solve_classical(classical, options);

  Result<Scalar> result;
  static_cast<Summary&>(result) = solved;
  result.input_error = std::max(solved.input_error, states.input_error);
  if (forms_plan(problem, states)) {
    result.plan = diagonal_matrix<Scalar>(as_vector<double>(solved.plan));
  } else {
    result.plan_blocks = diagonal_blocks<Scalar>(solved.plan, states.sizes());
  }
  // Quantum potentials vanish off the supports, and have equal traces on them.
  Constraints supports;
  for (const auto& entries : solved.marginals) {
    const Vector marginal = as_vector<double>(entries);
    result.marginals.push_back(diagonal_matrix<Scalar>(marginal));
    supports.add_factor(marginal / marginal.sum(), (marginal.array() > 0).cast<double>());
  }
  Vector potentials = supports.join(solved.potentials).cwiseProduct(supports.identity());
  supports.normalize(potentials, largest_harmless_shift(supports.weighted_size(potentials),
                                                        diagonals[0].sum(), options));
  for (Index k = 0; k < supports.factors(); ++k) {
    result.potentials.push_back(diagonal_matrix<Scalar>(supports.block(potentials, k)));
  }
  return result;
}

template std::optional<Result<double>> solve_if_diagonal(const Problem<double>&,
                                                         const States<double>&, const Vector&,
                                                         Options);
template std::optional<Result<Complex>> solve_if_diagonal(const Problem<Complex>&,
                                                          const States<Complex>&, const Vector&,
                                                          Options);

}  // namespace barrier_ot::detail
