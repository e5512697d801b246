// The quantum marginal map for sets of sites. Its plan has one block.
#pragma once

#include <memory>

#include "overlap/frame.hpp"
#include "overlap/pattern.hpp"
#include "quantum/map.hpp"

namespace barrier_ot::detail {

/// If `basis` is not empty, its orthonormal columns W span the plan's support. The map then takes Y
/// to the marginals of W Y W^H.
template <class Scalar>
std::unique_ptr<QuantumMap<Scalar>> make_set_map(const SetFrame<Scalar>& frame,
                                                 const Pattern& pattern,
                                                 const MatrixOf<Scalar>& basis);

}  // namespace barrier_ot::detail
