#pragma once

#include <vector>

#include "costs/quantum_cost.hpp"
#include "quantum/frame.hpp"
#include "quantum/lift.hpp"

namespace barrier_ot::detail {

/// S = C - lift(u) in reduced units, where the reduced cost C is never formed. It is
///
///   scale * (the turned cost) - lift(shift).
template <class Scalar>
class SlackOperator {
 public:
  /// `frame` has one block. The shift is the lift nearest to the cost.
  SlackOperator(const QuantumCost<Scalar>& turned, const Frame<Scalar>& frame);

  [[nodiscard]] const Frame<Scalar>& frame() const { return frame_; }
  [[nodiscard]] const Constraints& constraints() const { return frame_.constraints(); }
  [[nodiscard]] const QuantumCost<Scalar>& turned() const { return turned_; }
  [[nodiscard]] Index order() const { return turned_.order; }
  [[nodiscard]] double scale() const { return scale_; }
  [[nodiscard]] const Vector& shift() const { return shift_; }
  /// The Frobenius norm of C, which bounds its eigenvalues, and that of the turned cost.
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] double turned_norm() const { return turned_norm_; }
  /// Multiplies C by a positive number.
  void rescale(double factor);

  void set(const Vector& potentials);
  /// out = S * vector, given the turned cost times the vector.
  void apply(const Scalar* vector, const Scalar* turned_product, Scalar* out) const;
  /// Columns of S from `first` on, without the rows above `first`.
  void write_panel(Index first, View<Scalar> panel) const;
  /// <C, V V^H>, given the turned cost times V, and the marginals.
  [[nodiscard]] double plan_cost(const MatrixOf<Scalar>& factor,
                                 const MatrixOf<Scalar>& turned_product,
                                 const Vector& marginals) const {
    return scale_ * inner_product<Scalar>(factor, turned_product) - shift_.dot(marginals);
  }

  /// The diagonal of C.
  [[nodiscard]] const Vector& cost_diagonal() const { return diagonal_; }
  /// The diagonal of the lift of any coordinates.
  [[nodiscard]] Vector lifted_diagonal(const Vector& coordinates) const;
  /// The diagonal of the product coupling.
  [[nodiscard]] Vector product_weights() const;

 private:
  template <class Combine>
  Vector combine_diagonals(const Vector& coordinates, double start, const Combine& combine) const;

  const QuantumCost<Scalar>& turned_;
  const Frame<Scalar>& frame_;
  Lift<Scalar> lift_;
  double scale_ = 1;
  Vector shift_;
  Vector diagonal_;
  double norm_ = 0;
  double turned_norm_ = 0;
};

}  // namespace barrier_ot::detail
