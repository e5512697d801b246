// Checks, repairs and diagonalises quantum marginals.
//
// A row-major Hermitian matrix read as column-major is its conjugate. The conjugate problem has the
// conjugate answer, so no array is transposed on the way in or out.
#pragma once

#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

inline constexpr double lapack_workspace = 2.1;  // Of an eigendecomposition, in matrices.

/// A marginal of unit trace on its support: basis * diag(weights) * basis^H.
template <class Scalar>
struct State {
  MatrixOf<Scalar> basis;
  Vector weights;

  /// basis * local * basis^H, for a Hermitian matrix on the support.
  [[nodiscard]] MatrixOf<Scalar> embed(const MatrixOf<Scalar>& local) const;
  [[nodiscard]] MatrixOf<Scalar> matrix() const;
};

template <class Scalar>
struct States {
  std::vector<State<Scalar>> factors;
  double mass = 0;
  double input_error = 0;
  double order = 1;  ///< Of the cost. A double, since it is not yet known to be of sane size.

  [[nodiscard]] std::vector<Index> sizes() const {
    return each<Index>([](const auto& basis) { return basis.rows(); });
  }
  [[nodiscard]] std::vector<Index> ranks() const {
    return each<Index>([](const auto& basis) { return basis.cols(); });
  }
  [[nodiscard]] std::vector<MatrixOf<Scalar>> bases() const {
    return each<MatrixOf<Scalar>>([](const auto& basis) -> const auto& { return basis; });
  }
  [[nodiscard]] std::vector<MatrixOf<Scalar>> adjoints() const {
    return each<MatrixOf<Scalar>>([](const auto& basis) { return basis.adjoint(); });
  }

 private:
  template <class Value, class OfBasis>
  [[nodiscard]] std::vector<Value> each(const OfBasis& of_basis) const {
    std::vector<Value> values;
    values.reserve(factors.size());
    for (const auto& state : factors) values.emplace_back(of_basis(state.basis));
    return values;
  }
};

/// The memory for turning a stored cost into the eigenbases, or a plan back.
template <class Scalar>
double rotation_bytes(const States<Scalar>& states) {
  return 2 * sizeof(Scalar) * states.order * states.order;
}

template <class Scalar>
States<Scalar> repair_states(const std::vector<Marginal<Scalar>>& marginals,
                             const Options& options);

/// The same, once the rest of the problem is known to fit them, and to fit in memory.
template <class Scalar>
States<Scalar> read_states(const Problem<Scalar>& problem, const Options& options);

}  // namespace barrier_ot::detail
