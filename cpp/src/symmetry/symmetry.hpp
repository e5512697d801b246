// Finds the blocks that symmetry forces on the plan.
//
// In the eigenbases of the marginals, suppose that the cost is block-diagonal, that so is the lift
// of every potential with the sectors' blocks, and that the partial traces of a block-diagonal plan
// have the sectors' blocks. Then the whole central path is block-diagonal, and so is the entropic
// plan. The finest such blocks come from joining rows and levels until nothing changes.
//
// The zeros of a rotated cost are round-off at best, so a part E between the blocks is dropped. A
// block-diagonal plan has zero cost in E. And with W = lift(w), for the weights below, E is at
// least -delta W, where delta is the Frobenius norm of W^-1/2 E W^-1/2. So potentials that are
// feasible without E are feasible with it once they are lowered by delta w, which costs delta.
#pragma once

#include <string>
#include <vector>

#include "costs/quantum_cost.hpp"
#include "problem/states.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

struct Symmetry {
  Blocks blocks;
  /// For each level of the sectors, the index of its eigenvector on its own site.
  std::vector<Index> levels;
  std::vector<Index> cells;  ///< For each row of the blocks, the row of the cost.
  double dropped = 0;        ///< This is delta, as defined above.

  [[nodiscard]] std::span<const Index> levels_of(const Sector& sector) const {
    return std::span(levels).subspan(sector.first_level, sector.size);
  }
  [[nodiscard]] std::span<const Index> cells_of(Index block) const {
    return std::span(cells).subspan(blocks[block].first_row, blocks[block].order);
  }
};

/// The weight w for an eigenvalue on a site of this size. Its means over the marginals sum to at
/// most 1. It is larger for small eigenvalues, whose eigenvectors are the least accurate, and
/// matter the least. `most` is the most that the marginal may have on the eigenvector, and may be
/// infinite.
inline double lowering_weight(double most, Index size, Index sites) {
  return (1 + 1 / (real(size) * most)) / real(2 * sites);
}

/// The layout without any symmetry. `order` is the product of the ranks.
template <class Scalar>
Symmetry one_block(const States<Scalar>& states, Index order);

/// `cost` must be in the eigenbases of `states`. What is dropped stays within `allowance`.
template <class Scalar>
Symmetry find_symmetry(const QuantumCost<Scalar>& cost, const States<Scalar>& states,
                       double allowance);

/// The Hermitian part of the cost's blocks.
template <class Scalar>
BlockMatrix<Scalar> gather_blocks(const QuantumCost<Scalar>& cost, const Symmetry& symmetry);

/// A line for the caller's log.
std::string describe(const Blocks& blocks);

}  // namespace barrier_ot::detail
