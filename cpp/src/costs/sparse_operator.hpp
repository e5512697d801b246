// A sparse Hermitian matrix S. In other bases it would be dense, so there it is kept as W^H S W.
#pragma once

#include <Eigen/SparseCore>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "costs/quantum_cost.hpp"
#include "linalg/kronecker_product.hpp"
#include "problem/admission.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class SparseOperator {
 public:
  /// Refuses entries that are out of range, not finite or not Hermitian.
  SparseOperator(const SparseEntries<Scalar>& entries, Index order, double precision) {
    const Sparse given = assemble(entries, order);
    const Sparse adjoint = given.adjoint();
    const Sparse difference = given - adjoint;
    for (const Scalar value : given.coeffs()) largest_ = std::max(largest_part(value), largest_);
    for (Index row = 0; row < order; ++row) {
      for (typename Sparse::InnerIterator entry(difference, row); entry; ++entry) {
        if (largest_part(entry.value()) <= 2 * sum_allowance(precision, order) * largest_) continue;
        const Index column = entry.index();
        refuse(cost_argument, ": ",
               describe_asymmetry(row, column, given.coeff(column, row), given.coeff(row, column)));
      }
    }
    matrix_ = std::make_shared<const Sparse>(0.5 * given + 0.5 * adjoint);
  }

  [[nodiscard]] SparseOperator in_bases(const std::vector<MatrixOf<Scalar>>& bases,
                                        double scale) const {
    std::vector<MatrixOf<Scalar>> adjoints;
    std::vector<Index> ranks;
    std::vector<Index> sizes;
    for (const auto& basis : bases) {
      adjoints.emplace_back(basis.adjoint());
      ranks.push_back(basis.cols());
      sizes.push_back(basis.rows());
    }
    SparseOperator rotated = *this;
    rotated.rotation_.emplace(Rotation{{scale, bases, ranks}, {1, std::move(adjoints), sizes}});
    return rotated;
  }

  /// out = operator * vector + kept * out, where `kept` is 0 or 1.
  void apply(const Scalar* vector, Scalar* out, double kept, CostScratch<Scalar>& scratch) const {
    if (!rotation_) {
      multiply_as_given(vector, out, kept);
      return;
    }
    scratch.unrotated.resize(matrix_->rows(), 2);
    rotation_->out_of_bases.apply(vector, scratch.unrotated.data(), 0, scratch.products);
    multiply_and_rotate(out, kept, scratch);
  }

  /// out += one column.
  void add_column(Index column, Scalar* out, CostScratch<Scalar>& scratch) const {
    if (!rotation_) {
      for (typename Sparse::InnerIterator entry(*matrix_, column); entry; ++entry)
        out[entry.index()] += entry.value();
      return;
    }
    scratch.unrotated.setZero(matrix_->rows(), 2);
    rotation_->out_of_bases.add_column(column, scratch.unrotated.data(), scratch.products);
    multiply_and_rotate(out, 1, scratch);
  }

  [[nodiscard]] Scalar expectation(const std::vector<MatrixOf<Scalar>>& states) const {
    Scalar sum = 0;
    for (Index column = 0; column < matrix_->cols(); ++column) {
      for (typename Sparse::InnerIterator entry(*matrix_, column); entry; ++entry) {
        Scalar term = entry.value();
        Index inner = matrix_->cols();
        for (const auto& state : states) {
          inner /= state.rows();
          term *= state(column / inner % state.rows(), entry.index() / inner % state.rows());
        }
        sum += term;
      }
    }
    return sum;
  }

  [[nodiscard]] bool is_diagonal() const {
    for (Index column = 0; column < matrix_->cols(); ++column) {
      for (typename Sparse::InnerIterator entry(*matrix_, column); entry; ++entry) {
        if (entry.index() != column && entry.value() != Scalar(0)) return false;
      }
    }
    return !rotation_;
  }

  [[nodiscard]] double largest() const { return largest_; }
  /// The largest absolute sum of a row, which bounds the operator norm.
  [[nodiscard]] double norm_bound() const {
    const Vector ones = Vector::Ones(matrix_->rows());
    return (matrix_->cwiseAbs() * ones).maxCoeff();
  }
  [[nodiscard]] double operations() const {
    const double rotation =
        rotation_ ? rotation_->out_of_bases.operations() + rotation_->into_bases.operations() : 0;
    return 2 * operations_per_move * real(matrix_->nonZeros()) + rotation;
  }

 private:
  using Sparse = Eigen::SparseMatrix<Scalar, Eigen::ColMajor, Index>;

  struct Rotation {
    KroneckerProduct<Scalar> out_of_bases;
    KroneckerProduct<Scalar> into_bases;
  };

  static Sparse assemble(const SparseEntries<Scalar>& entries, Index order) {
    const auto& [rows, columns, values] = entries;
    if (rows.size() != values.size() || columns.size() != values.size())
      refuse(cost_argument, ": its sparse rows, columns and values must have one length");
    std::vector<Eigen::Triplet<Scalar, Index>> transposed;
    transposed.reserve(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (std::min(rows[i], columns[i]) < 0 || std::max(rows[i], columns[i]) >= order) {
        refuse(cost_argument, ": found an entry at [", rows[i], ", ", columns[i],
               "], but the marginals need a matrix of order ", order);
      }
      require_finite(values[i], rows[i], columns[i], cost_argument);
      transposed.emplace_back(columns[i], rows[i], values[i]);
    }
    Sparse matrix(order, order);
    matrix.setFromTriplets(transposed.begin(), transposed.end());
    return matrix;
  }

  /// A column of a Hermitian matrix is the conjugate of its row.
  void multiply_as_given(const Scalar* vector, Scalar* out, double kept) const {
    for (Index row = 0; row < matrix_->cols(); ++row) {
      Scalar sum = kept == 0 ? Scalar(0) : out[row];
      for (typename Sparse::InnerIterator entry(*matrix_, row); entry; ++entry)
        sum += Eigen::numext::conj(entry.value()) * vector[entry.index()];
      out[row] = sum;
    }
  }

  void multiply_and_rotate(Scalar* out, double kept, CostScratch<Scalar>& scratch) const {
    multiply_as_given(&scratch.unrotated(0, 0), &scratch.unrotated(0, 1), 0);
    if (rotation_)
      rotation_->into_bases.apply(&scratch.unrotated(0, 1), out, kept, scratch.products);
  }

  std::shared_ptr<const Sparse> matrix_;
  std::optional<Rotation> rotation_;
  double largest_ = 0;
};

}  // namespace barrier_ot::detail
