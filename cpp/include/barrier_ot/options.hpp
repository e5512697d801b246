// The options of a solve, and the record of one iteration that a callback receives.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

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

/// As `Options::mass`, it stands for the least of the marginals' masses.
struct MaxMass {};
inline constexpr MaxMass max_mass;

/// The state after one iteration, in the caller's units.
struct IterationRecord {
  std::int64_t iteration = 0;
  double lower_bound = 0;       ///< The best bound so far on the unregularized optimum.
  double upper_bound = 0;       ///< The best upper bound so far.
  double gap = 0;               ///< Duality gap of the problem as posed.
  double marginal_error = 0;    ///< For a quantum problem, this is an upper estimate.
  double epsilon = 0;           ///< The regularization strength that the iterate corresponds to.
  double newton_decrement = 0;  ///< Only the short-step method sets this.
  double elapsed = 0;           ///< Seconds since the solve began.
};

struct Options {
  std::optional<double> epsilon;  ///< The regularization strength. The exact problem has none.
  Regularizer regularizer = Regularizer::barrier;
  Method method = Method::automatic;
  double tol = 1e-8;
  std::optional<std::int64_t> max_iter;
  std::optional<double> time_limit;  ///< The limit is in seconds.
  /// The default is the number of usable cores, up to OMP_NUM_THREADS.
  std::optional<int> threads;
  /// The solve calls this after each iteration, and stops if it returns true.
  std::function<bool(const IterationRecord&)> callback;
  /// The solve calls this every few milliseconds, on the calling thread. An exception from it
  /// abandons the solve.
  std::function<void()> interrupt;
  /// A marginal is repaired if it is this close to a valid one, in l1 or trace norm relative to the
  /// mass. Round-off in its own precision is always repaired.
  double input_tol = 1e-6;
  /// The solve calls this with lines for a person to read, such as the blocks that symmetry gives.
  std::function<void(const std::string&)> log{};
  /// With this, a classical relaxation of a cost that is not stored may leave its plan as a
  /// formula, a tree or a list of cells. Otherwise it forms the dense plan, if that fits in memory.
  bool compact_plan = false;
  /// Partial transport. The plan has this mass, and each marginal is only an upper limit: entry by
  /// entry, or in the semidefinite order.
  std::variant<std::monostate, double, MaxMass> mass{};
  /// Unbalanced transport, which needs `entropy` or `kl`. It has one strength, or one for each
  /// marginal. The objective gains that strength times the relative entropy of the plan's marginal
  /// from the given one, and an infinite strength keeps the marginal exact.
  std::vector<double> unbalanced{};
};

}  // namespace barrier_ot
