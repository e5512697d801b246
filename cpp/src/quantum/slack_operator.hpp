// Applies the slack S = C - lift(u) in reduced units, without forming the reduced cost. That cost
// is
//
//   C = scale * (the blocks of the rotated cost) - lift(shift).
#pragma once

#include <vector>

#include "quantum/block_cost.hpp"
#include "quantum/frame.hpp"
#include "quantum/lift.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class SlackOperator {
 public:
  /// The shift is the lift nearest to the cost.
  SlackOperator(const QuantumCost<Scalar>& rotated, const Frame<Scalar>& frame);

  [[nodiscard]] const Frame<Scalar>& frame() const { return frame_; }
  [[nodiscard]] const Constraints& constraints() const { return frame_.constraints(); }
  [[nodiscard]] const Blocks& blocks() const { return frame_.blocks(); }
  [[nodiscard]] const BlockCost<Scalar>& rotated() const { return rotated_; }
  [[nodiscard]] Index order() const { return blocks().rows(); }
  [[nodiscard]] double scale() const { return scale_; }
  [[nodiscard]] const Vector& shift() const { return shift_; }
  /// The first is the Frobenius norm of C, which bounds its eigenvalues. The second is that of the
  /// rotated cost.
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] double rotated_norm() const { return rotated_norm_; }
  /// Multiplies C by a positive number.
  void rescale(double factor);

  void set(const Vector& potentials);
  /// out = S * vector, given the rotated cost times the vector.
  void apply(const Scalar* vector, const Scalar* rotated_product, Scalar* out) const;
  /// Columns of one block of S from `first` on, without the rows above `first`.
  template <class Entry>
  void write_panel(Index block, Index first, View<Entry> panel) const;
  /// <C, V V^H>, given the rotated cost times V, and the marginals.
  [[nodiscard]] double plan_cost(const MatrixOf<Scalar>& factor,
                                 const MatrixOf<Scalar>& rotated_product,
                                 const Vector& marginals) const {
    return scale_ * inner_product<Scalar>(factor, rotated_product) - shift_.dot(marginals);
  }

  /// <C, X> for the product X of states with these coordinates. It takes a pass over the cost.
  [[nodiscard]] double product_cost(const Vector& states) const;

  /// The diagonal of C.
  [[nodiscard]] const Vector& cost_diagonal() const { return diagonal_; }
  /// The diagonal of the lift of any coordinates.
  [[nodiscard]] Vector lifted_diagonal(const Vector& coordinates) const;
  /// The diagonal of the product coupling.
  [[nodiscard]] Vector product_weights() const;

 private:
  template <class Visit>
  void for_each_column(Index block, Index first, Index count, const Visit& visit) const;
  [[nodiscard]] Vector marginals_of_cost() const;
  template <class Combine>
  Vector combine_diagonals(const Vector& coordinates, double start, const Combine& combine) const;

  BlockCost<Scalar> rotated_;
  const Frame<Scalar>& frame_;
  Lift<Scalar> lift_;
  double scale_ = 1;
  Vector shift_;
  Vector diagonal_;
  double norm_ = 0;
  double rotated_norm_ = 0;
};

}  // namespace barrier_ot::detail
