// The kernel of a cost that is a sum over the axes of a lattice. It is a product of one kernel for
// each axis, and is applied one axis after another (Solomon and others, "Convolutional Wasserstein
// distances", 2015).
#pragma once

#include "kernels/kernel.hpp"

namespace barrier_ot::detail {

/// Returns null if the cost is no such sum, if the tiles of its points would be faster, or if this
/// kernel could not reach the marginal `error`.
std::unique_ptr<ComputedKernel> make_lattice_kernel(const Geometry& geometry,
                                                    const Selection& selection, CostUnits units,
                                                    double epsilon, double error);

}  // namespace barrier_ot::detail
