// The rules on input that both spaces share.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

enum class Kind : std::uint8_t { classical, quantum };

/// The name of a method in messages and in Python.
std::string_view name_of(Method method);

void check_options(const Options& options, Kind kind);

/// The relative error that rounding explains in a sum of `terms` numbers of this precision.
double round_off_allowance(double precision, Index terms);

struct Total {
  double mass;
  double allowance;  ///< Relative.
};

/// The mass of the most precise marginal, if all agree with it.
double common_mass(std::span<const Total> totals, Kind kind);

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
