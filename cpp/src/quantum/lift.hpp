// Applies lift(U) and its adjoint, the partial traces, in at most N^2 (n_1 + ... + n_d) operations.
#pragma once

#include "problem/marginal_map.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

/// Adds to `out` the partial trace of `matrix` over every site but this one. `stride` is the
/// distance between its columns.
template <class Scalar>
void add_partial_trace(const Scalar* matrix, Index stride, Axis axis, Scalar* out);

/// The potentials whose lift is nearest to a matrix with these marginals.
Vector nearest_lift(const MarginalMap& constraints, Vector marginals);

/// Holds one small matrix for each sector. Each pointer argument is to the entries of the given
/// block.
template <class Scalar>
class Lift {
 public:
  explicit Lift(const Blocks& blocks)
      : blocks_(blocks), terms_(blocks.sector_entries(), is_complex<Scalar> ? 2 : 1) {}

  /// Takes U from its coordinates.
  void set(const Vector& potentials);

  /// matrix += weight * lift(U).
  void add_to(Index block, Scalar* matrix, double weight) const;
  void add_to(BlockMatrix<Scalar>& matrix, double weight) const;
  /// out += weight * a column of lift(U) on a tile.
  void add_column(const Tile& tile, Index column, Scalar* out, double weight) const;
  /// out = lift(U) * vector, on one block or on all.
  void apply(Index block, const Scalar* vector, Scalar* out) const;
  void apply(const Scalar* vector, Scalar* out) const {
    for (Index block = 0; block < blocks_.count(); ++block)
      apply(block, vector + blocks_[block].first_row, out + blocks_[block].first_row);
  }
  /// out = left * lift(U) + kept * out, for matrices of `rows` rows.
  void multiply_from_right(Index block, const Scalar* left, Index rows, Scalar* out,
                           double kept) const;
  /// A column of U_1 (x) ... (x) U_d on a tile. Between tiles that product is zero.
  void product_column(const Tile& tile, Index column, Scalar* out) const;

 private:
  [[nodiscard]] auto term(const Leg& leg, Index column = 0) const {
    return as_matrix(&terms_(blocks_.sectors()[leg.sector].first_entry, column), leg.axis.size,
                     leg.axis.size);
  }
  [[nodiscard]] auto transposed_term(const Leg& leg) const { return term(leg, terms_.cols() - 1); }
  /// The lift on a tile of one row.
  [[nodiscard]] double level_of(const Tile& tile) const;

  const Blocks& blocks_;
  // They lie end to end. A second column has the transposes of complex ones.
  MatrixOf<Scalar> terms_;
};

/// The marginals A(X), in coordinates.
template <class Scalar>
class Traces {
 public:
  /// Each run of a schedule adds to sums of its own.
  explicit Traces(const Blocks& blocks, Index runs = 1)
      : blocks_(blocks), sums_(MatrixOf<Scalar>::Zero(blocks.sector_entries(), runs)) {}

  void of(const BlockMatrix<Scalar>& matrix, Vector& out);

  /// Adds a block of X that is herm(left^H right), for matrices of `rows` rows.
  void add_product(Index block, Index run, const Scalar* left, const Scalar* right, Index rows);
  /// Gives the marginals of what was added, and starts again from zero.
  void collect(Vector& out);
  void clear() { sums_.setZero(); }

 private:
  Scalar* sum(const Leg& leg, Index run) {
    return &sums_(blocks_.sectors()[leg.sector].first_entry, run);
  }

  const Blocks& blocks_;
  MatrixOf<Scalar> sums_;
};

}  // namespace barrier_ot::detail
