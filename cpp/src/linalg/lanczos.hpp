// The Lanczos iteration, which estimates eigenvalues of a Hermitian operator from a few products.
#pragma once

#include "linalg/types.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Lanczos {
 public:
  /// apply(vector, out) sets out to the operator times the vector.
  using Operator = FunctionRef<void(const Scalar*, Scalar*)>;

  explicit Lanczos(Index order);

  /// Estimates the least eigenvalue of `sign` times the operator, from above. It stops once the
  /// estimate moves by less than `accuracy` times the larger of 1 and its size.
  double least(Operator apply, double sign, double accuracy);

  /// Takes the greatest number of steps, and returns the Ritz values in increasing order.
  Vector ritz_values(Operator apply);
  /// Whether those were all the distinct eigenvalues.
  [[nodiscard]] bool found_all() const {
    return steps_ == basis_.rows() || steps_ < diagonal_.size();
  }

 private:
  bool extend(Operator apply, bool reorthogonalize);
  [[nodiscard]] double least_ritz_value(double sign) const;

  MatrixOf<Scalar> basis_;
  VectorOf<Scalar> overlaps_;
  Vector diagonal_;
  Vector off_diagonal_;
  Index steps_ = 0;
  double size_ = 0;
};

}  // namespace barrier_ot::detail
