// Finds, for each point x on a line, the point y at which c(x - y) - v(y) is least.
//
// If c is convex, the best y moves right as x does. So the best y of the middle x divides the work
// in two, and n points take n log n steps in all.
#pragma once

#include <span>

#include "search/metrics.hpp"

namespace barrier_ot::detail {

/// Both lists of points are in increasing order, and the potentials go with `to`. A potential of
/// -inf hides its point. Writes the least value for each of `from`, which is +inf if all are
/// hidden, and the position in `to` that gives it. The metric is a norm or a square.
void search_line(Distance distance, std::span<const double> from, std::span<const double> to,
                 const double* potentials, double* minima, Index* best);

}  // namespace barrier_ot::detail
