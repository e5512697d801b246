// The rules on input that both spaces share.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

enum class Kind : std::uint8_t { classical, quantum, w1 };

/// The name in messages and in Python.
std::string_view name_of(Regularizer regularizer);

/// Whether the plan is exp((lift(U) - C) / epsilon).
inline bool is_entropic(const Options& options) {
  return options.regularizer != Regularizer::barrier;
}

/// Checks every option but the method, which the table of solvers checks.
void check_values(const Options& options);

/// Checks the number of marginals, and the warm start against them.
template <class Scalar>
void check_lists(const Problem<Scalar>& problem) {
  const Index count = std::ssize(problem.marginals);
  if (count < 2) refuse("marginals: found ", count, ", but at least 2 are needed");
  if (problem.warm_start.empty()) return;
  if (std::ssize(problem.warm_start) != count) {
    refuse("warm_start: found ", problem.warm_start.size(), " potentials for ", count,
           " marginals");
  }
  for (Index k = 0; k < count; ++k) {
    const auto potential = problem.warm_start[k];
    if (potential.size() != problem.marginals[k].values.size()) {
      refuse("warm_start[", k, "]: found ", potential.size(), " entries, but its marginal has ",
             problem.marginals[k].values.size());
    }
    if (!as_matrix(potential.data(), std::ssize(potential), 1).allFinite()) {
      refuse("warm_start[", k, "]: found NaN or infinity, but potentials must be finite");
    }
  }
}

}  // namespace barrier_ot::detail
