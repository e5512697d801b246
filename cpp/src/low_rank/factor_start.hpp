// Chooses the first factor and potentials of the low-rank method, and the columns that it adds
// later.
#pragma once

#include <cmath>
#include <optional>

#include "linalg/random_matrix.hpp"
#include "low_rank/factor_fit.hpp"
#include "low_rank/factor_rank.hpp"

namespace barrier_ot::detail {

template <class Scalar>
MatrixOf<Scalar> joined(const MatrixOf<Scalar>& left, const MatrixOf<Scalar>& right) {
  MatrixOf<Scalar> both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  both.rightCols(right.cols()) = right;
  return both;
}

template <class Scalar>
class FactorStart {
 public:
  explicit FactorStart(const SlackOperator<Scalar>& slack) : slack_(slack) {}

  /// `warm` is the factor of an earlier result, or is empty.
  MatrixOf<Scalar> first_factor(const MatrixOf<Scalar>& warm) {
    const auto& sizes = slack_.constraints().sizes();
    const Index rank = first_rank(sizes, slack_.blocks());
    // A factor that has lost much of its mass to other supports belongs to another problem.
    const bool is_warm =
        warm.cols() <= highest_rank(sizes) && std::abs(warm.squaredNorm() - 1) < 0.5;
    MatrixOf<Scalar> factor = is_warm ? joined(warm, new_columns(1, warm_spare_weight))
                                      : new_columns(rank, 1 / real(rank));
    fit_marginals(slack_.frame(), first_error, [] { return false; }, factor);
    return factor;
  }

  [[nodiscard]] Vector first_potentials(const std::optional<Vector>& warm) const {
    const Constraints& constraints = slack_.constraints();
    if (warm && constraints.weighted_size(*warm) < largest_warm_potentials) return *warm;
    Vector potentials = Vector::Zero(constraints.dimension());
    constraints.raise(potentials, first_level);
    return potentials;
  }

  /// Returns random columns with this weight in each. They resemble a sample of the product
  /// coupling. With the barrier's metric, one step of inverse iteration turns them towards the
  /// least eigenvectors of the slack instead, which can halve the work on very close states.
  MatrixOf<Scalar> new_columns(Index count, double weight,
                               BarrierMetric<Scalar>* barrier = nullptr) {
    const Vector roots =
        (barrier == nullptr ? slack_.product_weights()
                            : slack_.lifted_diagonal(slack_.frame().lowering_weights()))
            .cwiseSqrt();
    MatrixOf<Scalar> columns =
        roots.asDiagonal() * random_matrix<Scalar>(roots.size(), count, random_);
    if (barrier != nullptr) barrier->precondition(columns);
    const double norm = barrier == nullptr ? columns.norm() : (roots.asDiagonal() * columns).norm();
    return std::sqrt(weight * real(count)) / norm * columns;
  }

 private:
  // A cold start has this error in the marginals, and this level of the potentials. The reduced
  // cost has mean 0 and standard deviation 1/2.
  static constexpr double first_error = 0.1;
  static constexpr double first_level = -0.5;
  // A warm start gets a new column of this weight. Potentials above the second size belong to an
  // unrelated problem.
  static constexpr double warm_spare_weight = 1e-8;
  static constexpr double largest_warm_potentials = 1e3;

  const SlackOperator<Scalar>& slack_;
  Random random_;
};

}  // namespace barrier_ot::detail
