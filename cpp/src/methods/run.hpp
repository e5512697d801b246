// From a reduced problem to an answer in the caller's units.
#pragma once

#include <optional>

#include "linalg/blas.hpp"
#include "methods/methods.hpp"
#include "runtime/denormals.hpp"

namespace barrier_ot::detail {

/// What one solve holds from start to end.
struct Solve {
  explicit Solve(const Options& options) : monitor(options), team(options.threads) {}

  Monitor monitor;
  Team team;
  SerialBlas serial_blas;
};

struct Answer {
  Vector potentials;  ///< In the space's coordinates and the cost's units.
  Progress progress;
};

/// The method of a space that has one of its own for the barrier.
using BarrierSinkhorn = FunctionRef<Outcome(const Task&)>;

/// Runs the method that the options ask for, and sets the values in `summary`. `shift` is that of
/// the monitor's units, and `warm_start` is in the cost's units.
Answer run_method(Space& space, Monitor& monitor, const Vector& shift,
                  std::optional<Vector> warm_start, Summary& summary,
                  std::optional<BarrierSinkhorn> barrier_sinkhorn = std::nullopt);

}  // namespace barrier_ot::detail
