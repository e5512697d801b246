// Checks, repairs and diagonalises quantum marginals.
//
// A row-major Hermitian matrix read as column-major is its conjugate. The conjugate problem has the
// conjugate answer, so no array is transposed on the way in or out.
#pragma once

#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "problem/posing.hpp"

namespace barrier_ot::detail {

// An eigendecomposition needs this many matrices of workspace.
inline constexpr double lapack_workspace = 2.1;

/// A marginal of unit trace on its support: basis * diag(weights) * basis^H.
template <class Scalar>
struct State {
  MatrixOf<Scalar> basis;
  Vector weights;
  MatrixOf<Scalar> matrix;

  /// basis * local * basis^H, for a Hermitian matrix on the support.
  [[nodiscard]] MatrixOf<Scalar> embed(const MatrixOf<Scalar>& local) const;
};

template <class Scalar>
struct States : Posing {
  std::vector<State<Scalar>> sites;
  double input_error = 0;
  /// The order of the cost. It is a double, since it may still be too large for an integer.
  double order = 1;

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
    values.reserve(sites.size());
    for (const auto& state : sites) values.emplace_back(of_basis(state.basis));
    return values;
  }
};

/// The memory for rotating a stored cost into the eigenbases, or a plan back.
template <class Scalar>
double rotation_bytes(const States<Scalar>& states) {
  return 2 * sizeof(Scalar) * states.order * states.order;
}

/// A free marginal gets the maximally mixed state.
template <class Scalar>
States<Scalar> repair_states(const std::vector<Marginal<Scalar>>& marginals, const Options& options,
                             Kind kind = Kind::quantum);

/// Repaired states as matrices of unit trace, for a problem that has no use for their eigenvectors.
template <class Scalar>
struct StateMatrices {
  std::vector<MatrixOf<Scalar>> matrices;
  double mass = 0;
  double input_error = 0;
};

/// States that are valid up to round-off take a Cholesky factorisation each, and no eigenvalues.
template <class Scalar>
StateMatrices<Scalar> repair_matrices(const std::vector<Marginal<Scalar>>& marginals,
                                      const Options& options);

/// `repair_states`, once the rest of the problem is known to fit them, and to fit in memory.
template <class Scalar>
States<Scalar> read_states(const Problem<Scalar>& problem, const Options& options);

}  // namespace barrier_ot::detail
