// Makes marginals agree on the sites that they share, or refuses them.
#pragma once

#include <vector>

#include "overlap/site_sets.hpp"

namespace barrier_ot::detail {

/// `marginals` have unit mass, and only those in `equal` must agree. Two of them are refused if
/// they differ on their overlap by more than both `input_tol` and the sum of their `round_off`.
/// Returns whether it has changed any. No support grows, and no weight turns negative.
template <class Scalar>
bool make_agree(const SiteSets& sets, const std::vector<Index>& equal, const Vector& round_off,
                double input_tol, std::vector<MatrixOf<Scalar>>& marginals);

}  // namespace barrier_ot::detail
