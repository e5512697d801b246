// Bounds on W1 that take one eigendecomposition, so that even a solve with no time has them.
//
// Half the sign of rho - sigma is an observable with Lipschitz constant at most 1, and it proves
// that W1 is at least the trace distance. For an upper bound, replace the sites one after another
// by maximally mixed ones. The changes that this makes to rho - sigma are feasible parts.
#pragma once

#include <vector>

#include "problem/axes.hpp"

namespace barrier_ot::detail {

/// The matrix with the same eigenvectors, and the signs of the eigenvalues.
template <class Scalar>
MatrixOf<Scalar> matrix_sign(const ConstView<Scalar>& hermitian);

template <class Scalar>
struct SimpleBounds {
  /// `difference` is rho - sigma at unit mass. The bounds are for unit mass, and the parts for
  /// `mass`.
  SimpleBounds(const MatrixOf<Scalar>& difference, const std::vector<Index>& sizes, double mass);

  double lower = 0;
  double upper = 0;
  double round_off = 0;
  /// These three are as in a `W1Result`.
  std::vector<Scalar> observable;
  std::vector<std::vector<Scalar>> parts;
  std::vector<std::vector<Scalar>> shifts;
};

}  // namespace barrier_ot::detail
