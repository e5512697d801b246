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

inline bool has_partial_mass(const Options& options) {
  return !std::holds_alternative<std::monostate>(options.mass);
}

inline bool asks_for_unequal_masses(const Options& options) {
  return has_partial_mass(options) || !options.unbalanced.empty();
}

template <class Scalar>
bool is_free(const Marginal<Scalar>& marginal) {
  return marginal.free_size != 0;
}

/// The number of entries that a marginal has, or that a free one would have.
template <class Scalar>
double entries_in(const Marginal<Scalar>& marginal, Kind kind) {
  if (!is_free(marginal)) return real(std::ssize(marginal.values));
  return real(marginal.free_size) * (kind == Kind::classical ? 1 : real(marginal.free_size));
}

/// Checks every option but the method, which the table of solvers checks.
void check_values(const Options& options);

/// Checks the number of marginals, and the warm start against them.
template <class Scalar>
void check_lists(const Problem<Scalar>& problem, Kind kind) {
  const Index count = std::ssize(problem.marginals);
  if (count < 2 && problem.marginal_sites.empty())
    refuse("marginals: found ", count, ", but at least 2 are needed");
  for (Index k = 0; k < count; ++k) {
    const Marginal<Scalar>& own = problem.marginals[k];
    if (is_free(own) && (own.free_size < 0 || !own.values.empty()))
      refuse(marginal_argument(k), ": a free marginal needs a positive size, and no values");
  }
  if (problem.warm_start.empty()) return;
  if (std::ssize(problem.warm_start) != count) {
    refuse("warm_start: found ", problem.warm_start.size(), " potentials for ", count,
           " marginals");
  }
  for (Index k = 0; k < count; ++k) {
    const auto potential = problem.warm_start[k];
    if (real(std::ssize(potential)) != entries_in(problem.marginals[k], kind)) {
      refuse("warm_start[", k, "]: found ", potential.size(), " entries, but its marginal has ",
             entries_in(problem.marginals[k], kind));
    }
    if (!as_matrix(potential.data(), std::ssize(potential), 1).allFinite()) {
      refuse("warm_start[", k, "]: found NaN or infinity, but potentials must be finite");
    }
  }
}

}  // namespace barrier_ot::detail
