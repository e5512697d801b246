// The interface of a quantum cost, and its simplest form, a stored matrix.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "linalg/entries.hpp"
#include "linalg/kronecker.hpp"
#include "problem/tolerance.hpp"

namespace barrier_ot::detail {

/// Work space for a column or a product of a cost. Each thread has its own.
template <class Scalar>
struct CostScratch {
  VectorOf<Scalar> column;
  MatrixOf<Scalar> products;
  MatrixOf<Scalar> unrotated;
};

template <class Scalar>
class QuantumCost : public Interface {
 public:
  /// out = C * columns.
  virtual void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const = 0;
  /// One column, which is valid until `scratch` is used again.
  virtual const Scalar* column(Index index, CostScratch<Scalar>& scratch) const = 0;
  /// Tr C (rho_1 (x) ... (x) rho_d), for a cost that has not been rotated.
  [[nodiscard]] virtual double expectation(const std::vector<MatrixOf<Scalar>>& states) const = 0;
  /// A cheap upper bound on the operator norm, for a cost that has not been rotated.
  [[nodiscard]] virtual double norm_bound() const = 0;
  /// Returns the diagonal if every other entry is zero, and otherwise an empty vector.
  [[nodiscard]] virtual Vector as_diagonal() const = 0;
  /// W^H C W / root^2, where W is the Kronecker product of the isometries `bases`.
  [[nodiscard]] virtual std::unique_ptr<QuantumCost> in_bases(std::vector<MatrixOf<Scalar>> bases,
                                                              double root) const = 0;

  /// Whether eigenvalues up to this size are only the round-off of terms that cancel, as in A - A.
  [[nodiscard]] bool cancels(double size) const {
    return size <= std::sqrt(real(order)) * round_off_of(largest);
  }

  Index order = 0;
  double operations = 0;  ///< The work of a product with one column.
  bool stored = false;
  /// An upper bound on the real and imaginary parts of the entries. `in_bases` sets neither this
  /// nor the precision.
  double largest = 0;
  double precision = 0;
};

/// A stored matrix.
template <class Scalar>
class DenseOperator final : public QuantumCost<Scalar> {
 public:
  /// Refuses a matrix that is not finite and Hermitian, or not of this order. It keeps only a view.
  DenseOperator(std::span<const Scalar> entries, Index needed_order, double given_precision);
  explicit DenseOperator(MatrixOf<Scalar> matrix)
      : owned_(std::move(matrix)), matrix_(owned_.data(), owned_.rows(), owned_.rows()) {
    set_order(owned_.rows());
  }

  /// Offers another form of the same cost, which is then used for products if it is faster.
  void offer_shortcut(std::unique_ptr<QuantumCost<Scalar>> shortcut);

  void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const override;
  const Scalar* column(Index index, CostScratch<Scalar>& /*scratch*/) const override {
    checkpoint(operations_per_move * real(this->order));
    return matrix_.col(index).data();
  }
  [[nodiscard]] double expectation(const std::vector<MatrixOf<Scalar>>& states) const override;
  [[nodiscard]] double norm_bound() const override { return largest_line_sum<Scalar>(matrix_); }
  [[nodiscard]] Vector as_diagonal() const override { return diagonal_if_alone<Scalar>(matrix_); }
  [[nodiscard]] std::unique_ptr<QuantumCost<Scalar>> in_bases(std::vector<MatrixOf<Scalar>> bases,
                                                              double root) const override;

 private:
  void set_order(Index size) {
    this->order = size;
    this->operations = operations_per_term<Scalar> * real(size * size);
    this->stored = true;
  }

  std::unique_ptr<QuantumCost<Scalar>> shortcut_;
  bool is_asymmetric_ = false;  // Whether it is Hermitian only to the round-off of a coarser type.
  MatrixOf<Scalar> owned_;
  Eigen::Map<const MatrixOf<Scalar>> matrix_;
};

/// The rule for "optimal", with this cost's eigenvalues as the levels. They are computed only if
/// the `estimate` does not decide it.
template <class Scalar>
Tolerance make_tolerance(const QuantumCost<Scalar>& cost, Levels estimate, double tol,
                         double relaxation_scale);

}  // namespace barrier_ot::detail
