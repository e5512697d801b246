// Where the entries and the products of a Hermitian cost come from.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "linalg/entries.hpp"
#include "linalg/kronecker.hpp"
#include "problem/tolerance.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class QuantumCost : public Interface {
 public:
  /// out = C * columns.
  virtual void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const = 0;
  /// One column, which is valid until `buffer` is used again.
  virtual const Scalar* column(Index index, VectorOf<Scalar>& buffer) const = 0;
  /// The diagonal if all else is zero, and otherwise an empty vector.
  [[nodiscard]] virtual Vector as_diagonal() const = 0;
  /// W^H C W, where W is the Kronecker product of `bases`, which need not be square.
  [[nodiscard]] virtual std::unique_ptr<QuantumCost> in_bases(
      const std::vector<MatrixOf<Scalar>>& bases) const = 0;
  [[nodiscard]] virtual MatrixOf<Scalar> dense() const = 0;

  Index order = 0;
  /// The largest real or imaginary part of an entry. Like the next, it is not set by `in_bases`.
  double largest = 0;
  double precision = 0;
};

/// A stored matrix.
template <class Scalar>
class DenseOperator final : public QuantumCost<Scalar> {
 public:
  /// Refuses a matrix that is not finite and Hermitian, or not of this order. It keeps only a view.
  DenseOperator(std::span<const Scalar> entries, double needed_order, double given_precision);
  explicit DenseOperator(MatrixOf<Scalar> matrix)
      : owned_(std::move(matrix)), matrix_(owned_.data(), owned_.rows(), owned_.rows()) {
    this->order = owned_.rows();
  }

  void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const override {
    detail::multiply<Scalar>(matrix_, columns, out);
  }
  const Scalar* column(Index index, VectorOf<Scalar>& /*buffer*/) const override {
    return matrix_.col(index).data();
  }
  [[nodiscard]] Vector as_diagonal() const override { return diagonal_if_alone<Scalar>(matrix_); }
  [[nodiscard]] std::unique_ptr<QuantumCost<Scalar>> in_bases(
      const std::vector<MatrixOf<Scalar>>& bases) const override {
    return std::make_unique<DenseOperator>(congruence<Scalar>(matrix_, bases));
  }
  [[nodiscard]] MatrixOf<Scalar> dense() const override { return matrix_; }

 private:
  MatrixOf<Scalar> owned_;
  Eigen::Map<const MatrixOf<Scalar>> matrix_;
};

/// The rule for "optimal", with this cost's eigenvalues as the levels. They are found only if the
/// `estimate` does not settle it.
template <class Scalar>
Tolerance make_tolerance(const QuantumCost<Scalar>& cost, Levels estimate, double tol, double blur);

}  // namespace barrier_ot::detail
