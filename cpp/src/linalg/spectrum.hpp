// The eigendecomposition of Hermitian matrices of one order, with its LAPACK workspace.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

enum class Eigenvectors : std::uint8_t { no, yes };

template <class Scalar>
class Spectrum {
 public:
  Spectrum(Index order, Eigenvectors wanted);

  /// This holds the matrix before `decompose`, and its eigenvectors after it, if they are wanted.
  MatrixOf<Scalar>& matrix() { return matrix_; }

  /// Returns false if the matrix is not finite or the iteration fails.
  bool decompose() { return decompose_corner(matrix_.rows()); }
  /// The same for the top left corner of this order.
  bool decompose_corner(Index order);

  /// Like `decompose`, but it treats separately the sets of rows that only round-off couples. That
  /// is faster, and equal eigenvalues of different sets do not mix.
  bool decompose_by_parts();

  /// Like `decompose`, with eigenvectors. If the matrix is small and its diagonal is graded, the
  /// small eigenvalues keep their own digits, and not only those of the largest.
  bool decompose_graded();

  /// The eigenvalues, in increasing order.
  [[nodiscard]] const Vector& values() const { return values_; }

 private:
  [[nodiscard]] std::vector<std::vector<Index>> find_parts() const;
  bool call_lapack(Index order);

  Eigenvectors wanted_;
  MatrixOf<Scalar> matrix_;
  Vector values_;
  VectorOf<Scalar> work_;
  Vector real_work_;
  std::vector<int> integer_work_;
};

/// The eigenvalues of a Hermitian matrix in increasing order, or NaN if it is not finite.
template <class Scalar>
Vector eigenvalues(const ConstView<Scalar>& matrix) {
  Spectrum<Scalar> spectrum(matrix.rows(), Eigenvectors::no);
  spectrum.matrix() = matrix;
  return spectrum.decompose() ? spectrum.values() : Vector::Constant(matrix.rows(), std::nan(""));
}

}  // namespace barrier_ot::detail
