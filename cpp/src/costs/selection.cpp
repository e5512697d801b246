#include "costs/selection.hpp"

#include <algorithm>
#include <numeric>

namespace barrier_ot::detail {
namespace {

std::vector<Index> axes_in_order(const Grid& grid) {
  std::vector<Index> axes(grid.constraints().sites());
  std::iota(axes.begin(), axes.end(), 0);
  return axes;
}

}  // namespace

Selection::Selection(const Grid& whole, const Vector& weights)
    : Selection(whole, weights, axes_in_order(whole)) {}

Selection::Selection(const Grid& whole, const Vector& weights, std::span<const Index> order)
    : whole_(whole),
      order_(order.begin(), order.end()),
      steps_((weights.array() > 0).count()),
      constraints_(select(whole, weights, order)),
      grid_(constraints_, whole.numbering()),
      is_whole_(std::ssize(places_) == weights.size() && std::ranges::is_sorted(order)) {
  Vector inner;
  grid_.inner_sums(steps_, inner);
  offsets_.assign(inner.begin(), inner.end());
  for (Index j = 0; j < inner.size(); ++j) has_whole_rows_ = has_whole_rows_ && offsets_[j] == j;
}

Constraints Selection::select(const Grid& whole, const Vector& weights,
                              std::span<const Index> order) {
  Constraints selected;
  for (const Index k : order) {
    const Index first = std::ssize(places_);
    for (Index i = 0, place = whole.constraints().offset(k); i < whole.axis(k).size; ++i, ++place) {
      if (!(weights[place] > 0)) continue;
      steps_[std::ssize(places_)] = real(i * whole.axis(k).inner);
      places_.push_back(place);
      indices_.push_back(i);
    }
    const Vector marginal = weights(std::span(places_).subspan(first));
    selected.add_site(marginal, Vector::Ones(marginal.size()), whole.constraints().requirement(k));
  }
  return selected;
}

Index Selection::cell_in_whole(Index cell) const {
  if (!grid_.has_register()) return static_cast<Index>(grid_.lift_at(steps_, cell));
  std::vector<Index> in_whole(order_.size());
  for (Index k = 0; k < std::ssize(order_); ++k)
    in_whole[order_[k]] = indices(k)[grid_.digit(cell, k)];
  return whole_.cell_at(in_whole);
}

Vector Selection::scatter(const Eigen::Map<Vector>& selected, double factor, double* whole) const {
  MarginalSums sums(grid_);
  sums.clear();
  Matrix rows(grid_.width(), grid_.parts());
  grid_.for_each_row([&](Index part, Index row) {
    double* target = whole + first_cell(row);
    double* cells = has_whole_rows_ ? target : &rows(0, part);
    as_matrix(cells, grid_.width(), 1) = factor * grid_.row(selected, row);
    sums.add_row(part, row, cells);
    if (has_whole_rows_) return;
    for (const Index offset : offsets_) target[offset] = *cells++;
  });
  Vector marginals;
  sums.collect(marginals);
  return marginals;
}

}  // namespace barrier_ot::detail
