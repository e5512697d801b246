#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>
#include <utility>
#include <vector>

#include "classical/solve.hpp"
#include "inputs.hpp"
#include "linalg/blas.hpp"
#include "methods/paper.hpp"
#include "problem/batch.hpp"
#include "quantum/solve.hpp"
#include "results.hpp"

namespace barrier_ot::bindings {
namespace {

AnyResult solve_one(const Problems& problems, Index index, const Options& options) {
  if (!problems.quantum()) return solve_classical(problems.get<double>(index), options);
  if (problems.has_imaginary_part(index))
    return solve_quantum(problems.get<Complex>(index), options);
  return solve_quantum(problems.get<double>(index), options);
}

/// Puts the job's name for a problem in front of the errors that `action` throws.
void naming_errors(py::handle job, Index index, detail::FunctionRef<void()> action) {
  const auto named = [&](const std::exception& error) {
    const py::gil_scoped_acquire gil;
    return job.attr("prefix")(index).cast<std::string>() + error.what();
  };
  try {
    action();
  } catch (const InfeasibleError& error) {
    throw InfeasibleError(named(error));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(named(error));
  } catch (const MemoryError& error) {
    throw MemoryError(named(error));
  }
}

py::tuple solve(py::handle job, py::handle settings) {
  const Problems problems(job);
  const Options options = read_options(settings);
  AnyResult result = [&] {
    const py::gil_scoped_release released;
    return solve_one(problems, 0, options);
  }();
  return to_python(std::move(result), problems.quantum(), problems.has_complex_type(0));
}

void check(py::handle job, py::handle settings, double extra_bytes) {
  const Problems problems(job);
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  const detail::SerialBlas serial_blas;
  for (Index index = 0; index < problems.count(); ++index) {
    options.interrupt();
    const auto get = [&]<class Scalar>(Scalar /*type*/) {
      Problem<Scalar> problem = problems.get<Scalar>(index);
      if (index > 0) problem.cost = {};
      return problem;
    };
    const double extra = index == 0 ? extra_bytes : 0;
    naming_errors(job, index, [&] {
      if (!problems.quantum()) {
        detail::check_classical(get(0.0), options, extra);
      } else if (problems.has_imaginary_part(index)) {
        detail::check_quantum(get(Complex()), options, extra);
      } else {
        detail::check_quantum(get(0.0), options, extra);
      }
    });
  }
}

/// Calls keep(index, result) from the batch's threads.
void run_batch(py::handle job, const Problems& problems, py::handle settings, py::handle progress,
               detail::FunctionRef<void(Index, AnyResult&)> keep) {
  const Options options = read_options(settings);
  const py::gil_scoped_release released;
  const auto solve_and_keep = [&](Index index, const Options& own) {
    naming_errors(job, index, [&] {
      AnyResult result = solve_one(problems, index, own);
      keep(index, result);
    });
  };
  detail::run_batch(problems.count(), options, solve_and_keep, [&](Index finished) {
    const py::gil_scoped_acquire gil;
    progress(finished);
  });
}

py::list solve_all(py::handle job, py::handle settings, py::handle progress) {
  const Problems problems(job);
  std::vector<AnyResult> results(problems.count());
  run_batch(job, problems, settings, progress,
            [&](Index index, AnyResult& result) { results[index] = std::move(result); });
  py::list converted;
  for (Index index = 0; index < problems.count(); ++index) {
    converted.append(
        to_python(std::move(results[index]), problems.quantum(), problems.has_complex_type(index)));
  }
  return converted;
}

std::vector<std::pair<double, int>> values_of_all(py::handle job, py::handle settings,
                                                  py::handle progress) {
  const Problems problems(job);
  std::vector<std::pair<double, int>> values(problems.count());
  run_batch(job, problems, settings, progress, [&](Index index, const AnyResult& result) {
    const auto brief = [](const Summary& summary) {
      return std::pair(summary.value, static_cast<int>(summary.status));
    };
    values[index] = std::visit(brief, result);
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
  module.def("check", &check);
  module.def("solve_all", &solve_all);
  module.def("values_of_all", &values_of_all);
  module.def("starting_levels", [](const std::vector<Index>& sizes, double least_cost) {
    return detail::starting_levels(sizes, least_cost);
  });
  module.def("ball_radius",
             [](const std::vector<Index>& sizes, const std::vector<double>& least_weights,
                double cost_norm) { return detail::ball_radius(sizes, least_weights, cost_norm); });
}

}  // namespace
}  // namespace barrier_ot::bindings

PYBIND11_MODULE(_core, module) {
  barrier_ot::bindings::define(module);
}
