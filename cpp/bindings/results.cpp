#include "results.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "names.hpp"
#include "runtime/thresholds.hpp"
#include "solve/solver_table.hpp"

namespace py = pybind11;

namespace barrier_ot::bindings {
namespace {

template <class Entry>
py::array to_array(std::vector<Entry> entries, bool square = false) {
  const auto order = std::lround(std::sqrt(static_cast<double>(entries.size())));
  auto shape = square ? std::vector<py::ssize_t>{order, order} : std::vector{std::ssize(entries)};
  if (detail::real(std::ssize(entries)) <= detail::thresholds.longest_copy) {
    py::array_t<Entry> array(std::move(shape));
    std::ranges::copy(entries, array.mutable_data());
    return array;
  }
  auto owned = std::make_unique<std::vector<Entry>>(std::move(entries));
  const py::capsule owner(owned.get(),
                          [](void* vector) { delete static_cast<std::vector<Entry>*>(vector); });
  const auto* kept = owned.release();
  return py::array_t<Entry>(std::move(shape), kept->data(), owner);
}

template <class Scalar>
py::array to_array(std::vector<Scalar>& entries, Presentation presentation) {
  if (presentation.as_complex && !detail::is_complex<Scalar>) {
    return to_array(std::vector<detail::Complex>(entries.begin(), entries.end()),
                    presentation.square);
  }
  return to_array(std::move(entries), presentation.square);
}

template <class Scalar>
py::tuple to_arrays(std::vector<std::vector<Scalar>>& per_site, Presentation presentation) {
  py::tuple arrays(per_site.size());
  for (std::size_t k = 0; k < per_site.size(); ++k) arrays[k] = to_array(per_site[k], presentation);
  return arrays;
}

py::tuple fields_of(PlanFormula& formula) {
  return py::make_tuple(formula.epsilon, formula.mass, to_arrays(formula.anchors, {}),
                        to_arrays(formula.log_scales, {}), to_arrays(formula.marginals, {}));
}

py::tuple fields_of(PlanTree& tree) {
  py::list pairs;
  for (auto& [axes, plan, cells, formula] : tree.pairs) {
    pairs.append(py::make_tuple(py::make_tuple(axes[0], axes[1]), to_array(std::move(plan)),
                                to_array(std::move(cells)),
                                formula ? fields_of(*formula) : py::tuple()));
  }
  return py::make_tuple(pairs, to_arrays(tree.marginals, {}));
}

/// Copying a dictionary that has the keys is much faster than growing one.
py::dict blank_fields() {
  static const py::handle blank = [] {
    py::dict fields;
    for (const char* name : {"value", "value_linear", "plan", "potentials", "lower_bound",
                             "upper_bound", "gap", "marginal_error", "status", "method",
                             "iterations", "solve_time", "history", "marginals", "input_error"}) {
      fields[py::handle(PyUnicode_InternFromString(name))] = py::none();
    }
    return fields.release();
  }();
  return py::reinterpret_steal<py::dict>(PyDict_Copy(blank.ptr()));
}

void describe(const Summary& summary, py::dict& fields) {
  fields["value"_name] = summary.value;
  fields["lower_bound"_name] = summary.lower_bound;
  fields["upper_bound"_name] = summary.upper_bound;
  fields["gap"_name] = summary.gap;
  fields["status"_name] = static_cast<int>(summary.status);
  fields["iterations"_name] = summary.iterations;
  fields["solve_time"_name] = summary.solve_time;
  fields["history"_name] = to_python(summary.history);
  fields["input_error"_name] = summary.input_error;
}

template <class Scalar>
py::dict convert(W1Result<Scalar> result, Presentation presentation) {
  py::dict fields = to_python(result);
  fields["observable"_name] = to_array(result.observable, presentation);
  fields["parts"_name] = to_arrays(result.parts, presentation);
  fields["shifts"_name] = to_arrays(result.shifts, presentation);
  fields["marginals"_name] = to_arrays(result.marginals, presentation);
  return fields;
}

template <class Scalar>
py::dict convert(Result<Scalar> result, Presentation presentation) {
  py::dict fields = blank_fields();
  if (auto& formula = result.plan_formula) {
    fields["plan_formula"_name] = fields_of(*formula);
  } else if (auto& tree = result.plan_tree) {
    fields["plan_tree"_name] = fields_of(*tree);
  } else if (!result.cell_indices.empty()) {
    fields["cells"_name] = to_array(std::move(result.cell_indices))
                               .reshape({std::ssize(result.plan), std::ssize(result.potentials)});
  } else if (!presentation.square && result.plan.size() == result.cells.size()) {
    fields["cells"_name] = to_array(std::move(result.cells));
  }
  const Presentation flat{.square = false, .as_complex = presentation.as_complex};
  if (!result.plan_factor.empty()) fields["plan_factor"_name] = to_array(result.plan_factor, flat);
  if (auto& [bases, orders, rows, entries] = result.plan_blocks; !orders.empty()) {
    fields["plan_blocks"_name] = py::make_tuple(to_arrays(bases, flat), to_array(std::move(orders)),
                                                to_array(std::move(rows)), to_array(entries, flat));
  }
  describe(result, fields);
  fields["value_linear"_name] = result.value_linear;
  fields["plan"_name] = to_array(result.plan, presentation);
  fields["potentials"_name] = to_arrays(result.potentials, presentation);
  fields["marginal_error"_name] = result.marginal_error;
  fields["method"_name] = detail::name_of(result.method);
  fields["marginals"_name] = to_arrays(result.marginals, presentation);
  return fields;
}

}  // namespace

py::array to_python(std::span<const IterationRecord> records) {
  constexpr py::ssize_t fields = 8;
  py::array_t<double> table({std::ssize(records), fields});
  double* out = table.mutable_data();
  for (const IterationRecord& record : records) {
    const std::array<double, fields> row{static_cast<double>(record.iteration),
                                         record.lower_bound,
                                         record.upper_bound,
                                         record.gap,
                                         record.marginal_error,
                                         record.epsilon,
                                         record.newton_decrement,
                                         record.elapsed};
    out = std::ranges::copy(row, out).out;
  }
  return table;
}

py::array to_flat_array(std::vector<double> entries) {
  return to_array(std::move(entries));
}

py::array to_flat_array(std::vector<detail::Complex> entries) {
  return to_array(std::move(entries));
}

py::dict to_python(AnyResult&& result, Presentation presentation) {
  return std::visit([&](auto held) { return convert(std::move(held), presentation); },
                    std::move(result));
}

py::dict to_python(AnyW1Result&& result, Presentation presentation) {
  return std::visit([&](auto held) { return convert(std::move(held), presentation); },
                    std::move(result));
}

py::dict to_python(const Summary& summary) {
  py::dict fields;
  describe(summary, fields);
  return fields;
}

py::tuple to_python(PerSite per_site, Presentation presentation) {
  return std::visit([&](auto& held) { return to_arrays(held, presentation); }, per_site);
}

}  // namespace barrier_ot::bindings
