// Computes the partial traces of a sum of outer products, without forming that sum. Only its
// diagonal blocks count.
#pragma once

#include <span>

#include "symmetry/blocks.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class ColumnTraces {
 public:
  /// Each of the `parts` has sums of its own, so that threads can add side by side.
  explicit ColumnTraces(const Blocks& blocks, Index parts = 1)
      : blocks_(&blocks), sums_(MatrixOf<Scalar>::Zero(blocks.sector_entries(), parts)) {}

  /// Adds left * right^H.
  void add(Index part, const Scalar* left, const Scalar* right) {
    for (const Tile& tile : blocks_->tiles()) {
      const Index corner = (*blocks_)[tile.block].first_row + tile.first_row;
      const Leg& last = tile.legs[blocks_->sites() - 1];
      for (const auto& [sector, axis] : std::span(tile.legs, &last)) {
        for (Index high = 0; high < axis.outer; ++high) {  // These products give the transpose.
          const Index first = corner + high * axis.size * axis.inner;
          multiply<Scalar>(as_matrix(right + first, axis.inner, axis.size),
                           as_matrix(left + first, axis.inner, axis.size), sum(sector, part),
                           Adjoint::left, 1, 1);
        }
      }
      multiply<Scalar>(as_matrix(left + corner, last.axis.size, last.axis.outer),
                       as_matrix(right + corner, last.axis.size, last.axis.outer),
                       sum(last.sector, part), Adjoint::right, 1, 1);
    }
  }

  /// Returns the partial trace on one sector, and resets its sums.
  MatrixOf<Scalar> take(Index sector) {
    MatrixOf<Scalar> total = sum(sector, 0);
    for (Index part = 1; part < sums_.cols(); ++part) total += sum(sector, part);
    sums_.middleRows(blocks_->sectors()[sector].first_entry, total.size()).setZero();
    if (blocks_->sectors()[sector].site + 1 < blocks_->sites()) total.transposeInPlace();
    return total;
  }

  /// Does the same for all sectors, and gives the coordinates of the Hermitian parts.
  void collect(Vector& marginals) {
    for (Index sector = 0; const Sector& own : blocks_->sectors())
      to_coordinates(take(sector++).data(), own.size, &marginals[own.first_coordinate]);
  }

 private:
  auto sum(Index sector, Index part) {
    const Sector& own = blocks_->sectors()[sector];
    return as_matrix(&sums_(own.first_entry, part), own.size, own.size);
  }

  const Blocks* blocks_;
  MatrixOf<Scalar> sums_;
};

}  // namespace barrier_ot::detail
