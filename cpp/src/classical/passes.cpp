#include "classical/passes.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

BARRIER_OT_VECTORIZED
CostSummary summarize_range(const double* cost, Index length) {
  double least = infinity;
  double greatest = -infinity;
  Index forbidden = 0;
  Index invalid = 0;
#pragma omp simd reduction(min : least) reduction(max : greatest) reduction(+ : forbidden, invalid)
  for (Index i = 0; i < length; ++i) {
    const double entry = cost[i];
    const double finite = entry == infinity ? -infinity : entry;
    least = entry < least ? entry : least;
    greatest = finite > greatest ? finite : greatest;
    forbidden += entry == infinity ? 1 : 0;
    invalid += std::isnan(entry) ? 1 : 0;
  }
  return {least, greatest, forbidden > 0, invalid > 0};
}

BARRIER_OT_VECTORIZED
double least_difference(const double* cost, const double* inner, Index length) {
  double least = infinity;
#pragma omp simd reduction(min : least)
  for (Index j = 0; j < length; ++j) {
    const double difference = cost[j] - inner[j];
    least = difference < least ? difference : least;
  }
  return least;
}

BARRIER_OT_VECTORIZED
void lower_to_row(const double* cost, double outer, Index length, double* minima) {
#pragma omp simd
  for (Index j = 0; j < length; ++j) {
    const double difference = cost[j] - outer;
    minima[j] = difference < minima[j] ? difference : minima[j];
  }
}

}  // namespace

CostSummary summarize(const Grid& grid, const double* cost) {
  std::vector<CostSummary> parts(grid.parts());
  grid.for_each_part([&](Index part, Index first, Index end) {
    parts[part] = summarize_range(cost + first * grid.width(), (end - first) * grid.width());
  });
  CostSummary whole;
  for (const CostSummary& part : parts) {
    whole = {std::min(whole.least, part.least), std::max(whole.greatest, part.greatest),
             whole.has_forbidden || part.has_forbidden, whole.has_nan || part.has_nan};
  }
  return whole;
}

Vector slice_minima(const Grid& grid, const double* cost, Vector potentials, Index axis) {
  const Constraints& constraints = grid.constraints();
  constraints.block(potentials, axis).setZero();
  Vector inner;
  grid.inner_sums(potentials, inner);
  const bool by_rows = axis < grid.first_inner_axis();
  const Index length = by_rows ? constraints.size(axis) : grid.width();
  Matrix minima = Matrix::Constant(length, grid.parts(), infinity);
  grid.for_each_row([&](Index part, Index row) {
    const double outer = grid.outer_sum(potentials, row);
    const double* cells = cost + row * grid.width();
    if (outer == -infinity) return;
    if (by_rows) {
      double& least = minima(grid.coordinates(row)[axis] - constraints.offset(axis), part);
      least = std::min(least, least_difference(cells, inner.data(), grid.width()) - outer);
    } else {
      lower_to_row(cells, outer, grid.width(), &minima(0, part));
    }
  });
  if (by_rows) return minima.rowwise().minCoeff();
  Vector least = Vector::Constant(constraints.size(axis), infinity);
  for (Index j = 0; j < grid.width(); ++j) {
    double& entry = least[grid.axis(axis).digit(j)];
    entry = std::min(entry, minima.row(j).minCoeff() - inner[j]);
  }
  return least;
}

void complete_potentials(const Grid& grid, const double* cost, double margin, Vector& potentials) {
  for (Index k = 0; k < grid.constraints().factors(); ++k) {
    auto block = grid.constraints().block(potentials, k);
    if (block.allFinite()) continue;
    const Vector minima = slice_minima(grid, cost, potentials, k);
    // A slice of huge costs would allow a huge potential, which is of no use.
    const double ceiling = block.maxCoeff();
    for (Index i = 0; i < block.size(); ++i) {
      if (block[i] == -infinity) block[i] = std::min(minima[i] - margin, ceiling);
    }
  }
}

void restore_feasibility(const Grid& grid, const double* cost, double base, Vector& potentials) {
  const Index last = grid.constraints().factors() - 1;
  const Vector minima = slice_minima(grid, cost, potentials, last);
  auto block = grid.constraints().block(potentials, last).array();
  block = block.min(minima.array() - base);
}

void subtract_lift(const Grid& grid, const Vector& array, const Vector& potentials,
                   Vector& inner_scratch, Vector& out) {
  grid.inner_sums(potentials, inner_scratch);
  grid.for_each_row([&](Index /*part*/, Index row) {
    grid.row(out, row) = array.segment(row * grid.width(), grid.width()).array() -
                         (grid.outer_sum(potentials, row) + inner_scratch.array());
  });
}

Vector marginals_of(const Grid& grid, const double* plan) {
  MarginalSums sums(grid);
  sums.clear();
  grid.for_each_row([&](Index part, Index row) {
    const auto cells = as_matrix(plan + row * grid.width(), grid.width(), 1);
    as_matrix(sums.across_rows(part), grid.width(), 1) += cells;
    sums.add_row_total(part, row, cells.sum());
  });
  Vector marginals;
  sums.collect(marginals);
  return marginals;
}

Selection::Selection(const Grid& grid, Vector steps) : grid_(grid), steps_(std::move(steps)) {
  Vector inner;
  grid.inner_sums(steps_, inner);
  inner_places_ = inner.cast<Index>();
}

Vector Selection::gather(const double* whole) const {
  Vector selected = grid_.allocate_cells();
  grid_.for_each_row([&](Index /*part*/, Index row) {
    const double* source = whole + static_cast<Index>(grid_.outer_sum(steps_, row));
    auto cells = grid_.row(selected, row);
    for (Index j = 0; j < cells.size(); ++j) cells[j] = source[inner_places_[j]];
  });
  return selected;
}

void Selection::scatter(const Vector& selected, double factor, double* whole) const {
  grid_.for_each_row([&](Index /*part*/, Index row) {
    double* target = whole + static_cast<Index>(grid_.outer_sum(steps_, row));
    const double* cells = selected.data() + row * grid_.width();
    for (Index j = 0; j < grid_.width(); ++j) target[inner_places_[j]] = factor * cells[j];
  });
}

}  // namespace barrier_ot::detail
