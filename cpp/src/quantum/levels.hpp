#pragma once

#include "barrier_ot/problem.hpp"
#include "problem/tolerance.hpp"

namespace barrier_ot::detail {

/// Measures the eigenvalues of the caller's cost, which it finds on first use. `largest` is the
/// largest real or imaginary part of an entry.
template <class Scalar>
Tolerance::Measure measure_eigenvalues(const Problem<Scalar>& problem, double largest);

}  // namespace barrier_ot::detail
