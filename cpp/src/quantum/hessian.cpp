// Take the parts of X and Z between two tiles of one block. For sites k and l, write a row index
// as (a, r) and a column index as (c, s), where a belongs to k, c to l, and r and s to the
// remaining sites. Every entry of M between those two sectors gains a sum of four values of
//
//   t(a, b, c, d) = sum over r, s of X[(a, r), (c, s)] conj Z[(b, r), (d, s)],
//
// and with X and Z reshaped to rows (a, c) and columns (r, s), t is the one product X Z^H.
#include "quantum/hessian.hpp"

#include <algorithm>
#include <cmath>
#include <concepts>

#include "linalg/products.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
using Part = Eigen::Block<MatrixOf<RealOf<Scalar>>>;

/// The operands and the output of one product. X and Z point to their parts between the two tiles.
template <class Scalar>
struct TilePair {
  const Scalar* x;
  const Scalar* z;
  Index stride;
  Index rows;
  Index columns;
  Scalar* scratch;
  Scalar* more_scratch;
  Scalar* product;

  [[nodiscard]] Index size() const { return rows * columns; }
};

template <class Scalar>
void reshape(const Scalar* matrix, Index stride, auto n, Axis rows, Axis columns, Scalar* out) {
  const Index pairs = n * columns.size;
  const Index row_fibres = rows.outer * rows.inner;
  const Index column_fibres = columns.outer * columns.inner;
  parallel_ranges(column_fibres, operations_per_move * real(pairs * row_fibres * column_fibres),
                  [&](Index begin, Index count) {
                    for (Index s = begin; s < begin + count; ++s) {
                      const Index column =
                          s / columns.inner * columns.size * columns.inner + s % columns.inner;
                      for (Index c = 0; c < columns.size; ++c) {
                        const Scalar* source = matrix + stride * (column + c * columns.inner);
                        Scalar* target = out + n * c + pairs * s * row_fibres;
                        for_each_fibre(rows, [&](Index first) {
                          for (Index a = 0; a < n; ++a) target[a] = source[first + a * rows.inner];
                          target += pairs;
                        });
                      }
                    }
                  });
}

/// For k = l on one tile, a reshaped Hermitian matrix is determined by the real one with the
/// entries Im X[(a, c), (r, s)] + Re X[(c, a), (r, s)], which makes the product four times cheaper.
template <std::floating_point Real>
void fold(const std::complex<Real>* matrix, Index stride, auto n, Axis axis, Real* out) {
  const Index fibres = axis.outer * axis.inner;
  const Index across = stride * axis.inner;
  parallel_ranges(fibres, operations_per_move * real(n * n * fibres * fibres),
                  [&](Index begin, Index count) {
                    Real* target = out + begin * fibres * n * n;
                    for (Index s = begin; s < begin + count; ++s) {
                      const std::complex<Real>* columns =
                          matrix + stride * (s / axis.inner * n * axis.inner + s % axis.inner);
                      for_each_fibre(axis, [&](Index first) {
                        const std::complex<Real>* source = columns + first;
                        for (Index c = 0; c < n; ++c) {
                          for (Index a = 0; a < n; ++a)
                            *target++ = source[a * axis.inner + c * across].imag() +
                                        source[c * axis.inner + a * across].real();
                        }
                      });
                    }
                  });
}

/// Runs fill(c, d, column) for the column of each E_cd, in parallel.
template <class Scalar, class Fill>
void fill_columns(auto order, Part<Scalar> part, const Fill& fill) {
  parallel_for(order, 2 * operations_per_move * real(part.size()), [&](Index d) {
    for (Index c = 0; c < (is_complex<Scalar> ? Index{order} : d + 1); ++c) {
      fill(c, d, &part(0, coordinate_of<Scalar>(order, c, d)));
    }
  });
}

template <std::floating_point Real>
void gather(const Real* product, auto n, Index other, Part<Real> part) {
  const auto t = [=](Index a, Index b, Index c, Index d) {
    return product[a + n * c + n * other * (b + n * d)];
  };
  fill_columns<Real>(other, part, [&](Index c, Index d, Real* column) {
    for_each_coordinate<Real>(n, [&](Index row, Index a, Index b) {
      column[row] += static_cast<Real>(real_basis_weight(a, b) * real_basis_weight(c, d)) *
                     (t(a, b, c, d) + t(a, b, d, c) + t(b, a, c, d) + t(b, a, d, c));
    });
  });
}

/// 2 M[ab, cd] = Re t(a, b, c, d) + Im t(a, b, d, c) + Re t(b, a, d, c) - Im t(b, a, c, d).
template <std::floating_point Real>
void gather(const std::complex<Real>* product, auto n, Index other, Part<Real> part) {
  fill_columns<std::complex<Real>>(other, part, [&](Index c, Index d, Real* column) {
    for (Index b = 0; b < n; ++b) {
      const std::complex<Real>* straight = product + n * c + n * other * (b + n * d);
      const std::complex<Real>* crossed = product + n * d + n * other * (b + n * c);
      for (Index a = 0; a < n; ++a) {
        column[a + n * b] += (straight[a].real() + crossed[a].imag()) / 2;
        column[b + n * a] += (crossed[a].real() - straight[a].imag()) / 2;
      }
    }
  });
}

/// The same from the symmetric part h of the product of the folded matrices.
template <std::floating_point Real>
void gather_folded(const Real* product, auto n, Part<Real> part) {
  const auto h = [=](Index a, Index c, Index b, Index d) {
    return product[a + n * c + n * n * (b + n * d)];
  };
  fill_columns<std::complex<Real>>(n, part, [&](Index c, Index d, Real* column) {
    for (Index b = d; b < n; ++b) {  // The rest is above the diagonal.
      for (Index a = 0; a < n; ++a) {
        column[a + n * b] += (h(a, c, b, d) + h(c, a, d, b) + h(a, d, c, b) - h(d, a, b, c)) / 2;
      }
    }
  });
}

template <class Entry>
void multiply_reshaped(const Entry* left, const Entry* right, Index size, Index pairs,
                       Entry* product) {
  multiply<Entry>(as_matrix(left, pairs, size / pairs), as_matrix(right, pairs, size / pairs),
                  as_matrix(product, pairs, pairs), Adjoint::right);
}

template <class Scalar>
void add_general(const TilePair<Scalar>& pair, auto n, Axis rows, Axis columns, Part<Scalar> part) {
  reshape(pair.x, pair.stride, n, rows, columns, pair.scratch);
  reshape(pair.z, pair.stride, n, rows, columns, pair.more_scratch);
  multiply_reshaped(pair.scratch, pair.more_scratch, pair.size(), n * columns.size, pair.product);
  gather(pair.product, n, columns.size, part);
}

template <std::floating_point Real>
void add_folded(const TilePair<std::complex<Real>>& pair, auto n, Axis axis, Part<Real> part) {
  auto* left = reinterpret_cast<Real*>(pair.scratch);
  auto* right = left + pair.size();
  auto* product = reinterpret_cast<Real*>(pair.product);
  fold(pair.x, pair.stride, n, axis, left);
  fold(pair.z, pair.stride, n, axis, right);
  multiply_reshaped(left, right, pair.size(), n * n, product);
  make_hermitian<Real>(as_matrix(product, n * n, n * n));
  gather_folded(product, n, part);
}

/// Between two sectors of one level, t is a single sum, which needs no reshaping.
template <class Scalar>
RealOf<Scalar> overlap(const TilePair<Scalar>& pair) {
  RealOf<Scalar> sum = 0;
  for (Index first = 0; first < pair.columns * pair.stride; first += pair.stride) {
    for (Index i = first; i < first + pair.rows; ++i)
      sum += std::real(pair.x[i] * Eigen::numext::conj(pair.z[i]));
  }
  return sum;
}

template <class Scalar>
void add_pair(const TilePair<Scalar>& pair, const Leg& row, const Leg& column, Part<Scalar> part) {
  unrolling_qubits(row.axis.size, [&](auto n) {
    if constexpr (is_complex<Scalar>) {
      if (&row == &column) {
        add_folded(pair, n, row.axis, part);
        return;
      }
    }
    add_general(pair, n, row.axis, column.axis, part);
  });
}

Index squared(Index size) {
  return size * size;
}

/// The runs divide the scratch space among them, and their products together are no larger than M.
template <class Scalar>
Schedule schedule_sectors(const Blocks& blocks, Index tile_entries) {
  const Index most_runs =
      std::min(blocks.entries() / tile_entries,
               squared(blocks.coordinates() / squared(blocks.largest_sector())));
  std::vector<double> work(most_runs > 1 ? blocks.sectors().size() : 0);
  for (const Tile& tile : most_runs > 1 ? std::span(blocks.tiles()) : std::span<const Tile>()) {
    const double entries = real(tile.rows * blocks[tile.block].order);
    for (Index k = 0; k < blocks.sites(); ++k) {
      const double terms = real(squared(tile.legs[k].axis.size));
      work[tile.legs[k].sector] += real(blocks.sites() - k) * entries *
                                   (operations_per_term<Scalar> * terms + 4 * operations_per_move);
    }
  }
  return {std::ssize(blocks.sectors()), [&](Index sector) { return work[sector]; }, most_runs};
}

}  // namespace

template <class Scalar>
Hessian<Scalar>::Hessian(const Blocks& blocks)
    : blocks_(blocks),
      tile_entries_(squared(std::ranges::max(blocks.tiles(), {}, &Tile::rows).rows)),
      schedule_(schedule_sectors<Scalar>(blocks, tile_entries_)),
      products_(allocate<Scalar>(squared(squared(blocks.largest_sector())), schedule_.runs())) {}

template <class Scalar>
double Hessian<Scalar>::operations(const Blocks& blocks) {
  double total = 0;
  for (const Tile& tile : blocks.tiles()) {
    for (Index k = 0; k < blocks.sites(); ++k) {
      for (Index l = k; l < blocks.sites(); ++l) {
        const double term =
            l == k ? operations_per_term<RealOf<Scalar>> : operations_per_term<Scalar>;
        total += real(tile.rows * blocks[tile.block].order) *
                 (term * real(tile.legs[k].axis.size * tile.legs[l].axis.size) +
                  4 * operations_per_move);
      }
    }
  }
  return total;
}

// M is gathered from one product, or from several that together are as large as itself.
template <class Scalar>
double Hessian<Scalar>::scratch_entries(const Blocks& blocks) {
  return blocks.count() == 1 ? std::pow(real(blocks.largest_sector()), 4)
                             : std::pow(real(blocks.coordinates()), 2);
}

template <class Scalar>
void Hessian<Scalar>::assemble(const HessianOperands<Scalar>& operands,
                               MatrixOf<RealOf<Scalar>>& out) {
  schedule_.run([&](Index sector, Index run) { fill_columns_of(sector, run, operands, out); });
}

template <class Scalar>
void Hessian<Scalar>::fill_columns_of(Index sector, Index run,
                                      const HessianOperands<Scalar>& operands,
                                      MatrixOf<RealOf<Scalar>>& out) {
  const Sector& own = blocks_.sectors()[sector];
  out.middleCols(own.first_coordinate, own.coordinates)
      .bottomRows(out.rows() - own.first_coordinate)
      .setZero();
  for (const Tile& right : blocks_.tiles()) {
    const Leg& column = right.legs[own.site];
    if (column.sector != sector) continue;
    const Block& block = blocks_[right.block];
    if (blocks_.count() > 1) checkpoint(operations_per_move * real(block.order * right.rows));
    for (const Tile& left : blocks_.tiles(right.block)) {
      const Index corner = block.first_entry + left.first_row + block.order * right.first_row;
      const TilePair<Scalar> pair{&operands.x[corner],
                                  &operands.z[corner],
                                  block.order,
                                  left.rows,
                                  right.rows,
                                  &operands.scratch[run * tile_entries_],
                                  &operands.more_scratch[run * tile_entries_],
                                  &products_(0, run)};
      for (const Leg& row : std::span(left.legs, blocks_.sites()).subspan(own.site)) {
        if (row.sector < sector) continue;
        const Sector& other = blocks_.sectors()[row.sector];
        if (own.size == 1 && other.size == 1) {
          out(other.first_coordinate, own.first_coordinate) += overlap(pair);
        } else {
          add_pair(pair, row, column,
                   out.block(other.first_coordinate, own.first_coordinate, other.coordinates,
                             own.coordinates));
        }
      }
    }
  }
}

template class Hessian<double>;
template class Hessian<Complex>;
template class Hessian<float>;
template class Hessian<SingleOf<Complex>>;

}  // namespace barrier_ot::detail
