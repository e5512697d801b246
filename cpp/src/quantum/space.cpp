#include "quantum/space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/conjugate_gradients.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {

bool interior_point_is_cheap(double order, double unknowns) {
  constexpr double most_unknowns_per_row = 3;  // Two marginals of one size have 2.
  return unknowns <= std::max(most_unknowns_per_row * order, real(ConjugateGradients::most_steps));
}

template <class Scalar>
Vector pairwise_means(const Constraints& constraints, FunctionRef<double(double, double)> mean) {
  Vector means(constraints.dimension());
  for (Index k = 0; k < constraints.factors(); ++k) {
    const Index order = constraints.size(k);
    const auto weight = [&](Index c) {
      return constraints.target()[constraints.offset(k) + coordinate_of<Scalar>(order, c, c)];
    };
    for_each_coordinate<Scalar>(order, [&](Index coordinate, Index c, Index d) {
      means[constraints.offset(k) + coordinate] = mean(weight(c), weight(d));
    });
  }
  return means;
}

template <class Scalar>
QuantumSpace<Scalar>::QuantumSpace(const Constraints& constraints, MatrixOf<Scalar> cost,
                                   Monitor& monitor)
    : constraints_(constraints),
      cost_(std::move(cost)),
      plan_(allocate<Scalar>(cost_.rows(), cost_.rows())),
      monitor_(monitor),
      lift_(constraints),
      relative_(pairwise_means<Scalar>(constraints,
                                       [](double a, double b) { return 1 / std::sqrt(a * b); })),
      missing_(constraints.dimension()),
      column_(cost_.rows(), 1) {
  lift_.set(constraints.target());
  independent_cost_ = product_cost();
}

// The cost couples a light eigenvector to heavy ones, so its weight falls only like the inverse
// square of its potential, which must grow to about 1 / sqrt(weight). Newton's method on the
// entropic dual gains a small factor in each step, while an interior point takes its usual few.
template <class Scalar>
bool QuantumSpace<Scalar>::entropy_needs_exact_start(double epsilon) const {
  constexpr double light_weight = 1e-6;
  const Vector light =
      constraints_.of_target([](double b) { return b < light_weight ? 1.0 : 0.0; });
  // At the reduced epsilon of 1, the cost is too weak to matter.
  return epsilon < 1 && light.any() &&
         interior_point_is_cheap(real(constraints_.cells()), real(constraints_.dimension()));
}

template <class Scalar>
Range QuantumSpace<Scalar>::slack_range(const Vector& potentials) {
  Spectrum<Scalar> spectrum(cost_.rows(), Eigenvectors::no);
  spectrum.matrix() = cost_;
  lift_.set(potentials);
  lift_.add_to(spectrum.matrix(), -1);
  if (!spectrum.decompose()) return {-infinity, infinity};
  return {spectrum.values().minCoeff(), spectrum.values().maxCoeff()};
}

template <class Scalar>
double QuantumSpace<Scalar>::marginal_error(const Vector& marginals) const {
  double error = 0;
  for (Index k = 0; k < constraints_.factors(); ++k) {
    const auto residual =
        constraints_.block(marginals, k) - constraints_.block(constraints_.target(), k);
    error = std::max(std::sqrt(real(constraints_.size(k))) * residual.norm(), error);
  }
  return error;
}

// With r = A(X) - b and delta >= |b^-1/2 r b^-1/2|, each (delta b - r) / (1 + delta) is positive
// semidefinite, and it is what X / (1 + delta) leaves of that marginal.
template <class Scalar>
auto QuantumSpace<Scalar>::find_repair(const Vector& marginals) -> Repair {
  missing_ = constraints_.target() - marginals;
  double delta = 0;
  for (Index k = 0; k < constraints_.factors(); ++k) {
    delta = std::max(
        constraints_.block(missing_, k).cwiseProduct(constraints_.block(relative_, k)).norm(),
        delta);
  }
  constexpr double safety = 1 + 1e-6;  // Keeps what is missing definite, despite round-off.
  delta = safety * delta + round_off_of(1);
  missing_ += delta * constraints_.target();
  double trace = 0;
  for (Index k = 0; k < constraints_.factors(); ++k) {
    trace = constraints_.block(missing_, k).dot(constraints_.block(constraints_.identity(), k));
    constraints_.block(missing_, k) /= trace;
  }
  lift_.set(missing_);
  return {.kept = 1 / (1 + delta), .added = trace / (1 + delta)};
}

template <class Scalar>
double QuantumSpace<Scalar>::product_cost() {
  double total = 0;
  for (Index j = 0; j < cost_.cols(); ++j) {
    lift_.product_column(j, column_.data());
    total += inner_product<Scalar>(cost_.col(j), column_);
  }
  return total;
}

template <class Scalar>
double QuantumSpace<Scalar>::upper_bound(double plan_cost, const Vector& marginals) {
  const Repair repair = find_repair(marginals);
  // No reduced level exceeds sqrt(N). If next to nothing is added, that spares a pass over the
  // cost.
  constexpr double next_to_nothing = 1e-13;
  const double most = std::sqrt(real(cost_.rows()));
  const double added_cost =
      repair.added * (repair.added * most < next_to_nothing ? most : product_cost());
  return std::fmin(repair.kept * plan_cost + added_cost, independent_cost_);
}

template <class Scalar>
double QuantumSpace<Scalar>::measure_plan(Vector& marginals) {
  lift_.marginals(plan_, marginals);
  return inner_product<Scalar>(cost_, plan_);
}

template <class Scalar>
void QuantumSpace<Scalar>::repair_plan(const Vector& marginals) {
  const Repair repair = find_repair(marginals);
  if (!(repair.kept > 0)) {
    set_product_plan();
    return;
  }
  for (Index j = 0; j < plan_.cols(); ++j) {
    lift_.product_column(j, column_.data());
    plan_.col(j) = repair.kept * plan_.col(j) + repair.added * column_;
  }
}

template <class Scalar>
void QuantumSpace<Scalar>::set_product_plan() {
  lift_.set(constraints_.target());
  for (Index j = 0; j < plan_.cols(); ++j) lift_.product_column(j, &plan_(0, j));
}

template class QuantumSpace<double>;
template class QuantumSpace<Complex>;
template Vector pairwise_means<double>(const Constraints&, FunctionRef<double(double, double)>);
template Vector pairwise_means<Complex>(const Constraints&, FunctionRef<double(double, double)>);

}  // namespace barrier_ot::detail
