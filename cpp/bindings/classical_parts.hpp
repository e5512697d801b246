#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <array>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "cost_parts.hpp"

namespace barrier_ot::bindings {

/// How the packed numbers of the Python layer's ClassicalCost divide into its parts.
class ClassicalParts {
 public:
  /// `cost` must outlive this.
  explicit ClassicalParts(pybind11::handle cost)
      : shape_(cost.attr("shape"_name).cast<std::vector<std::size_t>>()) {
    if (pybind11::hasattr(cost, "_cells"_name)) {
      cells_ = view_indices(cost.attr("_cells"_name));
    } else if (pybind11::hasattr(cost, "_pairs"_name)) {
      pairs_ = cost.attr("_pairs"_name).cast<decltype(pairs_)>();
    } else {
      dimension_ = cost.attr("_dimension"_name).cast<std::int64_t>();
      metric_ = static_cast<Metric>(cost.attr("_metric_number"_name).cast<int>());
    }
  }

  /// Moves the packed numbers from the problem's `cost` to its parts.
  void unpack(Problem<double>& problem) const {
    std::span<const double> rest = std::exchange(problem.cost, {});
    const auto take = [&](std::size_t length) {
      return std::exchange(rest, rest.subspan(length)).first(length);
    };
    if (cells_) problem.cost_cells = AllowedCells{*cells_, rest};
    for (const auto& axes : pairs_) {
      problem.cost_pairs.push_back({axes, take(shape_[axes[0]] * shape_[axes[1]])});
    }
    if (dimension_ == 0) return;
    problem.cost_points = {{}, dimension_, metric_};
    for (const std::size_t size : shape_)
      problem.cost_points.clouds.push_back(take(size * dimension_));
  }

 private:
  std::vector<std::size_t> shape_;
  std::optional<std::span<const std::int64_t>> cells_;
  std::vector<std::array<int, 2>> pairs_;
  std::int64_t dimension_ = 0;
  Metric metric_ = Metric::sqeuclidean;
};

}  // namespace barrier_ot::bindings
