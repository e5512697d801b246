#pragma once

#include <optional>

#include "barrier_ot/barrier_ot.hpp"

namespace barrier_ot::detail {

/// Solves the problem as a classical one, if its cost and marginals are exactly diagonal. Unlike
/// matrix arithmetic, that loses nothing to huge entries.
template <class Scalar>
std::optional<Result<Scalar>> solve_if_diagonal(const Problem<Scalar>& problem, Options options);

}  // namespace barrier_ot::detail
