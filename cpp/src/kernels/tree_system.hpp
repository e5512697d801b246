// An approximate inverse of the Newton matrix of a tree, for a small epsilon.
//
// The Newton matrix is dense, and its quadratic form is the mean square of lift(v) under the plan.
// In the approximation, each axis shares its v among its pairs, and the form is the least sum of
// the mean squares under the pairs' own couplings. The two forms differ by at most a factor of the
// number of pairs, whatever epsilon is, and the second is as sparse as the couplings.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kernels/cell_system.hpp"
#include "kernels/heavy_cells.hpp"
#include "problem/pair_graph.hpp"

namespace barrier_ot::detail {

/// The cells of a pair's coupling, whose rows go with the first of its axes.
struct PairCells {
  AxisPair axes;
  HeavyCells cells;
};

/// `excess` is added to the diagonal, and the marginals are the plan's. It takes and returns only
/// the flat coordinates in `places`. It gives nothing if the factorisation would take too long.
std::optional<CellPreconditioner> precondition_tree(const MarginalMap& all,
                                                    std::span<const PairCells> pairs,
                                                    const Vector& marginals, const Vector& excess,
                                                    std::vector<Index> places);

}  // namespace barrier_ot::detail
