// Checks on the entries of a matrix that should be Hermitian. Messages give row-major positions.
#pragma once

#include <algorithm>
#include <string>

#include "linalg/types.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

template <class Scalar>
double largest_part(Scalar entry) {
  return std::max(std::abs(std::real(entry)), std::abs(std::imag(entry)));
}

struct Entries {
  double largest = 0;    ///< The largest real or imaginary part of an entry.
  double asymmetry = 0;  ///< The largest such part of matrix - matrix^H.
  Index row = 0;         ///< The position of that asymmetry.
  Index column = 0;
};

template <class Scalar>
void require_finite(Scalar entry, Index row, Index column, Argument name) {
  if (std::isfinite(std::real(entry)) && std::isfinite(std::imag(entry))) return;
  refuse(name, ": found ", entry, " at [", row, ", ", column,
         "], but every entry must be finite, with no NaN");
}

/// Refuses an entry that is not finite.
template <class Scalar>
Entries scan_entries(const ConstView<Scalar>& matrix, Argument name) {
  Entries entries;
  for (Index row = 0; row < matrix.rows(); ++row) {
    checkpoint(operations_per_move * real(matrix.rows()));
    for (Index column = 0; column < matrix.rows(); ++column) {
      const Scalar entry = matrix(column, row);
      require_finite(entry, row, column, name);
      entries.largest = std::max(entries.largest, largest_part(entry));
      if (column > row) continue;
      const double asymmetry = largest_part(entry - Eigen::numext::conj(matrix(row, column)));
      if (asymmetry > entries.asymmetry) entries = {entries.largest, asymmetry, row, column};
    }
  }
  return entries;
}

template <class Scalar>
std::string describe_asymmetry(Index row, Index column, Scalar entry, Scalar mirrored) {
  return message("entry [", row, ", ", column, "] is ", entry, " and entry [", column, ", ", row,
                 "] is ", mirrored, ", but the matrix must be Hermitian");
}

template <class Scalar>
std::string describe_asymmetry(const ConstView<Scalar>& matrix, const Entries& entries) {
  const auto [largest, asymmetry, row, column] = entries;
  return describe_asymmetry(row, column, matrix(column, row), matrix(row, column));
}

/// Returns the diagonal if every other entry is zero, and otherwise an empty vector.
template <class Scalar>
Vector diagonal_if_alone(const ConstView<Scalar>& matrix) {
  for (Index j = 0; j < matrix.cols(); ++j) {
    const auto column = matrix.col(j);
    if (!column.head(j).isZero(0) || !column.tail(matrix.rows() - j - 1).isZero(0)) return {};
  }
  return matrix.diagonal().real();
}

/// The largest sum of |Re| + |Im| over a row or a column. It bounds the operator norm.
template <class Scalar>
double largest_line_sum(const ConstView<Scalar>& matrix) {
  Vector rows = Vector::Zero(matrix.rows());
  Vector sizes;
  double largest = 0;
  for (Index j = 0; j < matrix.cols(); ++j) {
    checkpoint_at(j, real(matrix.rows()));
    sizes = matrix.col(j).real().cwiseAbs() + matrix.col(j).imag().cwiseAbs();
    rows += sizes;
    largest = std::max(largest, sizes.sum());
  }
  return std::max(largest, rows.maxCoeff());
}

}  // namespace barrier_ot::detail
