#include "quantum/lift.hpp"

#include "linalg/kronecker.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

/// For all c and d, calls visit(row, column, c, d) on each entry where I (x) |c><d| (x) I is 1.
template <class Visit>
void for_each_local_entry(Axis axis, const Visit& visit) {
  unrolling_qubits(axis.size, [&](auto size) {
    for_each_fibre(axis, [&](Index first) {
      for (Index d = 0; d < size; ++d) {
        for (Index c = 0; c < size; ++c)
          visit(first + c * axis.inner, first + d * axis.inner, c, d);
      }
    });
  });
}

}  // namespace

template <class Scalar>
void add_partial_trace(const Scalar* matrix, Index stride, Axis axis, Scalar* out) {
  for_each_local_entry(axis, [&](Index row, Index column, Index c, Index d) {
    out[c + axis.size * d] += matrix[row + stride * column];
  });
}

Vector nearest_lift(const MarginalMap& constraints, Vector marginals) {
  const double order = real(constraints.cells());
  const double sites = real(constraints.sites());
  const double mean = marginals.dot(constraints.identity()) / (sites * order);
  for (Index k = 0; k < constraints.sites(); ++k)
    constraints.block(marginals, k) *= real(constraints.size(k)) / order;
  marginals -= mean * (1 - 1 / sites) * constraints.identity();
  return marginals;
}

template <class Scalar>
void Lift<Scalar>::set(const Vector& potentials) {
  for (const Sector& sector : blocks_.sectors()) {
    from_coordinates(&potentials[sector.first_coordinate], sector.size,
                     &terms_(sector.first_entry, 0));
  }
  if constexpr (is_complex<Scalar>) terms_.col(1) = terms_.col(0).conjugate();
}

template <class Scalar>
double Lift<Scalar>::level_of(const Tile& tile) const {
  double level = 0;
  for (Index k = 0; k < blocks_.sites(); ++k) level += std::real(*term(tile.legs[k]).data());
  return level;
}

template <class Scalar>
void Lift<Scalar>::add_to(Index block, Scalar* matrix, double weight) const {
  const Index stride = blocks_[block].order;
  for (const Tile& tile : blocks_.tiles(block)) {
    Scalar* corner = matrix + tile.first_row * (stride + 1);
    for (const Leg& leg : std::span(tile.legs, blocks_.sites())) {
      const auto own = term(leg);
      for_each_local_entry(leg.axis, [&](Index row, Index column, Index c, Index d) {
        corner[row + stride * column] += weight * own(c, d);
      });
    }
  }
}

template <class Scalar>
void Lift<Scalar>::add_to(BlockMatrix<Scalar>& matrix, double weight) const {
  for (Index block = 0; block < blocks_.count(); ++block)
    add_to(block, blocks_.of(matrix, block).data(), weight);
}

template <class Scalar>
void Lift<Scalar>::add_column(const Tile& tile, Index column, Scalar* out, double weight) const {
  for (const Leg& leg : std::span(tile.legs, blocks_.sites())) {
    const Index d = leg.axis.digit(column);
    for (Index c = 0; c < leg.axis.size; ++c)
      out[column + (c - d) * leg.axis.inner] += weight * term(leg)(c, d);
  }
}

template <class Scalar>
void Lift<Scalar>::apply(Index block, const Scalar* vector, Scalar* out) const {
  for (const Tile& tile : blocks_.tiles(block)) {
    const Scalar* from = vector + tile.first_row;
    Scalar* to = out + tile.first_row;
    if (tile.rows == 1) {
      *to = level_of(tile) * *from;
      continue;
    }
    const Leg& last = tile.legs[blocks_.sites() - 1];
    multiply<Scalar>(term(last), as_matrix(from, last.axis.size, last.axis.outer),
                     as_matrix(to, last.axis.size, last.axis.outer));
    for (const Leg& leg : std::span(tile.legs, &last))
      multiply_along(from, leg.axis.inner, leg.axis.outer, transposed_term(leg), to, 1);
  }
}

template <class Scalar>
void Lift<Scalar>::multiply_from_right(Index block, const Scalar* left, Index rows, Scalar* out,
                                       double kept) const {
  for (const Tile& tile : blocks_.tiles(block)) {
    const Index first = rows * tile.first_row;
    for (Index k = 0; k < blocks_.sites(); ++k) {
      const Leg& leg = tile.legs[k];
      multiply_along(left + first, rows * leg.axis.inner, leg.axis.outer, term(leg), out + first,
                     k == 0 ? kept : 1);
    }
  }
}

template <class Scalar>
void Lift<Scalar>::product_column(const Tile& tile, Index column, Scalar* out) const {
  out[0] = 1;
  for (Index k = blocks_.sites() - 1; k >= 0; --k) {
    const Axis axis = tile.legs[k].axis;
    const Scalar* entries = term(tile.legs[k]).data() + axis.size * axis.digit(column);
    for (Index c = axis.size - 1; c >= 0; --c) {
      for (Index low = 0; low < axis.inner; ++low)
        out[c * axis.inner + low] = entries[c] * out[low];
    }
  }
}

template <class Scalar>
void Traces<Scalar>::of(const BlockMatrix<Scalar>& matrix, Vector& out) {
  for (const Tile& tile : blocks_.tiles()) {
    const auto whole = blocks_.of(matrix, tile.block);
    const Scalar* corner = whole.data() + tile.first_row * (whole.rows() + 1);
    for (const Leg& leg : std::span(tile.legs, blocks_.sites()))
      add_partial_trace(corner, whole.rows(), leg.axis, sum(leg, 0));
  }
  collect(out);
}

template <class Scalar>
void Traces<Scalar>::add_product(Index block, Index run, const Scalar* left, const Scalar* right,
                                 Index rows) {
  constexpr double usual_size = 16;
  for (const Tile& tile : blocks_.tiles(block)) {
    const double operations = usual_size * operations_per_term<Scalar> * real(rows * tile.rows);
    parallel_for(blocks_.sites(), operations, [&](Index k) {
      const Axis axis = tile.legs[k].axis;
      const Index tall = rows * axis.inner;
      for (Index high = 0; high < axis.outer; ++high) {
        const Index first = rows * tile.first_row + high * tall * axis.size;
        multiply<Scalar>(
            as_matrix(left + first, tall, axis.size), as_matrix(right + first, tall, axis.size),
            as_matrix(sum(tile.legs[k], run), axis.size, axis.size), Adjoint::left, 1, 1);
      }
    });
  }
}

template <class Scalar>
void Traces<Scalar>::collect(Vector& out) {
  for (Index run = 1; run < sums_.cols(); ++run) sums_.col(0) += sums_.col(run);
  for (const Sector& sector : blocks_.sectors())
    to_coordinates(&sums_(sector.first_entry, 0), sector.size, &out[sector.first_coordinate]);
  sums_.setZero();
}

template void add_partial_trace(const double*, Index, Axis, double*);
template void add_partial_trace(const Complex*, Index, Axis, Complex*);
template class Lift<double>;
template class Lift<Complex>;
template class Traces<double>;
template class Traces<Complex>;

}  // namespace barrier_ot::detail
