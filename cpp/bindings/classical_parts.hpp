#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <array>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "names.hpp"
#include "packed.hpp"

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
    Packed<double> numbers(std::exchange(problem.cost, {}));
    if (cells_) problem.cost_cells = AllowedCells{*cells_, numbers.take(cells_->size())};
    for (const auto& axes : pairs_)
      problem.cost_pairs.push_back({axes, numbers.take(length_of(axes[0]), length_of(axes[1]))});
    if (dimension_ != 0) {
      problem.cost_points = {{}, dimension_, metric_};
      for (const std::size_t size : shape_)
        problem.cost_points.clouds.push_back(numbers.take(size, dimension_));
    }
    numbers.require_all_taken();
  }

 private:
  [[nodiscard]] std::size_t length_of(int axis) const {
    if (axis < 0 || axis >= std::ssize(shape_)) detail::refuse("cost: it has no axis ", axis);
    return shape_[axis];
  }

  std::vector<std::size_t> shape_;
  std::optional<std::span<const std::int64_t>> cells_;
  std::vector<std::array<int, 2>> pairs_;
  std::int64_t dimension_ = 0;
  Metric metric_ = Metric::sqeuclidean;
};

}  // namespace barrier_ot::bindings
