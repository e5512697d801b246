// The algebra of a quantum site, whose matrices have a Hermitian block for each sector.
#pragma once

#include <memory>
#include <vector>

#include "problem/site_algebra.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

template <class Scalar>
std::unique_ptr<SiteAlgebra> make_sector_algebra(std::span<const Sector> sectors);

}  // namespace barrier_ot::detail
