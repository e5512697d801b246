// The scalar, vector and matrix types of the core, and views of plain arrays as those types.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <complex>
#include <limits>
#include <span>
#include <type_traits>
#include <vector>

#include "runtime/interface.hpp"
#include "runtime/memory.hpp"
#include "runtime/os.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {

using Complex = std::complex<double>;

template <class Scalar>
inline constexpr bool is_complex = Eigen::NumTraits<Scalar>::IsComplex != 0;
template <class Scalar>
using RealOf = typename Eigen::NumTraits<Scalar>::Real;
/// Single precision serves only preconditioners. No bound is computed in it.
template <class Scalar>
using SingleOf = std::conditional_t<is_complex<Scalar>, std::complex<float>, float>;

template <class Scalar>
using MatrixOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
template <class Scalar>
using VectorOf = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
using Matrix = MatrixOf<double>;
using Vector = VectorOf<double>;

/// Column-major blocks, taken by value so that matrices, maps and blocks all convert.
template <class Scalar>
using View = std::type_identity_t<Eigen::Ref<MatrixOf<Scalar>>>;
template <class Scalar>
using ConstView = std::type_identity_t<Eigen::Ref<const MatrixOf<Scalar>>>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double machine_epsilon = std::numeric_limits<double>::epsilon();

constexpr double real(Index count) {
  return static_cast<double>(count);
}

/// Estimates the error in a long sum of this size, whose roundings mostly cancel.
inline double round_off_of(double size) {
  constexpr double roundings = 8;
  return roundings * machine_epsilon * std::abs(size);
}

/// Calls action(size), with the size as a compile-time constant if it is that of a qubit.
template <class Action>
void unrolling_qubits(Index size, const Action& action) {
  if (size == 2) {
    action(std::integral_constant<Index, 2>());
  } else {
    action(size);
  }
}

template <class Scalar>
Eigen::Map<MatrixOf<Scalar>> as_matrix(Scalar* data, Index rows, Index columns) {
  return {data, rows, columns};
}

template <class Scalar>
Eigen::Map<const MatrixOf<Scalar>> as_matrix(const Scalar* data, Index rows, Index columns) {
  return {data, rows, columns};
}

template <class Scalar>
Eigen::Map<const VectorOf<Scalar>> as_vector(std::span<const Scalar> entries) {
  return {entries.data(), std::ssize(entries)};
}

/// The square matrix with these entries.
template <class Scalar>
Eigen::Map<const MatrixOf<Scalar>> as_square(std::span<const Scalar> entries) {
  const Index order = std::lround(std::sqrt(real(std::ssize(entries))));
  return {entries.data(), order, order};
}

/// A vector of zeros that may be large.
template <class Scalar>
std::vector<Scalar> zeros(Index length) {
  std::vector<Scalar> entries;
  entries.reserve(length);
  os::advise_huge_pages(entries.data(), sizeof(Scalar) * length);
  constexpr Index piece = 1U << 20U;  // The first write to so much fresh memory takes milliseconds.
  for (Index done = piece; done < length; done += piece) {
    entries.resize(done);
    checkpoint(operations_per_move * piece);
  }
  entries.resize(length);
  return entries;
}

/// The entries of a matrix or an expression, column by column.
template <class Scalar, class Expression>
std::vector<Scalar> entries_of(const Expression& matrix) {
  std::vector<Scalar> entries = zeros<Scalar>(matrix.rows() * matrix.cols());
  as_matrix(entries.data(), matrix.rows(), matrix.cols()) = matrix;
  return entries;
}

/// Asks for huge pages under a large matrix or vector that has not been written to yet.
template <class Array>
Array with_huge_pages(Array array) {
  os::advise_huge_pages(array.data(), sizeof(*array.data()) * array.size());
  return array;
}

/// An uninitialised matrix that may be large.
template <class Scalar>
MatrixOf<Scalar> allocate(Index rows, Index columns) {
  return with_huge_pages(MatrixOf<Scalar>(rows, columns));
}

}  // namespace barrier_ot::detail
