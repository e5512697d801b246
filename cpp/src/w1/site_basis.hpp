// Orthonormal coordinates for Hermitian matrices, in which each coordinate either acts on a site or
// leaves it alone. For qubits they are much like those of Pauli strings.
//
// The real part of a Hermitian matrix is symmetric and the imaginary part antisymmetric, so their
// sum holds both. On each site, a reflection of the diagonal then takes the identity to the entry
// (0, 0).
#pragma once

#include <vector>

#include "problem/axes.hpp"

namespace barrier_ot::detail {

class SiteBasis {
 public:
  explicit SiteBasis(const std::vector<Index>& sizes)
      : sites_(axes_of(sizes)), order_(sites_[0].size * sites_[0].inner) {}

  [[nodiscard]] Index order() const { return order_; }
  [[nodiscard]] Index dimension() const { return order_ * order_; }
  [[nodiscard]] Index sites() const { return std::ssize(sites_); }

  /// Whether each coordinate acts on the site. A matrix made of those alone has no partial trace
  /// there.
  [[nodiscard]] Eigen::ArrayX<bool> acting_on(Index site) const;

  /// Computes the coordinates of the Hermitian part.
  template <class Scalar>
  void to_coordinates(const ConstView<Scalar>& matrix, double* coordinates) const;
  /// Forms the matrix, and overwrites the coordinates. A real matrix leaves out their imaginary
  /// part.
  template <class Scalar>
  void take_matrix(double* coordinates, View<Scalar> matrix) const;
  template <class Scalar>
  [[nodiscard]] MatrixOf<Scalar> matrix_of(Vector coordinates) const {
    MatrixOf<Scalar> matrix(order_, order_);
    take_matrix<Scalar>(coordinates.data(), matrix);
    return matrix;
  }

  /// Applies only the reflections, which are their own inverse.
  void reflect(double* entries) const;

 private:
  std::vector<Axis> sites_;
  Index order_;
};

}  // namespace barrier_ot::detail
