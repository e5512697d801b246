// What the entries of a classical cost say about its scale.
#pragma once

#include <span>

#include "classical/passes.hpp"
#include "problem/tolerance.hpp"

namespace barrier_ot::detail {

Tolerance classical_tolerance(std::span<const double> cost, const CostSummary& summary, double tol,
                              double blur);

/// How far above the least cost the cheap cells lie, from a sample. A plan needs a cell for each
/// index of the longest axis, so it can hardly pay much less, unless it pays nothing.
double cheap_level(const Grid& grid, const Vector& cost, const CostSummary& summary);

}  // namespace barrier_ot::detail
