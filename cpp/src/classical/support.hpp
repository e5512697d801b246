// Finds the allowed cells that no plan can use.
//
// Forbidden cells can force others to be empty in every plan. A barrier would be infinite there,
// and entropic potentials would not exist, so a relaxation treats them as forbidden too.
#pragma once

#include <vector>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

struct EmptyCells {
  std::vector<Index> cells;
  /// Potentials whose lift is at most -1 on these cells, and 0 on the other allowed ones.
  Vector witness;
};

/// `vertex` is any feasible plan of `program`.
EmptyCells find_empty_cells(const LinearProgram& program, Vertex vertex);

}  // namespace barrier_ot::detail
