// Single passes over a tensor.
#pragma once

#include "classical/grid.hpp"

namespace barrier_ot::detail {

struct CostSummary {
  double least = infinity;
  double greatest = -infinity;  ///< Of the finite entries.
  bool has_forbidden = false;
  bool has_nan = false;
};

CostSummary summarize(const Grid& grid, const double* cost);

/// The least of cost - lift(potentials) over each slice of an axis, without that axis's own
/// potential. It is the largest potential that the others leave feasible. A potential of -inf hides
/// its cells.
Vector slice_minima(const Grid& grid, const double* cost, Vector potentials, Index axis);

/// Replaces each potential of -inf by the largest feasible value less `margin`.
void complete_potentials(const Grid& grid, const double* cost, double margin, Vector& potentials);

/// Lowers the potentials of the last axis until they are feasible for cost - base.
void restore_feasibility(const Grid& grid, const double* cost, double base, Vector& potentials);

/// out = array - lift(potentials). The two arrays may be the same.
void subtract_lift(const Grid& grid, const Vector& array, const Vector& potentials,
                   Vector& inner_scratch, Vector& out);

Vector marginals_of(const Grid& grid, const double* plan);

/// The row-major places, in a larger tensor, of the cells of a grid that selects from it.
class Selection {
 public:
  /// `steps` holds, for each flat coordinate of `grid`, its index times its axis's stride.
  Selection(const Grid& grid, Vector steps);

  [[nodiscard]] Vector gather(const double* whole) const;
  void scatter(const Vector& selected, double factor, double* whole) const;

 private:
  const Grid& grid_;
  Vector steps_;
  VectorOf<Index> inner_places_;
};

}  // namespace barrier_ot::detail
