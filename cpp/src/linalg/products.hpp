// Matrix products and transposes. Small ones use our own kernels, and large ones use the BLAS on
// all threads.
#pragma once

#include <algorithm>
#include <cassert>
#include <utility>

#include "linalg/small_products.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// The number of real operations in one multiply-add. One in single precision counts as half.
template <class Scalar>
inline constexpr double operations_per_term =
    (is_complex<Scalar> ? 8 : 2) * (std::is_same_v<Scalar, SingleOf<Scalar>> ? 0.5 : 1);

/// Up to this many multiply-adds, a BLAS call costs more than its arithmetic.
inline constexpr double largest_small_product = 8192;

template <class Scalar>
void multiply_large(const ConstView<Scalar>& left, const ConstView<Scalar>& right, View<Scalar> out,
                    Adjoint adjoint, RealOf<Scalar> weight, RealOf<Scalar> kept);

/// out = weight * left * right + kept * out. With kept = 0, `out` may be uninitialised.
template <class Scalar, class Left, class Right, class Out>
void multiply(const Left& left, const Right& right, Out&& out, Adjoint adjoint = Adjoint::neither,
              RealOf<Scalar> weight = 1, RealOf<Scalar> kept = 0) {
  const Index depth = adjoint == Adjoint::left ? left.rows() : left.cols();
  assert(out.rows() == (adjoint == Adjoint::left ? left.cols() : left.rows()));
  assert(out.cols() == (adjoint == Adjoint::right ? right.rows() : right.cols()));
  if (real(out.size()) * real(depth) > largest_small_product) {
    multiply_large<Scalar>(left, right, std::forward<Out>(out), adjoint, weight, kept);
    return;
  }
  multiply_small(SmallProduct<Scalar>{out.rows(), out.cols(), depth, left.data(), left.colStride(),
                                      right.data(), right.colStride(), out.data(), out.colStride(),
                                      adjoint, weight, kept});
}

/// Runs visit(first row, rows, columns) for each strip of an upper triangular matrix, from its
/// diagonal on, in parallel.
template <class Scalar, class Visit>
void for_each_upper_strip(Index order, const Visit& visit) {
  // A taller strip makes a faster product, but wastes more on the zeros beside the diagonal.
  constexpr Index short_strip = 32;
  constexpr Index tall_strip = 128;
  const Index height = order > 4 * tall_strip ? tall_strip : short_strip;
  const double operations = operations_per_term<Scalar> * real(order * order) * real(order) / 6;
  parallel_for((order + height - 1) / height, operations, [&](Index strip) {
    const Index rest = order - strip * height;
    visit(strip * height, std::min(height, rest), rest);
  });
}

/// out = upper * upper^H, for an upper triangular matrix from Cholesky::invert_adjoint.
template <class Scalar>
void multiply_upper_by_adjoint(const ConstView<Scalar>& upper, View<Scalar> out);

/// The lower triangle of out += weight * factor * factor^H, or of factor^H * factor for
/// Adjoint::left.
template <class Scalar>
void add_gram(const ConstView<Scalar>& factor, Adjoint adjoint, RealOf<Scalar> weight,
              View<Scalar> out);

/// out = matrix * vector, for a Hermitian matrix.
template <class Scalar>
void multiply_hermitian(const ConstView<Scalar>& matrix, const Scalar* vector, Scalar* out);

/// out = matrix^H.
template <class Scalar>
void adjoint_of(const ConstView<Scalar>& matrix, View<Scalar> out);

/// Replaces a square matrix by its Hermitian part.
template <class Scalar>
void make_hermitian(View<Scalar> matrix);

/// Completes a Hermitian matrix from its lower triangle.
template <class Scalar>
void mirror_lower(View<Scalar> matrix);

/// Re Tr(left^H right), for matrices without gaps between their columns.
template <class Scalar>
double inner_product(const ConstView<Scalar>& left, const ConstView<Scalar>& right);

/// A dimension, as BLAS takes it.
class BlasSize {
 public:
  explicit BlasSize(Index size) : size_(static_cast<int>(size)) {}
  operator const int*() const { return &size_; }

 private:
  int size_;
};

}  // namespace barrier_ot::detail
