#include "quantum/diagonal.hpp"

#include <cmath>
#include <span>
#include <vector>

#include "problem/constraints.hpp"
#include "problem/units.hpp"

namespace barrier_ot::detail {
namespace {

/// Empty if the matrix is not diagonal.
template <class Scalar>
Vector diagonal_of(std::span<const Scalar> entries) {
  const auto matrix = as_square(entries);
  for (Index j = 0; j < matrix.cols(); ++j) {
    const auto column = matrix.col(j);
    if (!column.head(j).isZero(0) || !column.tail(matrix.rows() - j - 1).isZero(0)) return {};
  }
  return matrix.diagonal().real();
}

template <class Scalar>
std::vector<Scalar> diagonal_matrix(const Vector& diagonal) {
  std::vector<Scalar> entries(diagonal.size() * diagonal.size());
  as_matrix(entries.data(), diagonal.size(), diagonal.size()).diagonal() = diagonal.cast<Scalar>();
  return entries;
}

}  // namespace

template <class Scalar>
std::optional<Result<Scalar>> solve_if_diagonal(const Problem<Scalar>& problem, Options options) {
  const Vector cost = diagonal_of(problem.cost);
  if (cost.size() == 0) return std::nullopt;
  Problem<double> classical{.cost = std::span(cost.data(), cost.size()), .marginals = {}};
  std::vector<Vector> weights;
  weights.reserve(problem.marginals.size());
  for (const auto& marginal : problem.marginals) {
    weights.emplace_back(diagonal_of(marginal.values));
    if (weights.back().size() == 0) return std::nullopt;
    classical.marginals.push_back(
        {std::span(weights.back().data(), weights.back().size()), marginal.precision});
  }
  std::vector<Vector> warm_start;
  warm_start.reserve(problem.warm_start.size());
  for (const auto potential : problem.warm_start) {
    const Vector& diagonal = warm_start.emplace_back(as_square(potential).diagonal().real());
    classical.warm_start.emplace_back(diagonal.data(), diagonal.size());
  }
  if (!options.epsilon && options.method == Method::automatic) options.method = Method::primal_dual;
  options.input_tol = infinity;  // The marginals have been admitted as states.
  const Result<double> solved = solve_classical(classical, options);

  Result<Scalar> result;
  static_cast<Summary&>(result) = solved;
  result.plan = diagonal_matrix<Scalar>(as_matrix(solved.plan.data(), cost.size(), 1));
  // Quantum potentials vanish off the supports, and have equal traces on them.
  Constraints supports;
  for (const auto& entries : solved.marginals) {
    const Vector marginal = as_vector<double>(entries);
    result.marginals.push_back(diagonal_matrix<Scalar>(marginal));
    supports.add_factor(marginal / marginal.sum(), (marginal.array() > 0).cast<double>());
  }
  Vector potentials = supports.identity();
  for (Index k = 0; k < supports.factors(); ++k) {
    supports.block(potentials, k).array() *=
        as_matrix(solved.potentials[k].data(), supports.length(k), 1).array();
  }
  supports.normalize(potentials, largest_harmless_shift(supports.weighted_size(potentials),
                                                        weights[0].sum(), options));
  for (Index k = 0; k < supports.factors(); ++k) {
    result.potentials.push_back(diagonal_matrix<Scalar>(supports.block(potentials, k)));
  }
  return result;
}

template std::optional<Result<double>> solve_if_diagonal(const Problem<double>&, Options);
template std::optional<Result<Complex>> solve_if_diagonal(const Problem<Complex>&, Options);

}  // namespace barrier_ot::detail
