#include "plans.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include "classical/plan_entries.hpp"
#include "classical/plan_formula.hpp"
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

/// Returns read(plan) as a flat array.
template <class Read>
py::array read_formula(const FormulaParts& parts, const Read& read) {
  const auto copy_all = [](const Vectors& arrays) {
    std::vector<std::vector<double>> copies;
    copies.reserve(arrays.size());
    for (const auto& array : arrays) copies.push_back(copy_of(array));
    return copies;
  };
  const auto& [layout, epsilon, mass, anchors, log_scales, marginals] = parts;
  const PlanFormula formula{epsilon, mass, copy_all(anchors), copy_all(log_scales),
                            copy_all(marginals)};
  Problem<double> problem;
  unpack(layout, problem);
  return formed([&] { return read(detail::FormulaPlan(problem, formula)); });
}

detail::Matrix matrix_of(const Flat<double>& values) {
  return detail::as_matrix(values.data(), values.shape(1), values.shape(0)).transpose();
}

void define_classical(py::module_& module) {
  define_call(module, "marginal_of_formula",
              [](const FormulaParts& parts, const std::vector<Index>& axes) {
                return read_formula(parts, [&](const auto& plan) { return plan.marginal(axes); });
              });
  define_call(
      module, "means_of_formula",
      [](const FormulaParts& parts, const Flat<double>& values, Index of, Index given) {
        const detail::Matrix columns = matrix_of(values);
        return read_formula(parts, [&](const auto& plan) {
          return detail::entries_of<double>(plan.conditional_means(columns, of, given).transpose());
        });
      });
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
