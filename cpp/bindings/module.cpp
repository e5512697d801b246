#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <utility>
#include <vector>

#include "inputs.hpp"
#include "methods/gradient.hpp"
#include "methods/paper.hpp"
#include "plans.hpp"
#include "problem/checks.hpp"
#include "results.hpp"
#include "runtime/blas.hpp"
#include "solve/solve.hpp"

namespace barrier_ot::bindings {
namespace {

Presentation presentation_of(const Problems& problems, Index index) {
  return {.square = problems.quantum(index), .as_complex = problems.has_complex_type(index)};
}

/// Calls classical(problem) or quantum(problem), with the arithmetic that the problem needs.
template <class Answer, class Classical, class Quantum>
Answer dispatch(const Problems& problems, Index index, Classical classical, Quantum quantum) {
  if (!problems.quantum(index)) return classical(problems.get<double>(index));
  if (problems.has_imaginary_part(index)) return quantum(problems.get<Complex>(index));
  return quantum(problems.get<double>(index));
}

AnyResult solve_one(const Problems& problems, Index index, const Options& options) {
  return dispatch<AnyResult>(
      problems, index, [&](const auto& problem) { return solve_classical(problem, options); },
      [&](const auto& problem) { return solve_quantum(problem, options); });
}

/// The Python exception for a problem that the core refuses, as opposed to one from a callback.
struct Refusal : py::error_already_set {};

/// Runs `action` without the GIL. The problem rewords a refusal,
/// so that it names the caller's arguments.
void explaining_refusals(py::handle problem, detail::FunctionRef<void()> action) {
  const auto raise = [&](const char* module, const char* type, const std::exception& error) {
    const py::gil_scoped_acquire gil;
    py::set_error(py::module_::import(module).attr(type), problem.attr("explain")(error.what()));
    throw Refusal();
  };
  try {
    action();
  } catch (const InfeasibleError& error) {
    raise("barrier_ot._core", "InfeasibleError", error);
  } catch (const std::invalid_argument& error) {
    raise("builtins", "ValueError", error);
  } catch (const MemoryError& error) {
    raise("builtins", "MemoryError", error);
  }
}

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
  Answer answer;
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

void check(const py::list& list, py::handle settings, double extra_bytes) {
  const Problems problems(list);
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  detail::check_options(options, std::nullopt);
  if (problems.count() == 0) detail::require_memory(extra_bytes);
  const detail::SerialBlas serial_blas;
  for (Index index = 0; index < problems.count(); ++index) {
    options.interrupt();
    const bool with_cost = problems.has_new_cost(index);
    const double extra = index == 0 ? extra_bytes : 0;
    explaining_refusals(problems.source(index), [&] {
      dispatch<void>(
          problems, index,
          [&](const auto& given) { detail::check_classical(given, options, extra, with_cost); },
          [&](const auto& given) { detail::check_quantum(given, options, extra, with_cost); });
    });
  }
}

/// Calls solve(index, options) for each problem, from the batch's threads.
void run_batch(const Problems& problems, py::handle settings, py::handle progress,
               detail::FunctionRef<void(Index, const Options&)> solve) {
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  detail::run_batch(problems.count(), options, solve, [&](Index finished) {
    const py::gil_scoped_acquire gil;
    progress(finished);
  });
}

py::list solve_all(const py::list& list, py::handle settings, py::handle progress,
                   bool return_refusals) {
  const Problems problems(list);
  std::vector<AnyResult> results(problems.count());
  std::vector<std::optional<Refusal>> refusals(problems.count());
  run_batch(problems, settings, progress, [&](Index index, const Options& own) {
    try {
      explaining_refusals(problems.source(index),
                          [&] { results[index] = solve_one(problems, index, own); });
    } catch (const Refusal& refusal) {
      if (!return_refusals) throw;
      refusals[index] = refusal;
    }
  });
  py::list answers;
  for (Index index = 0; index < problems.count(); ++index) {
    if (const auto& refusal = refusals[index]) {
      answers.append(refusal->value());
    } else {
      answers.append(to_python(std::move(results[index]), presentation_of(problems, index)));
    }
  }
  return answers;
}

std::vector<std::pair<double, int>> values_of_all(const py::list& list, py::handle settings,
                                                  py::handle progress) {
  const Problems problems(list);
  std::vector<std::pair<double, int>> values(problems.count());
  const auto brief = [](const Summary& summary) {
    return std::pair(summary.value, static_cast<int>(summary.status));
  };
  run_batch(problems, settings, progress, [&](Index index, const Options& own) {
    explaining_refusals(problems.source(index), [&] {
      values[index] = std::visit(brief, solve_one(problems, index, own));
    });
  });
  return values;
}

void define(py::module_& module) {
  // The tables are filled from Python objects, so that must happen while the GIL is held.
  detail::blas<double>();
  detail::blas<Complex>();

  const auto infeasible =
      py::register_exception<InfeasibleError>(module, "InfeasibleError", PyExc_ValueError);
  infeasible.attr("__module__") = "barrier_ot";
  infeasible.attr("__doc__") = "The forbidden cells leave no plan.";

  module.def("solve", &solve);
  module.def("differentiate", &differentiate);
  module.def("solve_w1", &solve_distance);
  module.def("lipschitz_constant", &solve_lipschitz);
  module.def("check", &check);
  module.def("solve_all", &solve_all);
  module.def("values_of_all", &values_of_all);
  define_plans(module);
  module.def("fits_in_memory", &detail::fits_in_memory);
  module.def("thread_count", &detail::thread_count);
  module.def("starting_levels", &detail::starting_levels);
  module.def("ball_radius", &detail::ball_radius);
}

}  // namespace
}  // namespace barrier_ot::bindings

PYBIND11_MODULE(_core, module) {
  barrier_ot::bindings::define(module);
}
