#include "low_rank/barrier_metric.hpp"

#include <atomic>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "quantum/hessian.hpp"

namespace barrier_ot::detail {

template <class Scalar>
double BarrierMetric<Scalar>::bytes(const Blocks& blocks) {
  const double matrix = sizeof(Single) * real(blocks.entries());
  const double newton = sizeof(float) * std::pow(real(blocks.coordinates()), 2);
  return matrix + newton +
         std::max(3 * matrix + sizeof(Single) * Hessian<Single>::scratch_entries(blocks), newton);
}

template <class Scalar>
double BarrierMetric<Scalar>::factoring_operations(const Blocks& blocks) {
  return operations_per_term<Single> * std::pow(blocks.equivalent_order(), 3) / 6;
}

template <class Scalar>
double BarrierMetric<Scalar>::refresh_operations(const Blocks& blocks) {
  // Inverting the Cholesky factor and multiplying that by its adjoint each take as much again.
  return 3 * factoring_operations(blocks) + Hessian<Single>::operations(blocks) +
         operations_per_term<float> * std::pow(real(blocks.coordinates()), 3) / 3;
}

template <class Scalar>
double BarrierMetric<Scalar>::step_operations(const Blocks& blocks, Index rank) {
  return operations_per_term<Single> * real(blocks.entries()) * real(rank) +
         SingleInverse::operations(blocks.coordinates());
}

template <class Scalar>
bool BarrierMetric<Scalar>::invert_slack(const SlackOperator<Scalar>& slack) {
  newton_inverse_ = {};
  if (inverse_slack_.size() == 0) inverse_slack_ = blocks_.make_matrix<Single>();
  std::atomic<bool> is_definite = true;
  blocks_.schedule<Single>().run([&](Index block, Index /*run*/) {
    if (!is_definite) return;
    Cholesky<Single> cholesky(blocks_[block].order);
    slack.template write_panel<Single>(block, 0, cholesky.matrix());
    if (!cholesky.factor()) {
      is_definite = false;
      return;
    }
    auto upper = allocate<Single>(blocks_[block].order, blocks_[block].order);
    cholesky.invert_adjoint(upper);
    multiply_upper_by_adjoint<Single>(upper, blocks_.of(inverse_slack_, block));
  });
  return is_definite;
}

template <class Scalar>
MatrixOf<float> BarrierMetric<Scalar>::newton_matrix(const MatrixOf<Scalar>& factor) const {
  const MatrixOf<Single> rounded = factor.template cast<Single>();
  BlockMatrix<Single> plan = blocks_.make_matrix<Single>();
  for (Index block = 0; block < blocks_.count(); ++block) {
    const auto own = blocks_.rows_of(rounded, block);
    multiply<Single>(own, own, blocks_.of(plan, block), Adjoint::right);
  }
  BlockMatrix<Single> scratch = blocks_.make_matrix<Single>();
  BlockMatrix<Single> more_scratch = blocks_.make_matrix<Single>();
  auto matrix = allocate<float>(blocks_.coordinates(), blocks_.coordinates());
  Hessian<Single>(blocks_).assemble({plan, inverse_slack_, scratch, more_scratch}, matrix);
  return matrix;
}

// Near a pure plan, M is almost singular, and the move M^-1 R of the potentials can be so long that
// the method diverges. So M is damped in proportion to R, as in the Levenberg-Marquardt method.
template <class Scalar>
bool BarrierMetric<Scalar>::invert_newton_matrix(const MatrixOf<Scalar>& factor,
                                                 const Vector& residual, const Vector& masses) {
  // No move is longer than this, in the norm that weighs each level by its mass. With no limit, 3%
  // of close pairs fail at a tolerance of 1e-4, and with it 0.3% do. A limit of 0.1 takes a sixth
  // more rounds.
  constexpr double longest_move = 5;
  MatrixOf<float> matrix = newton_matrix(factor);
  const Vector diagonal_move = residual.cwiseQuotient(matrix.diagonal().cast<double>());
  return newton_inverse_.invert(std::move(matrix),
                                std::sqrt(masses.dot(diagonal_move.cwiseAbs2())) / longest_move);
}

template <class Scalar>
void BarrierMetric<Scalar>::precondition(MatrixOf<Scalar>& columns) {
  rounded_.resize(columns.rows(), columns.cols());
  image_.resizeLike(rounded_);
  const double moves = operations_per_move * real(columns.size());
  parallel_ranges(columns.cols(), moves, [&](Index first, Index count) {
    rounded_.middleCols(first, count) = columns.middleCols(first, count).template cast<Single>();
  });
  multiply_blocks<Single>(blocks_, inverse_slack_, rounded_, image_);
  parallel_ranges(columns.cols(), moves, [&](Index first, Index count) {
    columns.middleCols(first, count) = image_.middleCols(first, count).template cast<Scalar>();
  });
}

template class BarrierMetric<double>;
template class BarrierMetric<Complex>;

}  // namespace barrier_ot::detail
