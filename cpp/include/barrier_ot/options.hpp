// What a caller can ask of a solve.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

namespace barrier_ot {

enum class Regularizer : std::uint8_t {
  barrier,  ///< -log det X.
  entropy,  ///< Tr X log X.
  kl,       ///< The relative entropy from the product coupling. The plan is that of `entropy`.
};

enum class Method : std::uint8_t {
  automatic,    ///< The fastest method that reaches the tolerance.
  primal_dual,  ///< Exact: predictor-corrector interior point.
  short_step,   ///< Exact: the central-path algorithm with a proven iteration count.
  newton,       ///< Barrier or entropy: Newton's method with continuation in epsilon.
  sinkhorn,     ///< Entropy, or the classical barrier: one marginal at a time.
  working_set,  ///< Exact and classical: simplex on a growing set of cells.
  low_rank,     ///< Exact and quantum: an augmented Lagrangian on a factor of the plan.
};

/// The state after one iteration, in the caller's units.
struct IterationRecord {
  std::int64_t iteration = 0;
  double lower_bound = 0;       ///< The best so far on the unregularized optimum.
  double upper_bound = 0;       ///< Likewise.
  double gap = 0;               ///< Duality gap of the problem as posed.
  double marginal_error = 0;    ///< For quantum problems, an upper estimate.
  double epsilon = 0;           ///< Where the iterate stands on the regularization path.
  double newton_decrement = 0;  ///< Short-step only; zero otherwise.
  double elapsed = 0;           ///< Seconds since the solve began.
};

struct Options {
  std::optional<double> epsilon;  ///< Regularization strength; none for the exact problem.
  Regularizer regularizer = Regularizer::barrier;
  Method method = Method::automatic;
  double tol = 1e-8;
  std::optional<std::int64_t> max_iter;
  std::optional<double> time_limit;  ///< In seconds.
  std::optional<int> threads;        ///< By default the usable cores, up to OMP_NUM_THREADS.
  /// Called once an iteration. Returning true stops the solve.
  std::function<bool(const IterationRecord&)> callback;
  /// Called at least once an iteration, on the calling thread. Throwing abandons the solve.
  std::function<void()> interrupt;
  /// How far a marginal may be from a valid one and still be repaired, in l1 or trace norm over the
  /// mass. The round-off of its own precision is always repaired.
  double input_tol = 1e-6;
  /// Called with a line of text for a person to read, such as the blocks that symmetry gives.
  std::function<void(const std::string&)> log{};
};

}  // namespace barrier_ot
