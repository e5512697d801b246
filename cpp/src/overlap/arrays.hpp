// Arithmetic on the marginals and potentials of either space. An array is a Hermitian matrix, or a
// classical table as one column, which stands for a diagonal matrix.
#pragma once

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "overlap/site_sets.hpp"

namespace barrier_ot::detail {

template <class Scalar>
MatrixOf<Scalar> zero_array(Index size, Kind kind) {
  return MatrixOf<Scalar>::Zero(size, kind == Kind::classical ? 1 : size);
}

/// The caller's entries as an array.
template <class Scalar>
MatrixOf<Scalar> array_of(std::span<const Scalar> entries, Kind kind) {
  return kind == Kind::classical ? as_matrix(entries.data(), std::ssize(entries), 1)
                                 : as_square(entries);
}

template <class Scalar>
double mass_in(const MatrixOf<Scalar>& array) {
  return std::real(array.cols() == 1 ? array.sum() : array.trace());
}

template <class Scalar>
void add_constant(double constant, MatrixOf<Scalar>& array) {
  if (array.cols() == 1) {
    array.array() += constant;
  } else {
    array.diagonal().array() += constant;
  }
}

/// The entries of a table, or the eigenvalues of a matrix.
template <class Scalar>
Vector levels_of(const MatrixOf<Scalar>& array) {
  return array.cols() == 1 ? Vector(array.real()) : eigenvalues<Scalar>(array);
}

/// The sum or the partial trace over the outer sites.
template <class Scalar>
MatrixOf<Scalar> reduce_onto(const Fibres& fibres, const ConstView<Scalar>& whole) {
  const bool is_table = whole.cols() == 1;
  const Index size = std::ssize(fibres.inner);
  MatrixOf<Scalar> part = MatrixOf<Scalar>::Zero(size, is_table ? 1 : size);
  checkpoint(operations_per_move * real(part.cols() * whole.rows()));
  for (const Index base : fibres.outer) {
    for (Index j = 0; j < part.cols(); ++j) {
      const Index column = is_table ? 0 : base + fibres.inner[j];
      for (Index i = 0; i < size; ++i) part(i, j) += whole(base + fibres.inner[i], column);
    }
  }
  return part;
}

/// whole += weight * (part, times the identity on the outer sites).
template <class Scalar>
void add_lift(const Fibres& fibres, const MatrixOf<Scalar>& part, double weight,
              MatrixOf<Scalar>& whole) {
  checkpoint(operations_per_move * real(part.cols() * whole.rows()));
  for (const Index base : fibres.outer) {
    for (Index j = 0; j < part.cols(); ++j) {
      const Index column = whole.cols() == 1 ? 0 : base + fibres.inner[j];
      for (Index i = 0; i < part.rows(); ++i)
        whole(base + fibres.inner[i], column) += weight * part(i, j);
    }
  }
}

template <class Scalar>
MatrixOf<Scalar> product_of_arrays(const MatrixOf<Scalar>& left, const MatrixOf<Scalar>& right,
                                   Adjoint adjoint = Adjoint::neither) {
  MatrixOf<Scalar> product(adjoint == Adjoint::left ? left.cols() : left.rows(),
                           adjoint == Adjoint::right ? right.rows() : right.cols());
  multiply<Scalar>(left, right, product, adjoint);
  return product;
}

/// The decomposition V diag(values) V^H. A table has no V.
template <class Scalar>
struct ArraySpectrum {
  explicit ArraySpectrum(const MatrixOf<Scalar>& array) {
    if (array.cols() == 1) {
      values = array.real();
      return;
    }
    Spectrum<Scalar> spectrum(array.rows(), Eigenvectors::yes);
    spectrum.matrix() = array;
    values = spectrum.decompose() ? spectrum.values() : Vector::Zero(array.rows());
    vectors = std::move(spectrum.matrix());
  }

  /// V diag(function(values)) V^H.
  template <class Function>
  [[nodiscard]] MatrixOf<Scalar> apply(const Function& function) const {
    const VectorOf<Scalar> images = values.unaryExpr(function).template cast<Scalar>();
    if (vectors.size() == 0) return images;
    return product_of_arrays<Scalar>(vectors * images.asDiagonal(), vectors, Adjoint::right);
  }

  /// The Y for which the Hermitian part of the array times Y, plus ridge * Y, is `image`.
  [[nodiscard]] MatrixOf<Scalar> divide(const MatrixOf<Scalar>& image, double ridge) const {
    const Vector shifted = values.array().max(0.0) + ridge;
    if (vectors.size() == 0) return shifted.cwiseInverse().asDiagonal() * image;
    MatrixOf<Scalar> rotated =
        product_of_arrays(vectors, product_of_arrays(image, vectors), Adjoint::left);
    for (Index j = 0; j < rotated.cols(); ++j)
      rotated.col(j).array() *= 2 / (shifted.array() + shifted[j]);
    rotated = product_of_arrays(product_of_arrays(vectors, rotated), vectors, Adjoint::right);
    make_hermitian<Scalar>(rotated);
    return rotated;
  }

  Vector values;
  MatrixOf<Scalar> vectors;
};

/// Throws InfeasibleError with this witness, and with the parts as its message.
template <class Scalar, class... Parts>
[[noreturn]] void refuse_with_witness(const std::vector<MatrixOf<Scalar>>& witness,
                                      const Parts&... parts) {
  auto entries = std::make_shared<InfeasibleError::Witness>();
  for (const MatrixOf<Scalar>& array : witness)
    entries->push_back(entries_of<Complex>(array.template cast<Complex>()));
  try {
    refuse<InfeasibleError>(parts...);
  } catch (InfeasibleError& error) {
    error.witness = std::move(entries);
    throw;
  }
}

}  // namespace barrier_ot::detail
