// Defines the Python module `_core`.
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
#include "overlap/gradient.hpp"
#include "plans.hpp"
#include "quantum/de_palma_trevisan.hpp"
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

/// Returns the result, and the gradients of its value in each marginal and in each cloud of points.
py::tuple differentiate(py::handle problem, py::handle settings) {
  const Problems problems(only(problem));
  const Options options = read_options(settings);
  AnyResult result;
  PerSite gradients;
  PerSite in_points;
  {
    const py::gil_scoped_release released;
    explaining_refusals(problem, [&] { result = solve_one(problems, 0, options); });
    gradients = dispatch<PerSite>(
        problems, 0, options,
        [&](const Problem<double>& given, const Options& own) {
          const AfterSolve threads_and_interrupt(options);
          const auto& solved = std::get<Result<double>>(result);
          in_points = detail::point_gradients(given, solved);
          return detail::has_site_sets(given)
                     ? detail::overlap_gradients(given, detail::Kind::classical, own, solved)
                     : detail::classical_gradients(given, own, solved);
        },
        [&]<class Scalar>(const Problem<Scalar>& given, const Options& own) {
          const auto& solved = std::get<Result<Scalar>>(result);
          return detail::has_site_sets(given)
                     ? detail::overlap_gradients(given, detail::Kind::quantum, own, solved)
                     : detail::quantum_gradients(given, own, solved);
        });
  }
  const Presentation presentation = presentation_of(problems, 0);
  return py::make_tuple(to_python(std::move(result), presentation),
                        to_python(std::move(gradients), presentation),
                        to_python(std::move(in_points), presentation));
}

/// Calls solve(matrices, options) without the GIL, in the arithmetic that the matrices need.
/// `operators` is the Python layer's Operators.
template <class Answer, class Solve>
std::pair<Answer, Presentation> solve_operators(py::handle operators, py::handle settings,
                                                const Solve& solve) {
  const py::list given = operators.attr("matrices");
  const Matrices matrices(given + operators.attr("warm_start"), std::ssize(given));
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  Answer answer{};
  explaining_refusals(operators, [&] {
    answer = matrices.has_imaginary_part ? Answer(solve(matrices.get<Complex>(), options))
                                         : Answer(solve(matrices.get<double>(), options));
  });
  return {std::move(answer), Presentation{.square = true, .as_complex = matrices.has_complex_type}};
}

py::dict solve_distance(py::handle states, const std::vector<std::int64_t>& dims,
                        py::handle settings) {
  const auto solve = [&]<class Scalar>(const std::vector<Marginal<Scalar>>& given,
                                       const Options& options) {
    W1Problem<Scalar> problem{given.at(0), given.at(1), dims};
    for (const auto& matrix : std::span(given).subspan(2))
      problem.warm_start.push_back(matrix.values);
    return solve_w1(problem, options);
  };
  auto [result, presentation] = solve_operators<AnyW1Result>(states, settings, solve);
  return to_python(std::move(result), presentation);
}

py::dict solve_lipschitz(py::handle observable, const std::vector<std::int64_t>& dims,
                         py::handle settings) {
  const auto solve = [&](const auto& given, const Options& options) {
    return lipschitz_constant(given.at(0), dims, options);
  };
  return to_python(solve_operators<Summary>(observable, settings, solve).first);
}

/// `operators` holds two states and then the observables.
std::pair<double, double> divergence_terms(py::handle operators, py::handle settings) {
  const auto compute = [](const auto& given, const Options& options) {
    detail::check_options(options, detail::Kind::quantum);
    const detail::Resources resources(options.threads);
    const std::vector pair{given.at(0), given.at(1)};
    return detail::divergence_terms(pair, std::span(given).subspan(2), options);
  };
  const auto terms = solve_operators<detail::DivergenceTerms>(operators, settings, compute).first;
  return {terms.self_distance, terms.displacement};
}

/// Refuses the states that a solve would refuse.
void check_states(py::handle states, py::handle settings) {
  const auto check = [](const auto& given, const Options& options) {
    detail::check_options(options, detail::Kind::w1);
    const detail::SerialBlas serial_blas;
    return detail::repair_states(given, options, detail::Kind::w1).input_error;
  };
  solve_operators<double>(states, settings, check);
}

/// Raises what the solves would raise for their input, unless `skips_refused` is set. Returns the
/// memory that the results of the others will hold.
double check(const py::list& list, py::handle settings, bool skips_refused) {
  const Problems problems(list);
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  detail::check_options(options, std::nullopt);
  const detail::SerialBlas serial_blas;
  double result_bytes = 0;
  for (Index index = 0; index < problems.count(); ++index) {
    options.interrupt();
    const bool with_cost = !skips_refused && problems.has_new_cost(index);
    // A real plan is returned as complex if the input had a complex type.
    const double widening =
        problems.has_complex_type(index) && !problems.has_imaginary_part(index) ? 2 : 1;
    try {
      explaining_refusals(problems.source(index), [&] {
        result_bytes += widening * dispatch<double>(
                                       problems, index, options,
                                       [&](const auto& given, const Options& own) {
                                         return detail::check_classical(given, own, with_cost);
                                       },
                                       [&](const auto& given, const Options& own) {
                                         return detail::check_quantum(given, own, with_cost);
                                       });
      });
    } catch (const Refusal&) {
      if (!skips_refused) throw;
    }
  }
  return result_bytes;
}

/// After this, a solve on one thread needs no memory beyond its own arrays. If the buffer does not
/// fit now, each solve tries again and reports it.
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
  detail::blas<float>();
  detail::blas<std::complex<float>>();
  map_first_blas_buffer();
  watch_for_shutdown();

  const auto infeasible =
      py::register_exception<InfeasibleError>(module, "InfeasibleError", PyExc_ValueError);
  infeasible.attr("__module__") = "barrier_ot";
  infeasible.attr("__doc__") = R"(No plan has the marginals, or the forbidden cells leave none.

Attributes
----------
witness
    For overlapping marginals b, a tuple with an array W for each. The lift of W is at most zero,
    while the sum of ⟨b, W⟩ is positive. It is None where no witness is computed.
)";
  infeasible.attr("witness") = py::none();

  define_call(module, "solve", &solve);
  define_call(module, "differentiate", &differentiate);
  define_call(module, "solve_w1", &solve_distance);
  define_call(module, "lipschitz_constant", &solve_lipschitz);
  define_call(module, "divergence_terms", &divergence_terms);
  define_call(module, "check", &check);
  define_call(module, "check_states", &check_states);
  define_layouts(module);
  define_batches(module);
  define_plans(module);
  module.def("fits_in_memory", &detail::fits_in_memory);
  module.def("require_memory", [](double bytes) { detail::require_memory(bytes); });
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
