// The kernel of a sum over pairs that form a forest. Messages along the tree give every marginal of
// the plan (Haasler, Ringh, Chen and Karlsson, "Multimarginal optimal transport with a
// tree-structured cost and the Schrödinger bridge problem", 2021).
#pragma once

#include <memory>
#include <vector>

#include "kernels/kernel.hpp"

namespace barrier_ot::detail {

/// The arguments are those of `make_kernel`. It returns null unless the cost is such a sum.
std::unique_ptr<ComputedKernel> make_tree_kernel(const ClassicalCost& cost,
                                                 const Selection& selection, CostUnits units,
                                                 double epsilon, double error);

/// For each pair of such a sum, the potentials that the rest of the tree leaves to it. If those of
/// the whole are optimal, so are these. An epsilon of zero stands for the exact problem.
std::vector<Vector> potentials_of_pairs(const ClassicalCost& cost, const Vector& potentials,
                                        double epsilon);

}  // namespace barrier_ot::detail
