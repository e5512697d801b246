// The marginal map A and its adjoint, the lift, as the interior point and the Gibbs point use them.
#pragma once

#include <cstdint>
#include <memory>

#include "problem/marginal_map.hpp"
#include "quantum/hessian.hpp"

namespace barrier_ot::detail {

/// It holds one lift, and the sums of some marginals. Each pointer argument is to the entries of
/// the given block.
template <class Scalar>
class QuantumMap : public Interface {
 public:
  /// Takes U from its coordinates.
  virtual void set(const Vector& potentials) = 0;
  /// matrix += weight * lift(U).
  virtual void add_to(Index block, Scalar* matrix, double weight) const = 0;
  virtual void add_to(BlockMatrix<Scalar>& matrix, double weight) const = 0;
  /// out = lift(U) * vector.
  virtual void apply(Index block, const Scalar* vector, Scalar* out) const = 0;
  /// out = left * lift(U) + kept * out, for matrices of `rows` rows.
  virtual void multiply_from_right(Index block, const Scalar* left, Index rows, Scalar* out,
                                   double kept) const = 0;

  /// out = A(matrix).
  virtual void marginals_of(const BlockMatrix<Scalar>& matrix, Vector& out) = 0;
  /// Adds a block of X that is herm(left^H right), for matrices of `rows` rows. Each run of a
  /// schedule adds to sums of its own.
  virtual void add_product(Index block, Index run, const Scalar* left, const Scalar* right,
                           Index rows) = 0;
  /// Gives the marginals of what was added, and starts again from zero.
  virtual void collect(Vector& out) = 0;
  virtual void clear() = 0;

  /// Fills the lower triangle of M, whose entries are Re Tr(lift(E) X lift(F) Z).
  virtual void write_newton_matrix(const HessianOperands<Scalar>& operands, Matrix& out) = 0;
};

enum class MapUse : std::uint8_t { interior_point, gibbs_point };

/// The map for one marginal on each site.
template <class Scalar>
std::unique_ptr<QuantumMap<Scalar>> make_site_map(const MarginalMap& sites, const Blocks& blocks,
                                                  Index runs, MapUse use);

}  // namespace barrier_ot::detail
