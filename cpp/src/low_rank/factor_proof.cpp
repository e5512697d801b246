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
constexpr Index eigenvector_steps = 150;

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
  return operations_per_term<Scalar> * std::pow(real(slack_.order()), 3) / 6;
}

template <class Scalar>
Columns<Scalar> FactorProof<Scalar>::weigh(const MatrixOf<Scalar>& factor,
                                           const MatrixOf<Scalar>& slack_product) const {
  const Index rank = factor.cols();
  const MatrixOf<Scalar> weighted = roots_.asDiagonal() * factor;
  Spectrum<Scalar> gram(rank, Eigenvectors::yes);
  multiply<Scalar>(weighted, weighted, gram.matrix(), Adjoint::left);
  if (!gram.decompose())
    return {MatrixOf<Scalar>::Identity(rank, rank), Vector::Ones(rank), -infinity};
  const Vector& weights = gram.values();
  const Index count = std::max<Index>((weights.array() > lightest_measured_column).count(), 1);
  const MatrixOf<Scalar> unit =
      gram.matrix().rightCols(count) * weights.tail(count).cwiseSqrt().cwiseInverse().asDiagonal();
  MatrixOf<Scalar> slack(rank, rank);
  MatrixOf<Scalar> half(rank, count);
  multiply<Scalar>(factor, slack_product, slack, Adjoint::left);
  multiply<Scalar>(slack, unit, half);
  slack.resize(count, count);
  multiply<Scalar>(unit, half, slack, Adjoint::left);
  return {gram.matrix(), weights, eigenvalues<Scalar>(slack)[0]};
}

// The product of what is missing is a state, so it costs at most the norm.
template <class Scalar>
double FactorProof<Scalar>::upper_bound(double plan_cost, const Vector& marginals) {
  const Repair repair = repairer_.find(marginals);
  return std::fmin(repair.kept * plan_cost + repair.added * slack_.norm(), infinity);
}

template <class Scalar>
double FactorProof<Scalar>::seek_least_slack(const Vector& potentials, const Vector& scaling,
                                             VectorOf<Scalar>& vector) {
  const Index order = slack_.order();
  slack_.set(potentials);
  VectorOf<Scalar> unweighted(order);
  VectorOf<Scalar> product(order);
  const auto apply = [&](const Scalar* in, Scalar* out) {
    unweighted = as_matrix(in, order, 1).cwiseQuotient(roots_);
    slack_.rotated().multiply(unweighted, product);
    slack_.apply(unweighted.data(), product.data(), out);
    as_matrix(out, order, 1).array() /= roots_.array();
  };
  Random random;
  vector = random_matrix<Scalar>(order, 1, random);
  const double least = seek_least_eigenvalue<Scalar>(
      apply, scaling.cwiseProduct(roots_.cwiseAbs2()), eigenvector_steps, vector);
  vector.array() /= roots_.array();
  return least;
}

template <class Scalar>
bool FactorProof<Scalar>::is_feasible(const Vector& potentials) {
  slack_.set(potentials);
  return is_positive_definite<Scalar>(
      slack_.order(), [&](Index first, View<Scalar> panel) { slack_.write_panel(first, panel); });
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
