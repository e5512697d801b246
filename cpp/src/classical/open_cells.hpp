// Finds plans that avoid the closed cells, without a linear program.
//
// Take the product coupling, cut out the closed cells, and rescale each axis in turn. If the closed
// cells are few or scattered, that converges at a quick linear rate. This shows that a plan exists
// which is positive on every open cell, and it gives a way to repair other plans.
#pragma once

#include <optional>

#include "problem/grid.hpp"

namespace barrier_ot::detail {

/// The cells whose cost is at most a ceiling.
class OpenCells {
 public:
  OpenCells(const Grid& grid, const Vector& cost, double ceiling)
      : grid_(grid), cost_(cost), ceiling_(ceiling) {}

  /// Whether rescaling quickly finds a plan on them.
  [[nodiscard]] bool carry_a_plan() const;

  /// kept * X, plus the product of `scales` on the open cells, is a plan.
  struct Repair {
    double kept;
    Vector scales;
    double error;  ///< At most this much mass is still misplaced.
  };

  /// The repair applies to any X >= 0 that has these marginals.
  [[nodiscard]] std::optional<Repair> find_repair(const Vector& marginals) const;
  void apply(const Repair& repair, Eigen::Map<Vector> plan) const;
  [[nodiscard]] double cost_after(const Repair& repair, double plan_cost) const;

 private:
  /// Finds scales whose product has these positive marginals, each within its `allowed` error.
  [[nodiscard]] std::optional<Vector> rescale_to(const Vector& marginals,
                                                 const Vector& allowed) const;
  /// Calls visit(part, row, that row of the product).
  template <class Visit>
  void for_each_row_of(const Vector& scales, const Visit& visit) const;

  const Grid& grid_;
  const Vector& cost_;
  double ceiling_;
};

}  // namespace barrier_ot::detail
