// An interior point for a Program.
#pragma once

#include "w1/program.hpp"

namespace barrier_ot::detail {

/// Offers a nearly feasible primal point and a dual one after each iteration, until `keep_going` or
/// round-off ends it.
void follow_path(const Program& program, FunctionRef<bool()> keep_going,
                 FunctionRef<void(const Matrix&, const Matrix&)> offer);

double path_bytes(const Program& program);

}  // namespace barrier_ot::detail
