// An orthonormal basis of the Hermitian matrices: E_cd = w |c><d| + conj(w) |d><c|.
//
// Complex: all n^2 pairs, with w = (1 + i)/2, so that the coordinate is Re U_cd + Im U_cd.
// Real: the pairs c <= d, with w = 1/sqrt(2), or 1/2 on the diagonal.
#pragma once

#include <numbers>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

template <class Scalar>
constexpr Index coordinate_count(Index order) {
  return is_complex<Scalar> ? order * order : order * (order + 1) / 2;
}

template <class Scalar>
constexpr Index coordinate_of(Index order, Index c, Index d) {
  return c + (is_complex<Scalar> ? order * d : coordinate_count<Scalar>(d));
}

constexpr double real_basis_weight(Index c, Index d) {
  return c == d ? 0.5 : 1 / std::numbers::sqrt2;
}

/// Calls visit(coordinate, c, d) for each E_cd in turn.
template <class Scalar, class Visit>
void for_each_coordinate(Index order, const Visit& visit) {
  unrolling_qubits(order, [&](auto size) {
    Index coordinate = 0;
    for (Index d = 0; d < size; ++d) {
      for (Index c = 0; c < (is_complex<Scalar> ? Index{size} : d + 1); ++c)
        visit(coordinate++, c, d);
    }
  });
}

/// The coordinates of the Hermitian part of `matrix`.
template <class Scalar>
void to_coordinates(const Scalar* matrix, Index order, double* out) {
  for_each_coordinate<Scalar>(order, [&](Index coordinate, Index c, Index d) {
    const Scalar twice = matrix[c + order * d] + Eigen::numext::conj(matrix[d + order * c]);
    if constexpr (is_complex<Scalar>) {
      out[coordinate] = (twice.real() + twice.imag()) / 2;
    } else {
      out[coordinate] = real_basis_weight(c, d) * twice;
    }
  });
}

template <class Scalar>
void from_coordinates(const double* in, Index order, Scalar* entries) {
  auto matrix = as_matrix(entries, order, order);
  for_each_coordinate<Scalar>(order, [&](Index coordinate, Index c, Index d) {
    if constexpr (is_complex<Scalar>) {
      const double mirrored = in[d + order * c];
      matrix(c, d) = {(in[coordinate] + mirrored) / 2, (in[coordinate] - mirrored) / 2};
    } else {
      matrix(c, d) = matrix(d, c) = (c == d ? 1 : real_basis_weight(c, d)) * in[coordinate];
    }
  });
}

}  // namespace barrier_ot::detail
