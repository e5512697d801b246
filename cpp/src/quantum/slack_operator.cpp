#include "quantum/slack_operator.hpp"

#include <cmath>

#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

/// Calls visit(tile, j, column) for some columns j of a block of the rotated cost, in parallel. The
/// tile is the one that holds the diagonal entry, and `visit` may change the column.
template <class Scalar>
template <class Visit>
void SlackOperator<Scalar>::for_each_column(Index block, Index first, Index count,
                                            const Visit& visit) const {
  const double operations = rotated_.reading_operations() * real(count) / real(order());
  parallel_ranges(count, operations, [&](Index begin, Index length) {
    CostScratch<Scalar> scratch;
    VectorOf<Scalar> column;
    const Tile* tile = blocks().tiles(block).data();
    for (Index j = first + begin; j < first + begin + length; ++j) {
      while (j >= tile->first_row + tile->rows) ++tile;
      rotated_.read_column(block, j, scratch, column);
      visit(*tile, j, column);
    }
  });
}

template <class Scalar>
Vector SlackOperator<Scalar>::marginals_of_cost() const {
  VectorOf<Scalar> sums = VectorOf<Scalar>::Zero(blocks().sector_entries());
  CostScratch<Scalar> scratch;
  VectorOf<Scalar> column;
  for (const Tile& tile : blocks().tiles()) {
    for (Index j = 0; j < tile.rows; ++j) {
      rotated_.read_column(tile.block, tile.first_row + j, scratch, column);
      for (const auto& [sector, axis] : std::span(tile.legs, blocks().sites())) {
        const Index d = axis.digit(j);
        Scalar* sum = &sums[blocks().sectors()[sector].first_entry + axis.size * d];
        for (Index c = 0; c < axis.size; ++c)
          sum[c] += column[tile.first_row + j + (c - d) * axis.inner];
      }
    }
  }
  Vector marginals(blocks().coordinates());
  for (const Sector& sector : blocks().sectors())
    to_coordinates(&sums[sector.first_entry], sector.size, &marginals[sector.first_coordinate]);
  return marginals;
}

template <class Scalar>
SlackOperator<Scalar>::SlackOperator(const QuantumCost<Scalar>& rotated, const Frame<Scalar>& frame)
    : rotated_(rotated, frame.symmetry()),
      frame_(frame),
      lift_(frame.blocks()),
      shift_(nearest_lift(constraints(), marginals_of_cost())),
      diagonal_(order()) {
  lift_.set(shift_);
  Matrix squares(2, order());
  for (Index block = 0; block < blocks().count(); ++block) {
    const Index corner = blocks()[block].first_row;
    for_each_column(block, 0, blocks()[block].order,
                    [&](const Tile& tile, Index j, VectorOf<Scalar>& column) {
                      squares(0, corner + j) = column.squaredNorm();
                      lift_.add_column(tile, j - tile.first_row, &column[tile.first_row], -1);
                      squares(1, corner + j) = column.squaredNorm();
                      diagonal_[corner + j] = std::real(column[j]);
                    });
  }
  rotated_norm_ = std::sqrt(squares.row(0).sum());
  norm_ = std::sqrt(squares.row(1).sum());
}

template <class Scalar>
void SlackOperator<Scalar>::rescale(double factor) {
  scale_ *= factor;
  shift_ *= factor;
  diagonal_ *= factor;
  norm_ *= factor;
}

template <class Scalar>
void SlackOperator<Scalar>::set(const Vector& potentials) {
  lift_.set(potentials + shift_);
}

template <class Scalar>
void SlackOperator<Scalar>::apply(const Scalar* vector, const Scalar* rotated_product,
                                  Scalar* out) const {
  lift_.apply(vector, out);
  auto image = as_matrix(out, order(), 1);
  image = scale_ * as_matrix(rotated_product, order(), 1) - image;
}

template <class Scalar>
template <class Entry>
void SlackOperator<Scalar>::write_panel(Index block, Index first, View<Entry> panel) const {
  for_each_column(block, first, panel.cols(),
                  [&](const Tile& tile, Index j, VectorOf<Scalar>& column) {
                    column *= scale_;
                    lift_.add_column(tile, j - tile.first_row, &column[tile.first_row], -1);
                    panel.col(j - first) = column.tail(panel.rows()).template cast<Entry>();
                  });
}

template <class Scalar>
double SlackOperator<Scalar>::product_cost(const Vector& states) const {
  Lift<Scalar> product(blocks());
  product.set(states);
  Vector terms(order());
  for (Index block = 0; block < blocks().count(); ++block) {
    for_each_column(block, 0, blocks()[block].order,
                    [&](const Tile& tile, Index j, VectorOf<Scalar>& column) {
                      VectorOf<Scalar> own(tile.rows);
                      product.product_column(tile, j - tile.first_row, own.data());
                      terms[blocks()[block].first_row + j] =
                          inner_product<Scalar>(column.segment(tile.first_row, tile.rows), own);
                    });
  }
  return scale_ * terms.sum() - shift_.dot(states);
}

template <class Scalar>
template <class Combine>
Vector SlackOperator<Scalar>::combine_diagonals(const Vector& coordinates, double start,
                                                const Combine& combine) const {
  Vector diagonal = Vector::Constant(order(), start);
  blocks().template for_each_level<Scalar>([&](Index row, Index coordinate) {
    diagonal[row] = combine(diagonal[row], coordinates[coordinate]);
  });
  return diagonal;
}

template <class Scalar>
Vector SlackOperator<Scalar>::lifted_diagonal(const Vector& coordinates) const {
  return combine_diagonals(coordinates, 0, std::plus());
}

template <class Scalar>
Vector SlackOperator<Scalar>::product_weights() const {
  return combine_diagonals(constraints().target(), 1, std::multiplies());
}

template class SlackOperator<double>;
template class SlackOperator<Complex>;
template void SlackOperator<double>::write_panel<double>(Index, Index, View<double>) const;
template void SlackOperator<double>::write_panel<float>(Index, Index, View<float>) const;
template void SlackOperator<Complex>::write_panel<Complex>(Index, Index, View<Complex>) const;
template void SlackOperator<Complex>::write_panel<SingleOf<Complex>>(Index, Index,
                                                                     View<SingleOf<Complex>>) const;

}  // namespace barrier_ot::detail
