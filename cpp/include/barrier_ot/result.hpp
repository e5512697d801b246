// What a solve returns, and the errors that it throws besides std::invalid_argument.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "barrier_ot/options.hpp"

namespace barrier_ot {

enum class Status : std::uint8_t { optimal, inaccurate, max_iter, time_limit, stopped };

/// The part of a result that does not depend on the space.
struct Summary {
  double value = 0;           ///< The objective of the problem as posed.
  double value_linear = 0;    ///< <cost, plan>.
  double lower_bound = 0;     ///< This bounds the unregularized optimum at any status.
  double upper_bound = 0;     ///< So does this.
  double gap = 0;             ///< Duality gap of the problem as posed.
  double marginal_error = 0;  ///< The largest l1 or trace-norm violation, relative to the mass.
  Status status = Status::inaccurate;
  Method method = Method::automatic;
  std::int64_t iterations = 0;
  double solve_time = 0;
  std::vector<IterationRecord> history;
  /// The largest l1 or trace-norm distance of a solved marginal from the given one, relative to the
  /// mass.
  double input_error = 0;
};

/// A quantum plan that is block-diagonal in a product of local bases. `dense_plan` forms it.
template <class Scalar>
struct PlanBlocks {
  /// For each marginal, the vectors of its basis, one after another.
  std::vector<std::vector<Scalar>> bases;
  std::vector<std::int64_t> orders;  ///< The order of each block.
  std::vector<std::int64_t> rows;    ///< Each block's indices into the product of the bases.
  std::vector<Scalar> entries;       ///< The entries of each block in turn.
};

/// A classical entropic plan that is not formed. Each member has a vector for each marginal, and a
/// cell is mass * exp((the sum of its anchors - its cost) / epsilon + the sum of its log scales).
struct PlanFormula {
  double epsilon = 0;  ///< A solve that a limit has stopped may not have reached the one asked for.
  double mass = 1;
  std::vector<std::vector<double>> anchors;
  std::vector<std::vector<double>> log_scales;  ///< They are -inf at the indices without mass.
  std::vector<std::vector<double>> marginals;   ///< These are the plan's own.
};

/// The coupling of two axes, which is held in one of the ways in which a `Result` holds a plan.
struct PairPlan {
  std::array<int, 2> axes{};
  std::vector<double> plan{};
  std::vector<std::int64_t> cells{};
  std::optional<PlanFormula> formula{};
};

/// A classical entropic plan on a tree or a forest of pairs. Given the index on one axis, the
/// branches that leave that axis are independent, and so are the trees of a forest.
struct PlanTree {
  std::vector<PairPlan> pairs;
  std::vector<std::vector<double>> marginals;  ///< These are the plan's own.
};

template <class Scalar>
struct Result : Summary {
  /// The plan is laid out like the cost, unless `cells` or `cell_indices` is non-empty. A quantum
  /// cost that is not stored, of order above 1024, may leave its plan in `plan_factor` or
  /// `plan_blocks` instead.
  std::vector<Scalar> plan;
  /// For a sparse plan, the increasing row-major index of each entry of `plan`.
  std::vector<std::int64_t> cells;
  /// The potentials are shaped like the marginals, and have equal sums or traces. That of a free
  /// marginal is zero instead, unless all are free.
  std::vector<std::vector<Scalar>> potentials;
  /// The given marginals after repair, to which the plan and the bounds refer. In the place of a
  /// free one is the plan's own.
  std::vector<std::vector<Scalar>> marginals{};
  /// If the plan comes from the low-rank method, it is V V^H for this V, which has N rows.
  std::vector<Scalar> plan_factor{};
  PlanBlocks<Scalar> plan_blocks{};
  /// The entropic plan of points or of a grid may be here, and `plan` is then empty. That happens
  /// only with `Options::compact_plan`, or if the plan would not fit in memory.
  std::optional<PlanFormula> plan_formula{};
  /// The plan's own marginals. They are given only with `mass`, `unbalanced` or a free marginal.
  std::vector<std::vector<Scalar>> plan_marginals{};
  /// Like `plan_formula`, for a cost whose pairs form a tree or a forest.
  std::optional<PlanTree> plan_tree{};
  /// Above 2^53 cells, this replaces `cells`. For each entry of `plan`, it has an index on each
  /// axis.
  std::vector<std::int64_t> cell_indices{};
  /// The sizes of the plan's sites, if the problem has `marginal_sites`.
  std::vector<std::int64_t> dims{};
};

/// No plan has the marginals, or the forbidden cells leave none.
class InfeasibleError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
  using Witness = std::vector<std::vector<std::complex<double>>>;

  /// For overlapping marginals b, this has an array W for each. Their lift is at most zero, while
  /// the sum of <b, W> is positive. It is real for a real problem, and null if none was computed.
  std::shared_ptr<const Witness> witness;
};

/// The solve would not fit in memory. This is thrown before any large allocation.
class MemoryError : public std::bad_alloc {
 public:
  explicit MemoryError(const std::string& message) : message_(message) {}
  [[nodiscard]] const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // A string that copies without throwing.
};

}  // namespace barrier_ot
