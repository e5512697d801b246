#include "costs/scanned_cost.hpp"

#include <algorithm>
#include <array>
#include <cmath>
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
  BARRIER_OT_SIMD(reduction(min : least) reduction(max : greatest)
                      reduction(+ : forbidden, invalid))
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
  BARRIER_OT_SIMD(reduction(min : least))
  for (Index j = 0; j < length; ++j) {
    const double difference = cost[j] - inner[j];
    least = difference < least ? difference : least;
  }
  return least;
}

BARRIER_OT_VECTORIZED
void lower_to_row(const double* cost, double outer, Index length, double* minima) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) {
    const double difference = cost[j] - outer;
    minima[j] = difference < minima[j] ? difference : minima[j];
  }
}

CostSummary combined(const CostSummary& one, const CostSummary& other) {
  return {std::min(one.least, other.least), std::max(one.greatest, other.greatest),
          one.has_forbidden || other.has_forbidden, one.has_nan || other.has_nan};
}

}  // namespace

CostSummary summarize_entries(std::span<const double> entries) {
  constexpr Index piece = 1U << 16U;
  CostSummary whole;
  for (Index first = 0; first < std::ssize(entries); first += piece) {
    const Index length = std::min(piece, std::ssize(entries) - first);
    checkpoint(operations_per_move * real(length));
    whole = combined(whole, summarize_range(&entries[first], length));
  }
  return whole;
}

void DenseCells::visit_rows(std::span<const Index> rows, Vector& /*scratch*/,
                            RowVisitor visit) const {
  for (const Index row : rows) visit(row, entries_ + row * grid.width());
}

void DenseCells::read(Index first, std::span<const Index> offsets, double* out) const {
  for (const Index offset : offsets) *out++ = entries_[first + offset];
}

CostSummary DenseCells::summarize() const {
  std::vector<CostSummary> parts(grid.parts());
  grid.for_each_part([&](Index part, Index first, Index end) {
    parts[part] =
        summarize_entries({entries_ + first * grid.width(), entries_ + end * grid.width()});
  });
  CostSummary whole;
  for (const CostSummary& part : parts) whole = combined(whole, part);
  return whole;
}

void ScannedCost::scan(Index first, Index end, Index stride, RowVisitor visit) const {
  const Index count = end - first;
  std::array<Index, rows_in_a_batch> rows{};
  Vector scratch;
  for (Index done = 0, row = 0; done < count; done += rows_in_a_batch) {
    const auto batch = std::span(rows).first(std::min(rows_in_a_batch, count - done));
    for (Index& entry : batch) {
      entry = first + row;
      row += row + stride < count ? stride : stride - count;
    }
    checkpoint(operations_per_move * real(rows_in_a_batch * grid.width()));
    visit_rows(batch, scratch, visit);
  }
}

Vector ScannedCost::slice_minima(Vector potentials, Index axis) const {
  const Constraints& constraints = grid.constraints();
  constraints.block(potentials, axis).setZero();
  Vector inner;
  grid.inner_sums(potentials, inner);
  const bool by_rows = axis < grid.first_inner_axis();
  const Index length = by_rows ? constraints.size(axis) : grid.width();
  Matrix minima = Matrix::Constant(length, grid.parts(), infinity);
  grid.for_each_part([&](Index part, Index first, Index end) {
    scan(first, end, 1, [&](Index row, const double* cells) {
      const double outer = grid.outer_sum(potentials, row);
      if (outer == -infinity) return;
      if (by_rows) {
        double& least = minima(grid.coordinates(row)[axis] - constraints.offset(axis), part);
        least = std::min(least, least_difference(cells, inner.data(), grid.width()) - outer);
      } else {
        lower_to_row(cells, outer, grid.width(), &minima(0, part));
      }
    });
  });
  if (by_rows) return minima.rowwise().minCoeff();
  Vector least = Vector::Constant(constraints.size(axis), infinity);
  for (Index j = 0; j < grid.width(); ++j) {
    double& entry = least[grid.axis(axis).digit(j)];
    entry = std::min(entry, minima.row(j).minCoeff() - inner[j]);
  }
  return least;
}

}  // namespace barrier_ot::detail
