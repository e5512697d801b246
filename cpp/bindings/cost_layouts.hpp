// One typed description for each kind of cost that is not stored. Python packs the numbers of
// such a cost into one array, and its layout says how they divide into parts.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <variant>

#include "barrier_ot/problem.hpp"
#include "packed.hpp"
#include "problem/given_cost.hpp"

namespace barrier_ot::bindings {

using Indices = pybind11::array_t<std::int64_t, pybind11::array::c_style>;
using Shape = std::vector<std::size_t>;

inline std::span<const std::int64_t> view_of(const Indices& indices) {
  return {indices.data(), static_cast<std::size_t>(indices.size())};
}

/// The clouds are not packed, so that the problems of a batch can share them.
struct PointLayout {
  using Cloud = pybind11::array_t<double, pybind11::array::c_style>;
  std::vector<Cloud> clouds;
  std::int64_t dimension;
  int metric;
  double p;
  double factor;

  void unpack(Packed<double>& /*numbers*/, Problem<double>& problem) const {
    problem.cost_points = {{}, dimension, static_cast<Metric>(metric), p, factor};
    for (const Cloud& cloud : clouds)
      problem.cost_points.clouds.emplace_back(cloud.data(), cloud.size());
  }
};

struct GridLayout {
  std::vector<std::int64_t> shape;
  std::vector<double> spacing;
  int metric;
  double p;
  double factor;

  void unpack(Packed<double>& /*numbers*/, Problem<double>& problem) const {
    problem.cost_grid = RegularGrid{shape, spacing, static_cast<Metric>(metric), p, factor};
  }
};

struct CellLayout {
  Indices cells;

  void unpack(Packed<double>& numbers, Problem<double>& problem) const {
    problem.cost_cells = AllowedCells{view_of(cells), numbers.take(cells.size())};
  }
};

/// Its matrices are not packed, since copying them would take a tenth of the solve of a tree.
struct PairLayout {
  using Table = pybind11::array_t<double, pybind11::array::c_style>;
  using Part = std::variant<PointLayout, GridLayout, CellLayout, Table>;
  std::vector<std::array<int, 2>> pairs;
  std::vector<Part> parts;

  void unpack(Packed<double>& numbers, Problem<double>& problem) const {
    if (parts.size() != pairs.size())
      detail::refuse(detail::cost_argument,
                     ": its parts do not fit its pairs; make the cost again");
    for (std::size_t place = 0; place < pairs.size(); ++place) {
      Problem<double> own;
      const detail::Overloaded take{
          [&](const Table& table) { own.cost = std::span(table.data(), table.size()); },
          [&](const auto& layout) { layout.unpack(numbers, own); }};
      std::visit(take, parts[place]);
      problem.cost_pairs.push_back(
          {pairs[place], own.cost, own.cost_points, own.cost_grid, own.cost_cells});
    }
  }
};

struct OperatorLayout {
  /// The weight, the number of entries in each factor, and the sites that are swapped.
  using Term = std::tuple<double, Shape, std::optional<std::array<int, 2>>>;
  std::vector<Term> terms;
  Indices rows;
  Indices columns;

  template <class Scalar>
  void unpack(Packed<Scalar>& numbers, Problem<Scalar>& problem) const {
    for (const auto& [weight, lengths, swap] : terms) {
      auto& own = problem.cost_terms.emplace_back(KroneckerTerm<Scalar>{{}, weight, swap});
      for (const std::size_t length : lengths) own.factors.push_back(numbers.take(length));
    }
    problem.cost_entries = {view_of(rows), view_of(columns), numbers.take(rows.size())};
    // With no parts at all, the core would look for a matrix.
    if (terms.empty() && rows.size() == 0 && problem.dims.empty())
      problem.cost_terms.push_back(
          {std::vector<std::span<const Scalar>>(problem.marginals.size()), 0});
  }
};

using CostLayout = std::variant<PointLayout, GridLayout, PairLayout, CellLayout, OperatorLayout>;

/// Moves the packed numbers from the problem's `cost` to its parts. It does not need the GIL.
template <class Scalar>
void unpack(const CostLayout& layout, Problem<Scalar>& problem) {
  Packed<Scalar> numbers(std::exchange(problem.cost, {}));
  const auto take = [&](const auto& own) {
    if constexpr (requires { own.unpack(numbers, problem); }) own.unpack(numbers, problem);
  };
  std::visit(take, layout);
  numbers.require_all_taken();
}

inline void define_layouts(pybind11::module_& module) {
  using pybind11::class_;
  using pybind11::init;
  const pybind11::module_local local;
  class_<PointLayout>(module, "PointLayout", local)
      .def(init<std::vector<PointLayout::Cloud>, std::int64_t, int, double, double>());
  class_<GridLayout>(module, "GridLayout", local)
      .def(init<std::vector<std::int64_t>, std::vector<double>, int, double, double>());
  class_<PairLayout>(module, "PairLayout", local)
      .def(init<std::vector<std::array<int, 2>>, std::vector<PairLayout::Part>>());
  class_<CellLayout>(module, "CellLayout", local).def(init<Indices>());
  class_<OperatorLayout>(module, "OperatorLayout", local)
      .def(init<std::vector<OperatorLayout::Term>, Indices, Indices>());
}

}  // namespace barrier_ot::bindings
