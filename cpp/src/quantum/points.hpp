#pragma once

#include <memory>

#include "quantum/space.hpp"

namespace barrier_ot::detail {

template <class Scalar>
std::unique_ptr<InteriorPoint> make_interior_point(QuantumSpace<Scalar>& space);

template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<Scalar>& space);

}  // namespace barrier_ot::detail
