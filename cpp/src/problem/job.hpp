// A job is a checked problem while it is being solved. Solvers read the problem from it, and offer
// it their solutions. It keeps the best plan and the best potentials among them.
#pragma once

#include <cassert>
#include <optional>
#include <variant>
#include <vector>

#include "problem/checks.hpp"
#include "problem/monitor.hpp"

namespace barrier_ot::detail {

/// What a solver needs for a job.
struct Needs {
  double bytes = 0;
  double longest_blas_array = 0;
  /// The usual work of a solve. An earlier solver hands over if it expects to need more.
  double operations = infinity;
  /// Set if the solver can hand over to the next one. It is the work of an easy problem.
  std::optional<double> least_operations{};
  /// The memory of the plan that stays in the result.
  double result_bytes = 0;
  /// What a MemoryError suggests in place of this solver.
  const char* advice = "";

  void require_room() const {
    require_memory(bytes, advice);
    require_lapack_index(longest_blas_array, bytes);
  }
};

/// What should happen after a solver returns.
enum class Next : std::uint8_t {
  finish,
  hand_over,  ///< The next solver in the table should go on.
  restart,    ///< The job has changed to a more careful presolve, so the choice starts again.
};

class Job : public Interface {
 public:
  Job(Kind of_kind, const Options& with_options, Monitor& its_monitor)
      : kind(of_kind), options(with_options), monitor(its_monitor) {}

  [[nodiscard]] virtual bool has_solution() const = 0;
  /// Whether the caller has given `mass`, `unbalanced` or a free marginal.
  [[nodiscard]] virtual bool has_unequal_masses() const { return false; }

  const Kind kind;
  const Options& options;
  Monitor& monitor;
};

struct SparsePlan {
  std::vector<std::int64_t> cells;
  std::vector<double> masses;
  std::vector<std::int64_t> indices{};  ///< These become `Result::cell_indices`.
};

/// The plan V V^H.
template <class Scalar>
struct FactorPlan {
  std::vector<Scalar> factor;
};

/// A plan and potentials, in the caller's units and bases. A plain vector is a dense plan.
template <class Scalar>
struct Solution : Quality {
  std::variant<std::vector<Scalar>, SparsePlan, PlanFormula, PlanTree, FactorPlan<Scalar>,
               PlanBlocks<Scalar>>
      plan;
  std::vector<std::vector<Scalar>> potentials;
  /// The plan's marginals, unless the problem is the plain one.
  std::vector<std::vector<Scalar>> marginals{};
};

template <class Scalar>
class TransportJob : public Job {
 public:
  using Job::Job;

  [[nodiscard]] bool has_solution() const final { return best_.has_value(); }

  /// An exact problem keeps the better plan and the better potentials, even from two solutions. A
  /// relaxed plan is proved only by its own potentials, so those stay together.
  void offer(Solution<Scalar> offered) {
    assert(!offered.potentials.empty());
    monitor.bound(offered.lower_bound, offered.upper_bound);
    if (best_ && best_->is_optimal && !offered.is_optimal) return;
    const bool replaces = !best_ || offered.is_optimal;
    const bool takes_plan = replaces || has_better_plan(offered);
    const bool takes_potentials =
        replaces || options.epsilon ? takes_plan : offered.lower_bound > best_->lower_bound;
    if (takes_plan) {
      const std::optional<Solution<Scalar>> earlier = std::exchange(best_, std::move(offered));
      if (earlier && !takes_potentials) take_potentials(*earlier);
    } else if (takes_potentials) {
      take_potentials(offered);
    }
  }

 protected:
  /// Whether this plan is better than the one that is kept. An infeasible plan may cost less than
  /// the optimum, so it counts with the upper bound that it proves.
  [[nodiscard]] bool has_better_plan(const Quality& offered) const {
    if (!best_) return true;
    const auto rank = [&](const Quality& own) {
      const double excess = std::max(own.marginal_error - options.tol, 0.0);
      if (options.epsilon) return std::pair(excess, own.gap);
      return std::pair(std::fmin(excess == 0 ? own.value : own.upper_bound, infinity), excess);
    };
    return !(rank(*best_) < rank(offered));
  }

  Solution<Scalar>& best() {
    assert(best_);
    return *best_;  // NOLINT(bugprone-unchecked-optional-access)
  }

 private:
  void take_potentials(const Solution<Scalar>& source) {
    Solution<Scalar>& kept = best();
    kept.potentials = source.potentials;
    kept.lower_bound = source.lower_bound;
    kept.gap = std::abs(kept.value - kept.lower_bound);
  }

  std::optional<Solution<Scalar>> best_;
};

}  // namespace barrier_ot::detail
