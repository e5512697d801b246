// Turns the seven cost fields of the public `Problem` into a variant. Nothing else looks at them.
#pragma once

#include <algorithm>
#include <array>
#include <variant>

#include "barrier_ot/problem.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

using GivenClassicalCost = std::variant<std::span<const double>, PointClouds, std::vector<PairCost>,
                                        AllowedCells, RegularGrid>;

/// A sum of Kronecker products and a sparse matrix.
template <class Scalar>
struct OperatorParts {
  std::span<const KroneckerTerm<Scalar>> terms;
  SparseEntries<Scalar> entries;
};

template <class Scalar>
struct GivenQuantumCost {
  std::variant<std::span<const Scalar>, OperatorParts<Scalar>> form;
  double precision;

  [[nodiscard]] bool is_stored() const {
    return std::holds_alternative<std::span<const Scalar>>(form);
  }
};

/// Joins lambdas into one visitor of a variant.
template <class... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

inline GivenClassicalCost classical_cost_of(const PairCost& pair) {
  const std::array forms{!pair.values.empty(), !pair.points.clouds.empty(), pair.cells.has_value(),
                         pair.grid.has_value()};
  if (std::ranges::count(forms, true) > 1)
    refuse(cost_argument,
           ": give each pair only one of a matrix, points, allowed cells and a grid");
  if (pair.grid) return *pair.grid;
  if (pair.cells) return *pair.cells;
  if (!pair.points.clouds.empty()) return pair.points;
  return pair.values;
}

inline GivenClassicalCost classical_cost_of(const Problem<double>& problem) {
  if (!problem.cost_terms.empty() || !problem.cost_entries.values.empty())
    refuse(cost_argument, ": terms and sparse entries are for quantum problems");
  const std::array forms{!problem.cost.empty(), !problem.cost_points.clouds.empty(),
                         !problem.cost_pairs.empty(), problem.cost_cells.has_value(),
                         problem.cost_grid.has_value()};
  if (std::ranges::count(forms, true) > 1)
    refuse(cost_argument, ": give only one of a tensor, points, pairs, allowed cells and a grid");
  if (problem.cost_grid) return *problem.cost_grid;
  if (problem.cost_cells) return *problem.cost_cells;
  if (!problem.cost_pairs.empty()) return problem.cost_pairs;
  if (!problem.cost_points.clouds.empty()) return problem.cost_points;
  return problem.cost;
}

template <class Scalar>
GivenQuantumCost<Scalar> quantum_cost_of(const Problem<Scalar>& problem) {
  if (!problem.cost_points.clouds.empty() || !problem.cost_pairs.empty() || problem.cost_cells ||
      problem.cost_grid)
    refuse(cost_argument, ": grids, points, pairs and allowed cells are for classical problems");
  if (problem.cost_terms.empty() && problem.cost_entries.values.empty())
    return {problem.cost, problem.cost_precision};
  if (!problem.cost.empty())
    refuse(cost_argument, ": found both a matrix and parts, but it must be one");
  return {OperatorParts<Scalar>{problem.cost_terms, problem.cost_entries}, problem.cost_precision};
}

}  // namespace barrier_ot::detail
