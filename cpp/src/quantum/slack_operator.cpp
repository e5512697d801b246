#include "quantum/slack_operator.hpp"

#include <cassert>
#include <cmath>

#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
Vector marginals_of_cost(const QuantumCost<Scalar>& cost, const Blocks& blocks) {
  const Tile& whole = blocks.tiles()[0];
  VectorOf<Scalar> sums = VectorOf<Scalar>::Zero(blocks.sector_entries());
  CostScratch<Scalar> scratch;
  for (Index j = 0; j < cost.order; ++j) {
    const Scalar* column = cost.column(j, scratch);
    for (const Sector& sector : blocks.sectors()) {
      const Axis axis = whole.legs[sector.site].axis;
      const Index d = axis.digit(j);
      for (Index c = 0; c < axis.size; ++c)
        sums[sector.first_entry + c + axis.size * d] += column[j + (c - d) * axis.inner];
    }
  }
  Vector marginals(blocks.coordinates());
  for (const Sector& sector : blocks.sectors())
    to_coordinates(&sums[sector.first_entry], sector.size, &marginals[sector.first_coordinate]);
  return marginals;
}

template <class Scalar>
double operations_per_column(const QuantumCost<Scalar>& cost) {
  return (cost.stored ? 1 : 4) * operations_per_move * real(cost.order);
}

}  // namespace

template <class Scalar>
SlackOperator<Scalar>::SlackOperator(const QuantumCost<Scalar>& rotated, const Frame<Scalar>& frame)
    : rotated_(rotated),
      frame_(frame),
      lift_(frame.blocks()),
      shift_(nearest_lift(constraints(), marginals_of_cost(rotated, frame.blocks()))),
      diagonal_(order()) {
  assert(frame.blocks().count() == 1);
  lift_.set(shift_);
  Matrix squares(2, order());
  parallel_ranges(order(), operations_per_column(rotated) * real(order()),
                  [&](Index first, Index count) {
                    CostScratch<Scalar> scratch;
                    VectorOf<Scalar> column(order());
                    for (Index j = first; j < first + count; ++j) {
                      column = as_matrix(rotated.column(j, scratch), order(), 1);
                      squares(0, j) = column.squaredNorm();
                      lift_.add_column(frame.blocks().tiles()[0], j, column.data(), -1);
                      squares(1, j) = column.squaredNorm();
                      diagonal_[j] = std::real(column[j]);
                    }
                  });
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
  lift_.apply(0, vector, out);
  auto image = as_matrix(out, order(), 1);
  image = scale_ * as_matrix(rotated_product, order(), 1) - image;
}

template <class Scalar>
void SlackOperator<Scalar>::write_panel(Index first, View<Scalar> panel) const {
  parallel_ranges(panel.cols(), operations_per_column(rotated_) * real(panel.cols()),
                  [&](Index begin, Index count) {
                    CostScratch<Scalar> scratch;
                    VectorOf<Scalar> column(order());
                    for (Index j = begin; j < begin + count; ++j) {
                      column = scale_ * as_matrix(rotated_.column(first + j, scratch), order(), 1);
                      lift_.add_column(frame_.blocks().tiles()[0], first + j, column.data(), -1);
                      panel.col(j) = column.tail(panel.rows());
                    }
                  });
}

template <class Scalar>
template <class Combine>
Vector SlackOperator<Scalar>::combine_diagonals(const Vector& coordinates, double start,
                                                const Combine& combine) const {
  Vector diagonal = Vector::Constant(order(), start);
  for (const Sector& sector : frame_.blocks().sectors()) {
    const Axis axis = frame_.blocks().tiles()[0].legs[sector.site].axis;
    for_each_fibre(axis, [&](Index first) {
      for (Index c = 0; c < axis.size; ++c) {
        double& entry = diagonal[first + c * axis.inner];
        entry = combine(
            entry, coordinates[sector.first_coordinate + coordinate_of<Scalar>(axis.size, c, c)]);
      }
    });
  }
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

}  // namespace barrier_ot::detail
