// LOBPCG for one vector (Knyazev, "Toward the optimal preconditioned eigensolver", 2001).
#pragma once

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// Lowers the Rayleigh quotient of `vector` by Knyazev's locally optimal conjugate gradients, and
/// returns it. Each step minimises over the vector, its scaled residual and the step before.
///
/// apply(in, out) multiplies by a Hermitian matrix. precondition(residual) multiplies in place by
/// an approximate inverse of that matrix.
template <class Scalar>
double seek_least_eigenvalue(FunctionRef<void(const Scalar*, Scalar*)> apply,
                             FunctionRef<void(MatrixOf<Scalar>&)> precondition, Index most_steps,
                             VectorOf<Scalar>& vector) {
  constexpr double least_new_share = 1e-7;  // A smaller remainder of a vector is mostly round-off.
  MatrixOf<Scalar> basis = MatrixOf<Scalar>::Zero(vector.size(), 3);
  MatrixOf<Scalar> images = basis;
  basis.col(0) = vector.normalized();
  apply(&basis(0, 0), &images(0, 0));
  // Makes a column orthonormal to those before it, and changes its image to match.
  const auto orthonormalize = [&](Index column) {
    const double before = basis.col(column).norm();
    for (Index other = 0; other < column; ++other) {
      const Scalar overlap = basis.col(other).dot(basis.col(column));
      basis.col(column) -= overlap * basis.col(other);
      images.col(column) -= overlap * images.col(other);
    }
    const double after = basis.col(column).norm();
    if (!(after > least_new_share * before)) return false;
    basis.col(column) /= after;
    images.col(column) /= after;
    return true;
  };
  const auto quotient = [&] { return std::real(basis.col(0).dot(images.col(0))); };
  MatrixOf<Scalar> residual;
  Spectrum<Scalar> spectrum(3, Eigenvectors::yes);
  for (Index step = 0; step < most_steps; ++step) {
    residual = images.col(0) - quotient() * basis.col(0);
    precondition(residual);
    basis.col(1) = residual;
    if (!orthonormalize(1)) break;
    apply(&basis(0, 1), &images(0, 1));
    const Index size = orthonormalize(2) ? 3 : 2;
    multiply<Scalar>(basis, images, spectrum.matrix(), Adjoint::left);
    if (!spectrum.decompose_corner(size)) break;
    const auto best = spectrum.matrix().col(0);
    for (auto* columns : {&basis, &images}) {
      columns->col(2) = best[1] * columns->col(1) + (size == 3 ? best[2] : 0) * columns->col(2);
      columns->col(0) = best[0] * columns->col(0) + columns->col(2);
    }
  }
  vector = basis.col(0);
  return quotient() / vector.squaredNorm();
}

}  // namespace barrier_ot::detail
