// Improves the plan of a sum over pairs by giving one axis after another its best coupling with the
// rest of the plan. Each such step is a transport problem with two marginals.
#pragma once

#include "classical/joint_plan.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {

/// Returns false if the time or the memory does not suffice, and the plan is then of no use.
bool match_axis(ClassicalJob& job, const LinearProgram& program, Index axis, JointPlan& plan);

/// Takes the plan off any forbidden cells, and pairs it with potentials that prove this bound.
Vertex finish_matched(const LinearProgram& program, const JointPlan& plan, Vector potentials,
                      double lower_bound);

/// The working set leaves some mass unshipped until its last rounds, so a time limit finds it with
/// a tight lower bound and a poor plan. This is the time to keep for `match_again`. It is zero
/// unless earlier sweeps have shown that one will fit.
double seconds_to_match_again(const ClassicalJob& job, const LinearProgram& program);

/// Spends that time on sweeps over the plan of a stopped working set, and offers the result.
void match_again(ClassicalJob& job, const LinearProgram& program, const Vertex& stopped);

}  // namespace barrier_ot::detail
