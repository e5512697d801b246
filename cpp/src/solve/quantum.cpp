#include <utility>

#include "low_rank/low_rank.hpp"
#include "problem/checks.hpp"
#include "quantum/presolve.hpp"
#include "solve/choice.hpp"
#include "solve/solve.hpp"

namespace barrier_ot {
namespace detail {
namespace {

template <class Scalar>
class QuantumSolve {
 public:
  QuantumSolve(const Problem<Scalar>& problem, const Options& options)
      : problem_(problem),
        options_(options),
        solve_(options),
        monitor_(solve_.monitor),
        states_(read_states(problem, options)),
        cost_(read_cost(problem, states_.sizes())),
        dropping_scale_(cost_->largest) {}

  Result<Scalar> run() {
    auto result = solve_if_diagonal(problem_, states_, cost_->as_diagonal(), options_);
    while (!result) result = attempt();
    return std::move(*result);
  }

 private:
  std::optional<Result<Scalar>> attempt() {
    QuantumPresolve<Scalar> presolve(*cost_, states_, monitor_);
    const Frame<Scalar> frame = options_.method == Method::low_rank
                                    ? presolve.whole()
                                    : presolve.find_blocks(dropping_scale_);
    const QuantumChoice choice = choose<Scalar>(
        {states_, presolve.turned(), frame.blocks(), forms_plan(problem_, states_)}, options_);
    if (choice.low_rank && !std::exchange(has_tried_low_rank_, true)) {
      choice.low_rank->require_room();
      if (auto result = in_low_rank(presolve, choice.rival_operations)) return result;
    }
    choice.in_blocks.require_room();
    return in_blocks(presolve, frame, choice.in_blocks.method);
  }

  [[nodiscard]] std::optional<Vector> warm_start_in(const Frame<Scalar>& frame) const {
    if (!handed_over_.empty()) return frame.restrict({handed_over_.begin(), handed_over_.end()});
    if (problem_.warm_start.empty()) return std::nullopt;
    return frame.restrict(problem_.warm_start);
  }

  /// Returns nothing if another method should take over.
  std::optional<Result<Scalar>> in_low_rank(QuantumPresolve<Scalar>& presolve, double rival) {
    const Frame<Scalar> frame = presolve.whole();
    auto slack = presolve.make_operator(frame);
    if (!slack) return std::nullopt;
    const auto factor = problem_.warm_start_factor;
    auto solved = solve_low_rank<Scalar>(
        {*slack, monitor_,
         reduce_warm_start(warm_start_in(frame), presolve.shift(), frame.constraints(),
                           monitor_.units()),
         factor.empty() ? MatrixOf<Scalar>() : frame.restrict_factor(factor), rival});
    if (solved.hands_over) {
      hand_over(frame, monitor_.units().scale * solved.outcome.potentials + presolve.shift());
      return std::nullopt;
    }
    Result<Scalar> result;
    Answer answer = conclude(std::move(solved.outcome), frame.constraints(), monitor_,
                             presolve.shift(), result);
    frame.write_potentials(std::move(answer.potentials), monitor_.units(), result);
    frame.write_factor(solved.factor, forms_plan(problem_, states_), result);
    monitor_.finish(answer.progress, result);
    return result;
  }

  void hand_over(const Frame<Scalar>& frame, const Vector& potentials) {
    if (options_.log) options_.log("low rank is slow here, so the interior point takes over");
    monitor_.renew_default_limit();
    handed_over_.reserve(states_.factors.size());
    for (Index k = 0; k < std::ssize(states_.factors); ++k)
      handed_over_.push_back(entries_of<Scalar>(frame.embed(k, potentials)));
  }

  /// Returns nothing if the blocks have dropped too much for the answer to be optimal.
  std::optional<Result<Scalar>> in_blocks(QuantumPresolve<Scalar>& presolve,
                                          const Frame<Scalar>& frame, Method method) {
    if (options_.log && frame.blocks().count() > 1) options_.log(describe(frame.blocks()));
    QuantumSpace<Scalar> space = presolve.make_space(frame);
    Result<Scalar> result;
    Answer answer =
        run_method(method, space, monitor_, presolve.shift(), warm_start_in(frame), result);
    // The scale of the tolerance depends on what the plan pays, which only now is known.
    if (presolve.drops_more_than_round_off(frame) && monitor_.blames_reduction(answer.progress) &&
        monitor_.may_continue()) {
      const double found = monitor_.tolerance().scale(monitor_.units().cost(answer.progress.cost));
      dropping_scale_ = found < dropping_scale_ / 2 ? found : 0;
      return std::nullopt;
    }
    frame.write_potentials(std::move(answer.potentials), monitor_.units(), result);
    frame.write_plan(space.plan(), forms_plan(problem_, states_), result);
    monitor_.finish(answer.progress, result);
    return result;
  }

  const Problem<Scalar>& problem_;
  const Options& options_;
  Solve solve_;
  Monitor& monitor_;
  States<Scalar> states_;
  std::unique_ptr<QuantumCost<Scalar>> cost_;
  double dropping_scale_;  // Blocks may drop a share of the tolerance at this scale.
  bool has_tried_low_rank_ = false;
  std::vector<std::vector<Scalar>> handed_over_;  // The potentials that it left.
};

template <class Scalar>
Result<Scalar> solve(const Problem<Scalar>& problem, const Options& options) {
  check_options(options, Kind::quantum);
  return QuantumSolve<Scalar>(problem, options).run();
}

template <class Scalar>
std::vector<Scalar> form_plan(const Result<Scalar>& result) {
  if (!result.plan.empty() || result.marginals.empty()) return result.plan;
  const Resources resources(std::nullopt);
  std::vector<Index> sizes;
  Index order = 1;
  for (const auto& marginal : result.marginals)
    order *= sizes.emplace_back(as_square<Scalar>(marginal).rows());
  return result.plan_factor.empty() ? plan_of_blocks(result.plan_blocks, sizes)
                                    : plan_of_factor<Scalar>(result.plan_factor, order);
}

}  // namespace

template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes,
                   bool with_cost) {
  check_options(options, Kind::quantum);
  const States<Scalar> states = read_states(problem, options);
  require_memory((has_stored_cost(problem) ? rotation_bytes(states) : 0) + extra_bytes);
  if (with_cost) read_cost(problem, states.sizes());
}

template void check_quantum(const Problem<double>&, const Options&, double, bool);
template void check_quantum(const Problem<Complex>&, const Options&, double, bool);

}  // namespace detail

Result<double> solve_quantum(const Problem<double>& problem, const Options& options) {
  return detail::solve(problem, options);
}

Result<std::complex<double>> solve_quantum(const Problem<std::complex<double>>& problem,
                                           const Options& options) {
  return detail::solve(problem, options);
}

std::vector<double> dense_plan(const Result<double>& result) {
  return detail::form_plan(result);
}

std::vector<std::complex<double>> dense_plan(const Result<std::complex<double>>& result) {
  return detail::form_plan(result);
}

}  // namespace barrier_ot
