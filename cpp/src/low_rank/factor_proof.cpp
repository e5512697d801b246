#include "low_rank/factor_proof.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/least_eigenpair.hpp"
#include "linalg/random_matrix.hpp"

namespace barrier_ot::detail {
namespace {

// A column of smaller weight has a Rayleigh quotient that is mostly round-off.
constexpr double lightest_measured_column = 1e-11;
// The search for the least eigenvalue takes this many steps in each metric.
constexpr Index eigenvector_steps = 150;
constexpr Index eigenvector_steps_with_barrier = 20;

/// The least eigenvalue of S on the span of those columns of one block that are heavy enough, given
/// their Gram matrix.
template <class Scalar>
double least_ritz_value(const ConstView<Scalar>& factor, const ConstView<Scalar>& slack_product,
                        Spectrum<Scalar>& gram) {
  const Vector& weights = gram.values();
  const Index rank = weights.size();
  const Index count = (weights.array() > lightest_measured_column).count();
  if (count == 0) return infinity;
  const MatrixOf<Scalar> unit =
      gram.matrix().rightCols(count) * weights.tail(count).cwiseSqrt().cwiseInverse().asDiagonal();
  MatrixOf<Scalar> slack(rank, rank);
  MatrixOf<Scalar> half(rank, count);
  multiply<Scalar>(factor, slack_product, slack, Adjoint::left);
  multiply<Scalar>(slack, unit, half);
  slack.resize(count, count);
  multiply<Scalar>(unit, half, slack, Adjoint::left);
  return eigenvalues<Scalar>(slack)[0];
}

}  // namespace

template <class Scalar>
FactorProof<Scalar>::FactorProof(SlackOperator<Scalar>& slack)
    : slack_(slack),
      constraints_(slack.constraints()),

      repairer_(constraints_, slack.frame().blocks()),
      lowering_(slack.frame().lowering_weights()),
      roots_(slack.lifted_diagonal(lowering_).cwiseSqrt()) {}

template <class Scalar>
double FactorProof<Scalar>::operations() const {
  return operations_per_term<Scalar> * std::pow(slack_.blocks().equivalent_order(), 3) / 6;
}

template <class Scalar>
Columns<Scalar> FactorProof<Scalar>::weigh(const MatrixOf<Scalar>& factor,
                                           const MatrixOf<Scalar>& slack_product) const {
  const Blocks& blocks = slack_.blocks();
  const Index rank = factor.cols();
  const MatrixOf<Scalar> weighted = roots_.asDiagonal() * factor;
  Spectrum<Scalar> gram(rank, Eigenvectors::yes);
  Columns<Scalar> columns{{}, Matrix::Ones(rank, blocks.count()), {}, infinity};
  for (Index block = 0; block < blocks.count(); ++block) {
    const auto own = blocks.rows_of(weighted, block);
    multiply<Scalar>(own, own, gram.matrix(), Adjoint::left);
    double least = -infinity;
    if (gram.decompose()) {
      columns.block_weights.col(block) = gram.values();
      least = least_ritz_value<Scalar>(blocks.rows_of(factor, block),
                                       blocks.rows_of(slack_product, block), gram);
    } else {
      gram.matrix().setIdentity();
    }
    columns.rotations.push_back(gram.matrix());
    columns.least_slack = std::min(least, columns.least_slack);
  }
  columns.weights = columns.block_weights.rowwise().sum();
  if (!(columns.least_slack < infinity)) columns.least_slack = -infinity;
  return columns;
}

template <class Scalar>
MatrixOf<Scalar> FactorProof<Scalar>::heaviest(const MatrixOf<Scalar>& factor,
                                               const Columns<Scalar>& columns, Index count,
                                               double least_weight) const {
  const Blocks& blocks = slack_.blocks();
  MatrixOf<Scalar> kept = MatrixOf<Scalar>::Zero(factor.rows(), count);
  for (Index block = 0; block < blocks.count(); ++block) {
    const Index own =
        (columns.block_weights.col(block).tail(count).array() >= least_weight).count();
    if (own == 0) continue;
    multiply<Scalar>(blocks.rows_of(factor, block), columns.rotations[block].rightCols(own),
                     blocks.rows_of(kept, block).rightCols(own));
  }
  return kept;
}

// The product of what is missing is a state, so it costs at most the norm. That bound needs no
// work.
template <class Scalar>
double FactorProof<Scalar>::upper_bound(double plan_cost, const Vector& marginals,
                                        double allowance) {
  const Repair repair = repairer_.find(marginals);
  const double added_cost = repair.added * slack_.norm() > allowance
                                ? slack_.product_cost(repairer_.missing())
                                : slack_.norm();
  return std::fmin(repair.kept * plan_cost + repair.added * added_cost, infinity);
}

template <class Scalar>
double FactorProof<Scalar>::seek_least_slack(const FactorPoint<Scalar>& point,
                                             VectorOf<Scalar>& vector) {
  const Index order = slack_.order();
  slack_.set(point.potentials());
  VectorOf<Scalar> unweighted(order);
  VectorOf<Scalar> product(order);
  const auto apply = [&](const Scalar* in, Scalar* out) {
    unweighted = as_matrix(in, order, 1).cwiseQuotient(roots_);
    slack_.rotated().multiply(unweighted, product);
    slack_.apply(unweighted.data(), product.data(), out);
    as_matrix(out, order, 1).array() /= roots_.array();
  };
  const auto precondition = [&](MatrixOf<Scalar>& residual) {
    residual = roots_.asDiagonal() * residual;
    point.precondition(residual);
    residual = roots_.asDiagonal() * residual;
  };
  const Index steps =
      point.barrier() != nullptr ? eigenvector_steps_with_barrier : eigenvector_steps;
  Random random;
  vector = random_matrix<Scalar>(order, 1, random);
  const double least = seek_least_eigenvalue<Scalar>(apply, precondition, steps, vector);
  vector.array() /= roots_.array();
  return least;
}

template <class Scalar>
bool FactorProof<Scalar>::is_feasible(const Vector& potentials) {
  slack_.set(potentials);
  for (Index block = 0; block < slack_.blocks().count(); ++block) {
    const auto fill = [&](Index first, View<Scalar> panel) {
      slack_.template write_panel<Scalar>(block, first, panel);
    };
    if (!is_positive_definite<Scalar>(slack_.blocks()[block].order, fill)) return false;
  }
  return true;
}

template <class Scalar>
Vector FactorProof<Scalar>::safe_potentials() const {
  Vector potentials = Vector::Zero(constraints_.dimension());
  constraints_.raise(potentials, -slack_.norm() - round_off_of(slack_.norm()));
  return potentials;
}

template class FactorProof<double>;
template class FactorProof<Complex>;

}  // namespace barrier_ot::detail
