// lift(U) and its adjoint, the partial traces, at a cost of at most N^2 (n_1 + ... + n_d).
#pragma once

#include <vector>

#include "problem/axes.hpp"
#include "problem/constraints.hpp"

namespace barrier_ot::detail {

/// out += the partial trace of `matrix` over every factor but this one.
template <class Scalar>
void add_partial_trace(const MatrixOf<Scalar>& matrix, Axis axis, MatrixOf<Scalar>& out);

/// Holds one small matrix for each factor.
template <class Scalar>
class Lift {
 public:
  explicit Lift(const Constraints& constraints);

  /// Takes U from its coordinates.
  void set(const Vector& potentials);

  /// matrix += weight * lift(U).
  void add_to(MatrixOf<Scalar>& matrix, double weight) const;
  /// out = lift(U) * vector.
  void apply(const Scalar* vector, Scalar* out);
  /// out = left * lift(U) + kept * out, for matrices of `rows` rows and N columns.
  void multiply_from_right(const Scalar* left, Index rows, Scalar* out, double kept) const;
  /// A column of U_1 (x) ... (x) U_d.
  void product_column(Index column, Scalar* out) const;

  /// The coordinates of A(matrix).
  void marginals(const MatrixOf<Scalar>& matrix, Vector& out);
  /// The coordinates of A(herm(left^H right)), for matrices of `rows` rows and N columns.
  void marginals_of_product(const Scalar* left, const Scalar* right, Index rows, Vector& out);

 private:
  const Constraints& constraints_;
  std::vector<Axis> axes_;
  std::vector<MatrixOf<Scalar>> terms_;
  std::vector<MatrixOf<Scalar>> scratch_;
};

}  // namespace barrier_ot::detail
