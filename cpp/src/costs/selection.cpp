#include "costs/selection.hpp"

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
    : order_(order.begin(), order.end()),
      steps_((weights.array() > 0).count()),
      constraints_(select(whole, weights, order)),
      grid_(constraints_, whole.lists_rows()) {
  Vector inner;
  grid_.inner_sums(steps_, inner);
  offsets_.assign(inner.begin(), inner.end());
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
    selected.add_site(marginal, Vector::Ones(marginal.size()));
  }
  return selected;
}

void Selection::scatter(const Vector& selected, double factor, double* whole) const {
  grid_.for_each_row([&](Index /*part*/, Index row) {
    double* target = whole + first_cell(row);
    const double* cells = selected.data() + row * grid_.width();
    for (const Index offset : offsets_) target[offset] = factor * *cells++;
  });
}

}  // namespace barrier_ot::detail
