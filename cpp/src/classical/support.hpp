// Finds the allowed cells that no plan can use.
//
// Forbidden cells can force others to be empty in every plan. A barrier would be infinite there,
// and entropic potentials would not exist, so a relaxation treats them as forbidden too.
#pragma once

#include <algorithm>
#include <vector>

#include "problem/limits.hpp"
#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

struct EmptyCells {
  std::vector<Index> cells;  ///< They are in increasing order.
  /// Potentials whose lift is at most -1 on these cells, and 0 on the other allowed ones.
  Vector witness;
};

/// `vertex` is any feasible plan of `program`.
EmptyCells find_empty_cells(const LinearProgram& program, Vertex vertex);
/// This is its method for two marginals, which needs no linear program.
EmptyCells find_empty_cells_of_graph(const LinearProgram& program, const Vertex& vertex);

/// After the round-off of many pivots, a linear program cannot tell a smaller mass from zero.
inline constexpr double least_used_mass = 100 * lost_in_a_sum;

inline bool is_clearly_used(const LinearProgram& program, double mass) {
  return mass >= std::max(least_used_mass, 4 * program.precision);
}

}  // namespace barrier_ot::detail
