// Splits a sum over pairs that form a forest at the axes whose marginals are given.
//
// Plans on the two sides of such an axis can be glued along it at no cost, so each side is a
// problem of its own. That holds with entropy too, since gluing them independently has the most of
// it.
#pragma once

#include <optional>
#include <vector>

#include "solvers/parts.hpp"

namespace barrier_ot::detail {

/// Some pairs that axes without a given marginal hold together. A subtree without pairs only brings
/// in the first axis of a component.
struct Subtree {
  std::vector<Index> axes;
  std::vector<Index> pairs{};
  Branch last{};  ///< It is the branch of the last pair.
};

/// A solved subtree, and the matrix of its cost if that was formed.
struct SolvedSubtree {
  const Subtree& subtree;
  SolvedPart* part = nullptr;
  const double* entries = nullptr;
};
using SubtreeVisitor = FunctionRef<void(const SolvedSubtree&)>;

/// Solves the subtrees in an order in which each shares at most one axis with those before it. A
/// subtree without pairs is visited with no solution.
SumOfSolutions solve_subtrees(ClassicalJob& job, const ClassicalCost& cost, double tol,
                              SubtreeVisitor visit);

GivenClassicalCost cost_of_subtree(const ClassicalCost& cost, const Subtree& subtree);

/// It is empty unless the job is a forest that splits, and has no solution yet.
std::optional<Needs> needs_of_subtrees(const ClassicalJob& job);

/// A small problem that round-off has defeated goes on to the solvers of the whole.
Next next_after_gluing(const ClassicalJob& job, bool is_optimal);

}  // namespace barrier_ot::detail
