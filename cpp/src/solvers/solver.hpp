// The interface of a solver.
//
// A solver is a class with two static functions for each kind of job that it serves:
//
//   std::optional<Needs> needs(Job& job);        nothing, if the solver does not apply
//   Next run(Job& job, double rival_operations); offers its solutions to the job
//
// `rival_operations` is the usual work of the solver that would take over, or infinity if there is
// none. The time limit may end either function at any checkpoint. The job then returns the best
// solution that it has been offered, so a solver needs no code of its own to stop on time.
#pragma once

#include <variant>

#include "classical/job.hpp"
#include "overlap/job.hpp"
#include "quantum/job.hpp"
#include "w1/job.hpp"

namespace barrier_ot::detail {

using AnyJob =
    std::variant<ClassicalJob*, QuantumJob<double>*, QuantumJob<Complex>*, OverlapJob<double>*,
                 OverlapJob<Complex>*, W1Job<double>*, W1Job<Complex>*>;

struct Solver {
  std::optional<Needs> (*needs)(AnyJob job);
  Next (*run)(AnyJob job, double rival_operations);
};

/// Runs the solvers of the table until one finishes or a limit stops them. A solver may call it for
/// a job of its own. It throws MemoryError if the chosen solver does not fit.
void run_solvers(AnyJob job);

/// Wraps a solver's class. It applies to no job for which it has no `needs`.
template <class Class>
Solver solver_from() {
  const auto needs = [](AnyJob any) {
    const auto ask = [](auto* job) -> std::optional<Needs> {
      if constexpr (requires { Class::needs(*job); }) return Class::needs(*job);
      return std::nullopt;
    };
    return std::visit(ask, any);
  };
  const auto run = [](AnyJob any, double rival_operations) {
    const auto start = [&](auto* job) {
      if constexpr (requires { Class::needs(*job); }) return Class::run(*job, rival_operations);
      return Next::finish;
    };
    return std::visit(start, any);
  };
  return {needs, run};
}

/// A classical or a quantum transport job, for a solver that serves both.
template <class Own>
concept DenseJob = requires(Own& job) { job.dense_needs(); };
/// The same, for a solver that takes any space, and so serves overlapping marginals too.
template <class Own>
concept SpaceJob = requires(Own& job) { job.space_needs(); };

}  // namespace barrier_ot::detail
