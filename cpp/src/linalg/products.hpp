// Matrix products and transposes: Eigen when small, BLAS across the team when large.
#pragma once

#include <cstdint>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Which operand of a product is taken as its adjoint.
enum class Adjoint : std::uint8_t { neither, left, right };

/// out = weight * left * right + kept * out. With kept = 0, `out` may be uninitialised.
template <class Scalar>
void multiply(const ConstView<Scalar>& left, const ConstView<Scalar>& right, View<Scalar> out,
              Adjoint adjoint = Adjoint::neither, double weight = 1, double kept = 0);

/// The lower triangle of out += weight * factor * factor^H, or of factor^H * factor for
/// Adjoint::left.
template <class Scalar>
void add_gram(const ConstView<Scalar>& factor, Adjoint adjoint, double weight, View<Scalar> out);

/// out = matrix * vector, for a Hermitian matrix.
template <class Scalar>
void multiply_hermitian(const MatrixOf<Scalar>& matrix, const Scalar* vector, Scalar* out);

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

/// The real operations in one multiply-add.
template <class Scalar>
inline constexpr double operations_per_term = is_complex<Scalar> ? 8 : 2;

/// A dimension, as BLAS takes it.
class BlasSize {
 public:
  explicit BlasSize(Index size) : size_(static_cast<int>(size)) {}
  operator const int*() const { return &size_; }

 private:
  int size_;
};

}  // namespace barrier_ot::detail
