// Recognises a sparse cost whose cells form a long chain, such as a band or a stack of layers.
#pragma once

#include <optional>
#include <vector>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

struct Sweep {
  /// All the allowed cells, from one end of the chain to the other. Filling each in turn ships all
  /// the mass of a band, however its rows and columns are numbered.
  std::vector<Index> cells;
  Index length;  ///< The number of cells on the shortest path between the two ends.
};

/// It gives nothing unless the cost lists its cells, has two marginals, and is long for its size.
std::optional<Sweep> find_sweep(const ClassicalCost& cost);

}  // namespace barrier_ot::detail
