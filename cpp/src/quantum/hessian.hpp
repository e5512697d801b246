// The Newton matrix of the quantum interior point.
#pragma once

#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

template <class Scalar>
struct HessianOperands {
  const BlockMatrix<Scalar>& x;
  const BlockMatrix<Scalar>& z;
  BlockMatrix<Scalar>& scratch;  ///< Both of these have the shape of X.
  BlockMatrix<Scalar>& more_scratch;
};

/// Assembles M, with entries Re Tr(lift(E) X lift(F) Z), from matrix products.
template <class Scalar>
class Hessian {
 public:
  explicit Hessian(const Blocks& blocks);

  /// The work of `assemble`, and the entries that it needs for its products.
  static double operations(const Blocks& blocks);
  static double scratch_entries(const Blocks& blocks);

  /// Fills the lower triangle of `out`.
  void assemble(const HessianOperands<Scalar>& operands, MatrixOf<RealOf<Scalar>>& out);

 private:
  void fill_columns_of(Index sector, Index run, const HessianOperands<Scalar>& operands,
                       MatrixOf<RealOf<Scalar>>& out);

  const Blocks& blocks_;
  Index tile_entries_;  // The most entries of X that one product reads.
  Schedule schedule_;   // It shares out the sectors, each of which owns its columns of M.
  MatrixOf<Scalar> products_;
};

}  // namespace barrier_ot::detail
