// Splitting is fast on generic states. It crawls where the optimal parts have eigenvalues of many
// sizes, as for Gibbs states, so a small problem is then handed to the interior point.
#pragma once

#include "problem/monitor.hpp"
#include "w1/program.hpp"

namespace barrier_ot::detail {

/// The bounds from a start, before any iteration. It may be empty, or any primal and dual point.
template <class Scalar>
Bracket first_bracket(const Program& program, const Matrix& primal, const Matrix& dual);

/// Improves the bracket until the judge or the monitor ends it, or round-off does. `aim` is the gap
/// that the judge will accept, over the value.
template <class Scalar>
void narrow(const Program& program, Bracket& bracket, double aim, Monitor& monitor, Judge judge);

/// What `narrow` needs at the least.
double narrowing_bytes(double order, double parts, bool is_real);

}  // namespace barrier_ot::detail
