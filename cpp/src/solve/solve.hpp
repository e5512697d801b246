// What the entry points share, and what the bindings need besides them.
#pragma once

#include "barrier_ot/barrier_ot.hpp"
#include "costs/operator_sum.hpp"
#include "methods/methods.hpp"
#include "problem/states.hpp"
#include "quantum/plan.hpp"
#include "runtime/resources.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {

/// What one solve holds from start to end.
struct Solve {
  explicit Solve(const Options& options) : monitor(options), resources(options.threads) {}

  Monitor monitor;
  Resources resources;
};

struct Answer {
  Vector potentials;  ///< In the space's coordinates and the cost's units.
  Progress progress;
};

/// Runs the method, and sets the values in `summary`. `shift` is that of the monitor's units, and
/// `warm_start` is in the cost's units.
Answer run_method(Method method, Space& space, Monitor& monitor, const Vector& shift,
                  std::optional<Vector> warm_start, Summary& summary);

/// The first and the last part of that, for a method that needs no space.
std::optional<Vector> reduce_warm_start(std::optional<Vector> potentials, const Vector& origin,
                                        const Constraints& constraints, const Units& units);
Answer conclude(Outcome outcome, const Constraints& constraints, const Monitor& monitor,
                const Vector& shift, Summary& summary);

/// Each throws what its solve would throw for the options, the marginals and the memory, with
/// `extra_bytes` more to find. The cost is read only if `with_cost` is set. The memory of a
/// quantum method is left out, since it depends on blocks that only the solve finds.
void check_classical(const Problem<double>& problem, const Options& options, double extra_bytes,
                     bool with_cost);
template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes,
                   bool with_cost);

/// Whether the result holds its plan as a matrix.
template <class Scalar>
bool forms_plan(const Problem<Scalar>& problem, const States<Scalar>& states) {
  return has_stored_cost(problem) || states.order <= thresholds.largest_formed_plan;
}

/// Solves the problem as a classical one, if its marginals are exactly diagonal, and the cost has
/// only this diagonal. Unlike matrix arithmetic, that loses nothing to huge entries.
template <class Scalar>
std::optional<Result<Scalar>> solve_if_diagonal(const Problem<Scalar>& problem,
                                                const States<Scalar>& states, const Vector& cost,
                                                Options options);

}  // namespace barrier_ot::detail
