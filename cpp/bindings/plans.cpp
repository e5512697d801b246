#include "plans.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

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
    const detail::Resources resources(detail::thread_count(std::nullopt));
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

}  // namespace

void define_plans(py::module_& module) {
  define_for<double>(module);
  define_for<detail::Complex>(module);
}

}  // namespace barrier_ot::bindings
