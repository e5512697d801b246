#pragma once

#include <vector>

#include "quantum/lift.hpp"

namespace barrier_ot::detail {

template <class Scalar>
struct HessianOperands {
  const MatrixOf<Scalar>& x;
  const MatrixOf<Scalar>& z;
  MatrixOf<Scalar>& scratch;  ///< Like the next, of the shape of X.
  MatrixOf<Scalar>& more_scratch;
};

/// Assembles M, with entries Re Tr(lift(E) X lift(F) Z), by one matrix product for each block.
template <class Scalar>
class Hessian {
 public:
  explicit Hessian(const Constraints& constraints);

  /// Fills the lower triangle of `out`.
  void assemble(const HessianOperands<Scalar>& operands, Matrix& out);

 private:
  const Constraints& constraints_;
  std::vector<Axis> axes_;
  MatrixOf<Scalar> product_;
};

}  // namespace barrier_ot::detail
