// What the entry points share, and what the bindings need besides them.
#pragma once

#include "barrier_ot/barrier_ot.hpp"
#include "runtime/resources.hpp"
#include "solve/solver_table.hpp"

namespace barrier_ot::detail {

/// What one solve holds from start to end.
struct Solve {
  explicit Solve(const Options& options) : monitor(options), resources(options.threads) {}

  Monitor monitor;
  Resources resources;
};

/// Each throws what its solve would throw for the input and for the memory, and returns the memory
/// that the result will hold. The entries of the cost are checked only if `with_cost` is set. The
/// memory of a quantum method is left out, since it depends on blocks that only the solve finds.
double check_classical(const Problem<double>& problem, const Options& options, bool with_cost);
template <class Scalar>
double check_quantum(const Problem<Scalar>& problem, const Options& options, bool with_cost);

}  // namespace barrier_ot::detail
