#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <utility>
#include <vector>

#include "batches.hpp"
#include "dispatch.hpp"
#include "inputs.hpp"
#include "methods/gradient.hpp"
#include "methods/paper.hpp"
#include "plans.hpp"
#include "problem/checks.hpp"
#include "results.hpp"
#include "runtime/blas.hpp"
#include "runtime/thread_count.hpp"
#include "shutdown.hpp"
#include "solve/solve.hpp"
#include "thresholds.hpp"

namespace barrier_ot::bindings {
namespace {

py::list only(py::handle problem) {
  py::list list(1);
  list[0] = problem;
  return list;
}

py::dict solve(py::handle problem, py::handle settings) {
  const Problems problems(only(problem));
  const Options options = read_options(settings);
  AnyResult result;
  {
    const py::gil_scoped_release released;
    explaining_refusals(problem, [&] { result = solve_one(problems, 0, options); });
  }
  return to_python(std::move(result), presentation_of(problems, 0));
}

/// The result, and the gradients of its value in each marginal and in each cloud of points.
py::tuple differentiate(py::handle problem, py::handle settings) {
  const Problems problems(only(problem));
  const Options options = read_options(settings);
  AnyResult result;
  AnyFactors gradients;
  AnyFactors in_points;
  {
    const py::gil_scoped_release released;
    explaining_refusals(problem, [&] { result = solve_one(problems, 0, options); });
    gradients = dispatch<AnyFactors>(
        problems, 0,
        [&](const Problem<double>& given) {
          in_points = detail::point_gradients(given, std::get<Result<double>>(result));
          return detail::classical_gradients(given, options, std::get<Result<double>>(result));
        },
        [&]<class Scalar>(const Problem<Scalar>& given) {
          return detail::quantum_gradients(given, options, std::get<Result<Scalar>>(result));
        });
  }
  const Presentation presentation = presentation_of(problems, 0);
  return py::make_tuple(to_python(std::move(result), presentation),
                        to_python(std::move(gradients), presentation),
                        to_python(std::move(in_points), presentation));
}

/// Calls solve(problem, options) without the GIL, in the arithmetic that the problem needs.
template <class Answer, class Solve>
Answer solve_on_sites(const Problems& problems, py::handle settings, const Solve& solve) {
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  const auto run = [&](const auto& given) { return solve(given, options); };
  Answer answer{};
  explaining_refusals(problems.source(0),
                      [&] { answer = dispatch<Answer>(problems, 0, run, run); });
  return answer;
}

/// The problem has the states as its marginals, and its cost is not read.
py::dict solve_distance(py::handle problem, const std::vector<std::int64_t>& dims,
                        py::handle settings) {
  const Problems problems(only(problem));
  const auto solve = [&]<class Scalar>(const Problem<Scalar>& given, const Options& options) {
    return solve_w1(
        W1Problem<Scalar>{given.marginals.at(0), given.marginals.at(1), dims, given.warm_start},
        options);
  };
  return to_python(solve_on_sites<AnyW1Result>(problems, settings, solve),
                   presentation_of(problems, 0));
}

/// The problem has the observable as its cost.
py::dict solve_lipschitz(py::handle problem, const std::vector<std::int64_t>& dims,
                         py::handle settings) {
  const auto solve = [&]<class Scalar>(const Problem<Scalar>& given, const Options& options) {
    return lipschitz_constant(Marginal<Scalar>{given.cost, given.cost_precision}, dims, options);
  };
  return to_python(solve_on_sites<Summary>(Problems(only(problem)), settings, solve));
}

/// With `with_costs` false, the costs are dense ones that have not been converted yet.
void check(const py::list& list, py::handle settings, double extra_bytes, bool with_costs) {
  const Problems problems(list);
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  detail::check_options(options, std::nullopt);
  if (problems.count() == 0) detail::require_memory(extra_bytes);
  const detail::SerialBlas serial_blas;
  for (Index index = 0; index < problems.count(); ++index) {
    options.interrupt();
    const bool with_cost = with_costs && problems.has_new_cost(index);
    const double extra = index == 0 ? extra_bytes : 0;
    explaining_refusals(problems.source(index), [&] {
      dispatch<void>(
          problems, index,
          [&](const auto& given) { detail::check_classical(given, options, extra, with_cost); },
          [&](const auto& given) { detail::check_quantum(given, options, extra, with_cost); });
    });
  }
}

/// Refuses the marginals of a problem with no cost, as a solve would.
void check_states(py::handle problem, py::handle settings) {
  const auto check = [](const auto& given, const Options& options) {
    detail::check_options(options, detail::Kind::quantum);
    const detail::SerialBlas serial_blas;
    return detail::repair_states(given.marginals, options).input_error;
  };
  solve_on_sites<double>(Problems(only(problem)), settings, check);
}

/// With that, a solve on one thread needs no room beyond its own arrays. If the buffer does not fit
/// now, each solve tries again and reports it.
bool map_first_blas_buffer() {
  try {
    const detail::SerialBlas serial_blas;
    return true;
  } catch (const MemoryError&) {
    return false;
  }
}

void define(py::module_& module) {
  // The tables are filled from Python objects, so that must happen while the GIL is held.
  detail::blas<double>();
  detail::blas<Complex>();
  map_first_blas_buffer();
  watch_for_shutdown();

  const auto infeasible =
      py::register_exception<InfeasibleError>(module, "InfeasibleError", PyExc_ValueError);
  infeasible.attr("__module__") = "barrier_ot";
  infeasible.attr("__doc__") = "The forbidden cells leave no plan.";

  define_call(module, "solve", &solve);
  define_call(module, "differentiate", &differentiate);
  define_call(module, "solve_w1", &solve_distance);
  define_call(module, "lipschitz_constant", &solve_lipschitz);
  define_call(module, "check", &check);
  define_call(module, "check_states", &check_states);
  define_batches(module);
  define_plans(module);
  module.def("fits_in_memory", &detail::fits_in_memory);
  module.def("thread_count", &detail::thread_count);
  module.def("exchange_threshold", &exchange_threshold);
  module.def("starting_levels", &detail::starting_levels);
  module.def("ball_radius", &detail::ball_radius);
}

}  // namespace
}  // namespace barrier_ot::bindings

PYBIND11_MODULE(_core, module) {
  barrier_ot::bindings::define(module);
}
