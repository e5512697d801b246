#include "plans.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <deque>

#include "classical/plan_tree.hpp"
#include "inputs.hpp"
#include "quantum/de_palma_trevisan.hpp"
#include "quantum/plan.hpp"
#include "results.hpp"
#include "runtime/resources.hpp"
#include "runtime/thread_count.hpp"
#include "shutdown.hpp"

namespace barrier_ot::bindings {
namespace {

namespace py = pybind11;

template <class Entry>
using Flat = py::array_t<Entry, py::array::c_style>;

template <class Entry>
std::vector<Entry> copy_of(const Flat<Entry>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class Scalar>
PlanBlocks<Scalar> copy_blocks(const std::vector<Flat<Scalar>>& bases,
                               const Flat<std::int64_t>& orders, const Flat<std::int64_t>& rows,
                               const Flat<Scalar>& entries) {
  PlanBlocks<Scalar> blocks{{}, copy_of(orders), copy_of(rows), copy_of(entries)};
  for (const auto& basis : bases) blocks.bases.push_back(copy_of(basis));
  return blocks;
}

/// Runs `form` on every core and without the GIL, and returns its entries as a flat array.
template <class Form>
py::array formed(const Form& form) {
  decltype(form()) entries;
  {
    Options options;
    options.threads = detail::thread_count(std::nullopt);
    options.interrupt = make_interrupt(py::none());
    const AfterSolve threads_and_interrupt(options);
    const py::gil_scoped_release released;
    entries = form();
  }
  return to_flat_array(std::move(entries));
}

template <class Scalar>
void define_for(py::module_& module) {
  define_call(module, "plan_of_factor", [](const Flat<Scalar>& factor) {
    const std::span<const Scalar> entries(factor.data(), factor.size());
    return formed([&, order = factor.shape(0)] { return detail::plan_of_factor(entries, order); });
  });
  define_call(module, "factor_of_plan", [](const Flat<Scalar>& plan, double share) {
    const std::span<const Scalar> entries(plan.data(), plan.size());
    return formed([&] { return detail::factor_of_plan(entries, share); });
  });
  define_call(module, "plan_of_blocks",
              [](const std::vector<Flat<Scalar>>& bases, const Flat<std::int64_t>& orders,
                 const Flat<std::int64_t>& rows, const Flat<Scalar>& entries,
                 const std::vector<detail::Index>& sizes) {
                const auto blocks = copy_blocks(bases, orders, rows, entries);
                return formed([&] { return detail::plan_of_blocks(blocks, sizes); });
              });
  define_call(module, "factor_of_blocks",
              [](const std::vector<Flat<Scalar>>& bases, const Flat<std::int64_t>& orders,
                 const Flat<std::int64_t>& rows, const Flat<Scalar>& entries,
                 const std::vector<detail::Index>& sizes, double share) {
                const auto blocks = copy_blocks(bases, orders, rows, entries);
                return formed([&] { return detail::factor_of_blocks(blocks, sizes, share); });
              });
  define_call(module, "kraus_operators", [](const Flat<Scalar>& factor, int size) {
    const std::span<const Scalar> entries(factor.data(), factor.size());
    return formed([&] { return detail::kraus_operators(entries, size); });
  });
}

using Vectors = std::vector<Flat<double>>;
/// The layout of a cost, and the fields of a PlanFormula.
using FormulaParts = std::tuple<CostLayout, double, double, Vectors, Vectors, Vectors>;

/// The axes of a coupling, and its masses and cells or else its formula.
using CouplingParts =
    std::tuple<detail::AxisPair, Flat<double>, Indices, std::optional<FormulaParts>>;
using TreeParts = std::tuple<std::vector<CouplingParts>, Vectors>;

std::vector<std::vector<double>> copy_all(const Vectors& arrays) {
  std::vector<std::vector<double>> copies;
  copies.reserve(arrays.size());
  for (const auto& array : arrays) copies.push_back(copy_of(array));
  return copies;
}

std::pair<detail::GivenClassicalCost, PlanFormula> copy_formula(const FormulaParts& parts) {
  const auto& [layout, epsilon, mass, anchors, log_scales, marginals] = parts;
  Problem<double> problem;
  unpack(layout, problem);
  return {detail::classical_cost_of(problem),
          {epsilon, mass, copy_all(anchors), copy_all(log_scales), copy_all(marginals)}};
}

/// Both of these return read(plan) as a flat array.
template <class Read>
py::array read_parts(const FormulaParts& parts, const Read& read) {
  const auto copied = copy_formula(parts);
  return formed([&] { return read(detail::FormulaPlan(copied.first, copied.second)); });
}

template <class Read>
py::array read_parts(const TreeParts& parts, const Read& read) {
  std::deque<PlanFormula> formulas;
  std::vector<detail::Coupling> couplings;
  for (const auto& [axes, masses, cells, formula] : std::get<0>(parts)) {
    auto& own = couplings.emplace_back(
        detail::Coupling{axes, {std::span(masses.data(), masses.size()), view_of(cells)}});
    if (!formula) continue;
    std::tie(own.cost, formulas.emplace_back()) = copy_formula(*formula);
    own.formula = &formulas.back();
  }
  const auto marginals = copy_all(std::get<1>(parts));
  return formed([&] { return read(detail::TreePlan(std::move(couplings), marginals)); });
}

detail::Matrix matrix_of(const Flat<double>& values) {
  return detail::as_matrix(values.data(), values.shape(1), values.shape(0)).transpose();
}

template <class Parts>
void define_readers(py::module_& module, const char* of_marginal, const char* of_means) {
  define_call(module, of_marginal, [](const Parts& parts, const std::vector<Index>& axes) {
    return read_parts(parts, [&](const auto& plan) { return plan.marginal(axes); });
  });
  define_call(
      module, of_means, [](const Parts& parts, const Flat<double>& values, Index of, Index given) {
        const detail::Matrix columns = matrix_of(values);
        return read_parts(parts, [&](const auto& plan) {
          return detail::entries_of<double>(plan.conditional_means(columns, of, given).transpose());
        });
      });
}

void define_classical(py::module_& module) {
  define_readers<FormulaParts>(module, "marginal_of_formula", "means_of_formula");
  define_readers<TreeParts>(module, "marginal_of_tree", "means_of_tree");
  define_call(module, "means_of_entries",
              [](const Flat<double>& masses, const Indices& cells, const std::vector<Index>& sizes,
                 const Flat<double>& values, Index of, Index given) {
                const detail::Matrix columns = matrix_of(values);
                const detail::PlanEntries plan{std::span(masses.data(), masses.size()),
                                               view_of(cells)};
                return formed([&] {
                  return detail::entries_of<double>(
                      detail::conditional_means(plan, sizes, columns, of, given).transpose());
                });
              });
}

}  // namespace

void define_plans(py::module_& module) {
  define_classical(module);
  define_for<double>(module);
  define_for<detail::Complex>(module);
}

}  // namespace barrier_ot::bindings
