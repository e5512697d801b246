#include "classical/grid.hpp"

#include <algorithm>
#include <functional>

namespace barrier_ot::detail {
namespace {

constexpr Index least_width = 32;

Index find_split(const std::vector<Axis>& axes) {
  Index split = std::ssize(axes) - 1;
  while (split > 1 && axes[split - 1].inner < least_width) --split;
  return split;
}

template <class Combine>
void combine_inner(const Grid& grid, const Vector& flat, Combine combine, Vector& out) {
  const Constraints& constraints = grid.constraints();
  const Index last = constraints.factors() - 1;
  out.resize(grid.width());
  out.head(constraints.size(last)) = constraints.block(flat, last);
  for (Index k = last - 1; k >= grid.first_inner_axis(); --k) {
    const Axis axis = grid.axis(k);
    for (Index digit = axis.size - 1; digit >= 0; --digit) {
      for (Index low = 0; low < axis.inner; ++low) {
        out[digit * axis.inner + low] = combine(flat[constraints.offset(k) + digit], out[low]);
      }
    }
  }
}

}  // namespace

Grid::Grid(const Constraints& constraints)
    : constraints_(constraints),
      axes_(axes_of(constraints.sizes())),
      split_(find_split(axes_)),
      width_(axes_[split_ - 1].inner),
      rows_(axes_[split_].outer),
      parts_(std::min(useful_threads(25 * real(cells())), axes_[0].size)) {
  coordinates_.reserve(rows_ * split_);
  for (Index row = 0; row < rows_; ++row) {
    for (Index k = 0; k < split_; ++k) {
      coordinates_.push_back(static_cast<std::int32_t>(coordinate(row * width_, k)));
    }
  }
}

double Grid::lift_at(const Vector& flat, Index cell) const {
  double sum = 0;
  for (Index k = 0; k < std::ssize(axes_); ++k) sum += flat[coordinate(cell, k)];
  return sum;
}

double Grid::outer_product(const Vector& flat, Index row) const {
  double product = 1;
  for (const auto coordinate : coordinates(row)) product *= flat[coordinate];
  return product;
}

void Grid::inner_sums(const Vector& flat, Vector& out) const {
  combine_inner(*this, flat, std::plus<>(), out);
}

void Grid::inner_products(const Vector& flat, Vector& out) const {
  combine_inner(*this, flat, std::multiplies<>(), out);
}

Vector Grid::allocate_cells() const {
  Vector array(cells());
  advise_huge_pages(array.data(), sizeof(double) * array.size());
  return array;
}

MarginalSums::MarginalSums(const Grid& grid)
    : grid_(grid),
      // A spare cache line keeps the parts apart.
      sums_(grid.width() + grid.constraints().offset(grid.first_inner_axis()) + 8, grid.parts()) {}

void MarginalSums::weigh_positions(const Vector& factors) {
  sums_.topRows(grid_.width()).array().colwise() *= factors.array();
}

void MarginalSums::collect(Vector& marginals) {
  const Constraints& constraints = grid_.constraints();
  for (Index part = 1; part < sums_.cols(); ++part) sums_.col(0) += sums_.col(part);
  const Index outer_length = constraints.offset(grid_.first_inner_axis());
  marginals.setZero(constraints.dimension());
  marginals.head(outer_length) = sums_.col(0).segment(grid_.width(), outer_length);
  for (Index k = grid_.first_inner_axis(); k < constraints.factors(); ++k) {
    const Axis axis = grid_.axis(k);
    for (Index first = 0; first < grid_.width(); first += axis.size * axis.inner) {
      constraints.block(marginals, k) +=
          as_matrix(&sums_(first, 0), axis.inner, axis.size).colwise().sum().transpose();
    }
  }
}

}  // namespace barrier_ot::detail
