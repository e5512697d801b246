// Sends one of the Python layer's problems to its solver, and turns its errors into Python's.
#pragma once

#include <pybind11/pybind11.h>

#include "inputs.hpp"
#include "results.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::bindings {

inline Presentation presentation_of(const Problems& problems, Index index) {
  return {.square = problems.quantum(index), .as_complex = problems.has_complex_type(index)};
}

/// Calls classical(problem, options) or quantum(problem, options), with the arithmetic that the
/// problem needs.
template <class Answer, class Classical, class Quantum>
Answer dispatch(const Problems& problems, Index index, const Options& options, Classical classical,
                Quantum quantum) {
  const std::optional<Options> reordered = problems.reordered(index, options);
  const Options& own = reordered ? *reordered : options;
  if (!problems.quantum(index)) return classical(problems.get<double>(index), own);
  if (problems.has_imaginary_part(index)) return quantum(problems.get<Complex>(index), own);
  return quantum(problems.get<double>(index), own);
}

inline AnyResult solve_one(const Problems& problems, Index index, const Options& options) {
  return dispatch<AnyResult>(
      problems, index, options,
      [](const auto& problem, const Options& own) { return solve_classical(problem, own); },
      [](const auto& problem, const Options& own) { return solve_quantum(problem, own); });
}

/// The Python exception for a problem that the core refuses, as opposed to one from a callback.
struct Refusal : py::error_already_set {};

/// The parts of an error's message. Each is a string, or the name and index of an argument.
inline py::list parts_of(const std::exception& error) {
  const auto* described = dynamic_cast<const detail::MessageParts*>(&error);
  py::list parts;
  if (described == nullptr) parts.append(error.what());
  for (const auto& part : described != nullptr ? *described->list : detail::MessageParts::List()) {
    const auto* argument = std::get_if<detail::Argument>(&part);
    parts.append(argument != nullptr ? py::object(py::make_tuple(argument->name, argument->index))
                                     : py::cast(std::get<std::string>(part)));
  }
  return parts;
}

/// Runs `action`, which does not hold the GIL. If that refuses the input, the Python `problem`
/// writes the message, with the caller's own names for the arguments.
inline void explaining_refusals(py::handle problem, detail::FunctionRef<void()> action) {
  const auto raise = [&](const char* module, const char* type, const std::exception& error) {
    const py::gil_scoped_acquire gil;
    const py::object python_type = py::module_::import(module).attr(type);
    const py::object raised = python_type(problem.attr("explain")(parts_of(error)));
    const auto* infeasible = dynamic_cast<const InfeasibleError*>(&error);
    if (infeasible != nullptr && infeasible->witness) {
      raised.attr("witness") = problem.attr("shape_witness")(
          to_python(PerSite(*infeasible->witness), {.square = false, .as_complex = true}));
    }
    py::set_error(python_type, raised);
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

}  // namespace barrier_ot::bindings
