// The public functions for classical and quantum transport.
#include <numeric>
#include <tuple>

#include "classical/result_plan.hpp"
#include "low_rank/factor_rank.hpp"
#include "quantum/plan.hpp"
#include "solve/solve.hpp"

namespace barrier_ot {
namespace detail {
namespace {

template <class OwnJob, class... Arguments>
auto run_job(const Options& options, const Arguments&... arguments) {
  Solve solve(options);
  OwnJob job(arguments..., options, solve.monitor);
  run_solvers(&job);
  return job.finish();
}

template <class OwnJob, class Scalar>
Result<Scalar> solve_transport(const Problem<Scalar>& problem, const Options& options, Kind kind) {
  check_options(options, kind);
  if (!has_site_sets(problem)) return run_job<OwnJob>(options, problem);
  const std::optional<Problem<Scalar>> plain = without_site_sets(problem, kind);
  Result<Scalar> result = plain ? run_job<OwnJob>(options, *plain)
                                : run_job<OverlapJob<Scalar>>(options, problem, kind);
  result.dims = problem.dims;
  return result;
}

template <class Scalar>
double check_overlapping(const Problem<Scalar>& problem, const Options& options, Kind kind) {
  Monitor monitor(options);
  const Needs needs = OverlapJob<Scalar>(problem, kind, options, monitor).space_needs();
  needs.require_room();
  return needs.result_bytes;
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

double check_classical(const Problem<double>& problem, const Options& options, bool with_cost) {
  check_options(options, Kind::classical);
  if (has_site_sets(problem)) {
    const auto plain = without_site_sets(problem, Kind::classical);
    return plain ? check_classical(*plain, options, with_cost)
                 : check_overlapping(problem, options, Kind::classical);
  }
  Monitor monitor(options);
  ClassicalJob job(problem, options, monitor);
  const Needs needs = first_needs(&job);
  needs.require_room();
  if (with_cost && !is_plainly_sound(job.given_cost)) job.read_cost();
  return needs.result_bytes;
}

// A plan that is not formed counts as a factor of the highest useful rank.
template <class Scalar>
double check_quantum(const Problem<Scalar>& problem, const Options& options, bool with_cost) {
  check_options(options, Kind::quantum);
  if (has_site_sets(problem)) {
    const auto plain = without_site_sets(problem, Kind::quantum);
    return plain ? check_quantum(*plain, options, with_cost)
                 : check_overlapping(problem, options, Kind::quantum);
  }
  const States<Scalar> states = read_states(problem, options);
  const GivenQuantumCost<Scalar> cost = quantum_cost_of(problem);
  if (with_cost) read_cost(cost, states.sizes());
  return sizeof(Scalar) * states.order *
         (forms_plan(cost, states) ? states.order : real(highest_rank(states.ranks())));
}

template double check_quantum(const Problem<double>&, const Options&, bool);
template double check_quantum(const Problem<Complex>&, const Options&, bool);

}  // namespace detail

Result<double> solve_classical(const Problem<double>& problem, const Options& options) {
  return detail::solve_transport<detail::ClassicalJob>(problem, options, detail::Kind::classical);
}

Result<double> solve_quantum(const Problem<double>& problem, const Options& options) {
  return detail::solve_transport<detail::QuantumJob<double>>(problem, options,
                                                             detail::Kind::quantum);
}

Result<detail::Complex> solve_quantum(const Problem<detail::Complex>& problem,
                                      const Options& options) {
  return detail::solve_transport<detail::QuantumJob<detail::Complex>>(problem, options,
                                                                      detail::Kind::quantum);
}

std::vector<double> dense_plan(const Result<double>& result) {
  return detail::form_plan(result);
}

std::vector<detail::Complex> dense_plan(const Result<detail::Complex>& result) {
  return detail::form_plan(result);
}

std::vector<double> dense_plan(const Problem<double>& problem, const Result<double>& result) {
  if (detail::entries_of_result(result).is_dense()) return result.plan;
  std::vector<int> axes(detail::sizes_of_result(result).size());
  std::iota(axes.begin(), axes.end(), 0);
  return plan_marginal(problem, result, axes);
}

std::vector<double> plan_marginal(const Problem<double>& problem, const Result<double>& result,
                                  std::span<const int> axes) {
  using namespace detail;
  const Resources resources(std::nullopt);
  const std::vector<Index> kept(axes.begin(), axes.end());
  std::ignore = axes_led_by(kept, std::ssize(sizes_of_result(result)));
  return read_plan(problem, result, [&](const auto& plan) { return plan.marginal(kept); });
}

std::vector<double> conditional_mean(const Problem<double>& problem, const Result<double>& result,
                                     std::span<const double> values, int of, int given) {
  using namespace detail;
  const Resources resources(std::nullopt);
  const std::vector<Index> sizes = sizes_of_result(result);
  const Index rows = of >= 0 && of < std::ssize(sizes) ? sizes[of] : 1;
  if (std::ssize(values) % rows != 0)
    refuse("values: found ", values.size(), " numbers, but axis ", of, " needs ", rows, " rows");
  const Matrix columns = as_matrix(values.data(), std::ssize(values) / rows, rows).transpose();
  const Matrix means = read_plan(problem, result, [&](const auto& plan) {
    return plan.conditional_means(columns, of, given);
  });
  return entries_of<double>(means.transpose());
}

}  // namespace barrier_ot
