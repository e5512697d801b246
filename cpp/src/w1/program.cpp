#include "w1/program.hpp"

#include <cmath>
#include <utility>

#include "linalg/spectrum.hpp"
#include "w1/simple_bounds.hpp"

namespace barrier_ot::detail {
namespace {

// LAPACK is far from its peak on small matrices, where the time grows like the square of the order.
constexpr double operations_per_cube = 30;
constexpr double operations_per_square = 2000;

}  // namespace

Program::Program(const SiteBasis& site_basis, const std::vector<Index>& sites,
                 LinearConstraint kind, Vector data)
    : basis_(site_basis),
      constraint_(kind),
      data_(std::move(data)),
      acts_(basis_.dimension(), std::ssize(sites)) {
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(acts_.rows());
  for (Index i = 0; i < parts(); ++i) {
    checkpoint(operations_per_move * real(acts_.rows()));
    acts_.col(i) = basis_.acting_on(sites[i]);
    counts += acts_.col(i).cast<double>();
  }
  shares_ = (counts > 0).select(counts.inverse(), 0);
}

double Program::operations() const {
  return real(acts_.size()) * (operations_per_square + operations_per_cube * real(basis_.order()));
}

void Program::project(const Eigen::Ref<const Matrix>& point, Matrix& feasible,
                      Matrix& normal) const {
  feasible.resize(point.rows(), parts());
  normal.resize(point.rows(), parts());
  Vector shared = Vector::Zero(point.rows());
  for (Index i = 0; i < parts(); ++i) shared += acts_.col(i).select(point.col(i), 0);
  if (constraint_ == LinearConstraint::sum) {
    shared = shares_.cwiseProduct(data_ - shared);
  } else {
    shared = (1 - data_.dot(shared)) * data_;
  }
  for (Index i = 0; i < parts(); ++i) {
    checkpoint(operations_per_move * real(point.rows()));
    normal.col(i) = acts_.col(i).select(shared, -point.col(i));
    feasible.col(i) = point.col(i) + normal.col(i);
  }
}

Vector Program::shared_part(const Matrix& dual) const {
  Vector shared = Vector::Zero(dual.rows());
  for (Index i = 0; i < parts(); ++i) shared = acts_.col(i).select(dual.col(i), shared);
  return shared;
}

template <class Scalar>
void Bracket::improve(const Program& program, const Matrix& nearly_feasible, const Matrix& normal) {
  // Even a projection is feasible only to the round-off of the point that it came from, which may
  // be huge.
  Matrix feasible;
  Matrix correction;
  program.project(nearly_feasible, feasible, correction);
  const Index parts = program.parts();
  Vector norms(2 * parts);
  parallel_for(2 * parts, program.operations(), [&](Index task) {
    const bool is_primal = task < parts;
    const Matrix& point = is_primal ? feasible : normal;
    const Vector values =
        eigenvalues<Scalar>(program.basis().matrix_of<Scalar>(point.col(task % parts)));
    norms[task] = is_primal ? values.lpNorm<1>() : values.lpNorm<Eigen::Infinity>();
  });
  if (!norms.allFinite()) return;
  const double norm_sum = norms.head(parts).sum();
  if (norm_sum < upper) {
    upper = norm_sum;
    primal = feasible;
    round_off = round_off_of(norm_sum) * std::sqrt(real(program.basis().order()));
  }
  const double largest = norms.tail(parts).maxCoeff();
  const double proved = largest > 0 ? normal.cwiseProduct(primal).sum() / largest : 0;
  if (dual.size() == 0) dual = program.zero();
  if (proved > lower) {
    lower = proved;
    dual = normal / largest;
  }
}

template <class Scalar>
Bracket first_bracket(const Program& program, const Matrix& primal, const Matrix& dual) {
  Bracket bracket;
  Matrix feasible;
  Matrix normal;
  program.project(program.zero(), feasible, normal);
  bracket.improve<Scalar>(program, feasible, normal);
  const auto offer = [&](const Matrix& point, const Matrix& dual_guess) {
    Matrix unused;
    program.project(point, feasible, normal);
    // Projecting a feasible point minus a dual point returns those same two points.
    program.project(feasible - dual_guess, unused, normal);
    bracket.improve<Scalar>(program, feasible, normal);
  };
  // A single part of a given sum has no freedom, and its sign is the optimal dual.
  if (program.parts() == 1) {
    Matrix sign = program.zero();
    program.basis().to_coordinates<Scalar>(
        matrix_sign<Scalar>(program.basis().matrix_of<Scalar>(bracket.primal)), sign.data());
    offer(bracket.primal, sign);
  }
  if (primal.size() > 0) offer(primal, dual);
  return bracket;
}

template Bracket first_bracket<double>(const Program&, const Matrix&, const Matrix&);
template Bracket first_bracket<Complex>(const Program&, const Matrix&, const Matrix&);
template void Bracket::improve<double>(const Program&, const Matrix&, const Matrix&);
template void Bracket::improve<Complex>(const Program&, const Matrix&, const Matrix&);

}  // namespace barrier_ot::detail
