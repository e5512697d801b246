// Solves a diagonal quantum problem as a classical one. Unlike matrix arithmetic, that loses no
// accuracy to huge entries.
#include <numeric>
#include <vector>

#include "linalg/entries.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
std::vector<Scalar> diagonal_matrix(const Vector& diagonal) {
  return entries_of<Scalar>(diagonal.cast<Scalar>().asDiagonal());
}

template <class Scalar>
std::vector<std::vector<Scalar>> diagonal_matrices(
    const std::vector<std::vector<double>>& diagonals) {
  std::vector<std::vector<Scalar>> matrices;
  matrices.reserve(diagonals.size());
  for (const auto& diagonal : diagonals)
    matrices.push_back(diagonal_matrix<Scalar>(as_vector<double>(diagonal)));
  return matrices;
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

/// Quantum potentials vanish off the supports of the marginals, and have equal traces on them.
template <class Scalar>
std::vector<std::vector<Scalar>> diagonal_potentials(
    const Weights& weights, const std::vector<std::vector<double>>& classical,
    const Options& options) {
  const Constraints& all = weights.unit;
  Constraints supports;
  for (Index k = 0; k < all.sites(); ++k) {
    const Vector marginal = all.block(all.target(), k);
    supports.add_site(marginal, (marginal.array() > 0).cast<double>(), all.requirement(k));
  }
  Vector flat = supports.join(classical).cwiseProduct(supports.identity());
  supports.normalize(flat,
                     largest_harmless_shift(supports.weighted_size(flat), weights.mass, options));
  return diagonal_matrices<Scalar>(supports.split(flat));
}

struct Diagonal {
  template <class Scalar>
  static std::optional<Needs> needs(QuantumJob<Scalar>& job) {
    const auto is_diagonal = [](const Marginal<Scalar>& marginal) {
      return is_free(marginal) || diagonal_if_alone<Scalar>(as_square(marginal.values)).size() > 0;
    };
    if (job.options.method == Method::low_rank ||
        !std::ranges::all_of(job.problem.marginals, is_diagonal) ||
        job.cost->as_diagonal().size() == 0)
      return std::nullopt;
    return Needs{};  // The classical solve checks its own memory.
  }

  template <class Scalar>
  static Next run(QuantumJob<Scalar>& job, double /*rival_operations*/) {
    std::vector<Vector> diagonals;  // Moving a vector leaves its entries where they are.
    const auto keep = [&](Vector diagonal) {
      const Vector& kept = diagonals.emplace_back(std::move(diagonal));
      return std::span(kept.data(), kept.size());
    };
    Options options = job.options;
    Problem<double> problem{.cost = keep(job.cost->as_diagonal()), .marginals = {}};
    for (const auto& [values, precision, free_size] : job.problem.marginals) {
      if (free_size > 0) {
        problem.marginals.push_back(free_marginal(free_size));
        continue;
      }
      // A barrier's value depends on the rank, so it drops the eigenvalues that any other solve
      // would.
      const Index k = std::ssize(problem.marginals);
      const MatrixOf<Scalar>& repaired = job.states.sites[k].matrix;
      const bool is_barrier = options.epsilon && !is_entropic(options);
      problem.marginals.push_back({is_barrier
                                       ? keep(job.states.mass_of(k) * repaired.diagonal().real())
                                       : keep(as_square(values).diagonal().real()),
                                   precision});
    }
    for (const auto potential : job.problem.warm_start)
      problem.warm_start.push_back(keep(as_square(potential).diagonal().real()));
    if (!options.epsilon && options.method == Method::automatic)
      options.method = Method::primal_dual;
    if (options.log)
      options.log(
          message("symmetry: ", problem.cost.size(), " blocks of order 1, a classical problem"));
    options.input_tol = infinity;  // The marginals have been admitted as states.
    ClassicalJob classical(problem, options, job.monitor);
    run_solvers(&classical);

    const MustFinish finishing;
    const Solution<double> solved = classical.take_solution();
    const auto& plan = std::get<std::vector<double>>(solved.plan);
    Solution<Scalar> solution{
        solved, {}, diagonal_potentials<Scalar>(classical.weights, solved.potentials, options)};
    if (job.forms_whole_plan) {
      solution.plan = diagonal_matrix<Scalar>(as_vector<double>(plan));
    } else {
      solution.plan = diagonal_blocks<Scalar>(plan, job.states.sizes());
    }
    solution.marginals = diagonal_matrices<Scalar>(solved.marginals);
    job.offer(std::move(solution));
    job.solved_marginals = diagonal_matrices<Scalar>(classical.weights.repaired());
    return Next::finish;
  }
};

}  // namespace

Solver diagonal_solver() {
  return solver_from<Diagonal>();
}

}  // namespace barrier_ot::detail
