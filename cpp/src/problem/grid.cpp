#include "problem/grid.hpp"

#include <algorithm>
#include <functional>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index least_width = 32;  // A shorter row is not worth a vector loop.

// The doubles in a cache line. One spare line separates the sums of two threads.
constexpr Index cache_line = 8;

/// Axes that make each row one line along the last, and give a huge number of cells.
std::vector<Axis> axes_without_strides(const std::vector<Index>& sizes) {
  constexpr Index countless = Index{1} << 62U;  // NOLINT(bugprone-signed-bitwise)
  std::vector<Axis> axes;
  axes.reserve(sizes.size());
  for (const Index size : sizes)
    axes.push_back({.outer = countless / sizes.back(), .size = size, .inner = sizes.back()});
  return axes;
}

Index find_split(const std::vector<Axis>& axes) {
  Index split = std::ssize(axes) - 1;
  while (split > 1 && axes[split - 1].inner < least_width) --split;
  return split;
}

BARRIER_OT_VECTORIZED
double add_and_sum(const double* cells, Index length, double* sums) {
  double total = 0;
  BARRIER_OT_SIMD(reduction(+ : total))
  for (Index j = 0; j < length; ++j) {
    sums[j] += cells[j];
    total += cells[j];
  }
  return total;
}

template <class Combine>
void combine_inner(const Grid& grid, const Vector& flat, Combine combine, Vector& out) {
  const Constraints& constraints = grid.constraints();
  const Index last = constraints.sites() - 1;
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

Grid::Grid(const Constraints& constraints, Numbering numbering)
    : constraints_(constraints),
      numbering_(numbering),
      register_(numbering == Numbering::by_register
                    ? std::make_unique<CellRegister>(constraints.sites())
                    : nullptr),
      axes_(register_ ? axes_without_strides(constraints.sizes()) : axes_of(constraints.sizes())),
      split_(register_ ? constraints.sites() - 1 : find_split(axes_)),
      width_(axes_[split_ - 1].inner),
      rows_(axes_[split_].outer),
      parts_(std::min(useful_threads(operations_per_cell * real(cells())), axes_[0].size)) {
  if (numbering != Numbering::by_listed_rows) return;
  coordinates_.reserve(rows_ * split_);
  for (Index row = 0; row < rows_; ++row) {
    for (Index k = 0; k < split_; ++k) {
      coordinates_.push_back(
          static_cast<std::int32_t>(split_ == 1 ? row : coordinate(row * width_, k)));
    }
  }
}

std::vector<Index> Grid::digits(Index cell) const {
  std::vector<Index> indices(axes_.size());
  for (Index k = 0; k < std::ssize(axes_); ++k) indices[k] = digit(cell, k);
  return indices;
}

Index Grid::cell_at(std::span<const Index> indices) const {
  if (register_) return register_->number(indices);
  Index cell = 0;
  for (Index k = 0; k < std::ssize(axes_); ++k) cell += indices[k] * axes_[k].inner;
  return cell;
}

Index Grid::random_cell(Random& random) const {
  if (!register_) return random.below(cells());
  std::vector<Index> indices = constraints_.sizes();
  for (Index& index : indices) index = random.below(index);
  return cell_at(indices);
}

void Grid::inner_sums(const Vector& flat, Vector& out) const {
  combine_inner(*this, flat, std::plus<>(), out);
}

void Grid::inner_products(const Vector& flat, Vector& out) const {
  combine_inner(*this, flat, std::multiplies<>(), out);
}

MarginalSums::MarginalSums(const Grid& grid)
    : grid_(grid),
      sums_(grid.width() + grid.constraints().offset(grid.first_inner_axis()) + cache_line,
            grid.parts()) {}

void MarginalSums::add_row(Index part, Index row, const double* cells) {
  add_row_total(part, row, add_and_sum(cells, grid_.width(), across_rows(part, row)));
}

void MarginalSums::weigh_positions(const Vector& scales) {
  sums_.topRows(grid_.width()).array().colwise() *= scales.array();
}

void MarginalSums::collect(Vector& marginals) {
  const Constraints& constraints = grid_.constraints();
  for (Index part = 1; part < sums_.cols(); ++part) sums_.col(0) += sums_.col(part);
  const Index outer_length = constraints.offset(grid_.first_inner_axis());
  marginals.setZero(constraints.dimension());
  marginals.head(outer_length) = sums_.col(0).segment(grid_.width(), outer_length);
  for (Index k = grid_.first_inner_axis(); k < constraints.sites(); ++k) {
    const Axis axis = grid_.axis(k);
    for (Index first = 0; first < grid_.width(); first += axis.size * axis.inner) {
      constraints.block(marginals, k) +=
          as_matrix(&sums_(first, 0), axis.inner, axis.size).colwise().sum().transpose();
    }
  }
}

Vector marginals_of(const Grid& grid, const double* plan) {
  MarginalSums sums(grid);
  sums.clear();
  grid.for_each_row(
      [&](Index part, Index row) { sums.add_row(part, row, plan + row * grid.width()); });
  Vector marginals;
  sums.collect(marginals);
  return marginals;
}

}  // namespace barrier_ot::detail
