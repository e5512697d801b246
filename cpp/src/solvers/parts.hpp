// Solves a part of a classical problem as a job of its own, on the clock of the whole.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "costs/pair_parts.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {

/// Adds one axis of the whole problem, with its requirement, to weights of unit mass.
void add_axis(const Weights& whole, Index axis, Weights& part);
Weights weights_on(const Weights& whole, std::span<const Index> axes);

struct PartRequest {
  double tol;
  Vector warm_start{};  ///< It is empty for a cold start.
  /// Bounds on the rest of the problem. With these, the part's iterations count as the whole's.
  std::optional<Range> rest{};
};

struct SolvedPart {
  Solution<double> solution;
  Range bounds{};
  Method method = Method::automatic;
  bool is_stopped = false;  ///< Whether a limit has ended the solve.
};

/// If the whole solve has been stopped, the part gets the plan and the bounds that need no work.
SolvedPart solve_part(ClassicalJob& whole, Weights weights, GivenClassicalCost cost,
                      PartRequest request);

/// Adds up solved parts whose costs sum to the whole cost.
struct SumOfSolutions {
  explicit SumOfSolutions(const Constraints& whole)
      : all(whole), potentials(Vector::Zero(whole.dimension())) {}

  void add(std::span<const Index> axes, const SolvedPart& part);
  /// Both bounds allow for the round-off of their sums.
  [[nodiscard]] Range bounds() const {
    return {lower - round_off_of(size), upper + round_off_of(size)};
  }

  const Constraints& all;
  Vector potentials;
  double lower = 0;
  double upper = 0;
  double value = 0;
  double gap = 0;
  double size = 0;  ///< The sum of the sizes of the values.
  bool is_stopped = false;
};

/// The memory that a solver of parts holds, apart from their own solves.
Needs needs_of_parts(const ClassicalJob& job);

}  // namespace barrier_ot::detail
