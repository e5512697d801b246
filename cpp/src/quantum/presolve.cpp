#include "quantum/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/coordinates.hpp"
#include "quantum/levels.hpp"
#include "quantum/lift.hpp"

namespace barrier_ot::detail {
namespace {

// Turning the cost and taking out its lift each round every entry a few times.
constexpr double roundings_of_the_reduction = 8;
// The method's range is that of the whole cost, but at most this many times what the lift leaves.
constexpr double most_range_from_lift = 4;

/// Ritz values lie within the spectrum, and so does the spectrum on the supports.
template <class Scalar>
Levels estimate_levels(const MatrixOf<Scalar>& cost, double unit) {
  const Vector ritz = Lanczos<Scalar>(cost.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
    multiply_hermitian(cost, in, out);
  });
  return {.least = unit * ritz[0], .range = unit * (ritz[ritz.size() - 1] - ritz[0])};
}

}  // namespace

template <class Scalar>
QuantumPresolve<Scalar>::QuantumPresolve(const Problem<Scalar>& problem,
                                         const States<Scalar>& states, double largest,
                                         const Options& options)
    : problem_(problem), states_(states) {
  std::vector<MatrixOf<Scalar>> bases;
  bases.reserve(states.factors.size());
  for (const auto& [basis, weights] : states.factors) {
    constraints_.add_factor(diagonal_coordinates<Scalar>(weights),
                            diagonal_coordinates<Scalar>(Vector::Ones(weights.size())));
    bases.push_back(basis);
  }
  // An even power of two, whose root the first basis carries into both sides exactly.
  const double root = std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest) / 2) : 1;
  const double size = root * root;
  bases[0] /= root;
  const auto order = static_cast<Index>(states.order);
  cost_ = congruence<Scalar>(as_matrix(problem.cost.data(), order, order), bases);
  make_hermitian<Scalar>(cost_);

  const Levels levels = estimate_levels(cost_, size);
  const double deviation = size * remove_lift();
  shift_ *= size;
  units_ = choose_units(states.mass, deviation, shift_.dot(constraints_.target()), options);
  const double norm = std::max({largest, -levels.least, levels.least + levels.range});
  units_.noise = roundings_of_the_reduction * machine_epsilon * norm;
  tolerance_ = Tolerance(options.tol, blur(states.mass, options), levels,
                         4 * states.order * largest, measure_eigenvalues(problem, largest));
  if (deviation == 0) return;
  cost_ *= size / units_.scale;
  units_.range = std::clamp(levels.range, deviation, most_range_from_lift * deviation);
}

// Returns twice the standard deviation of the eigenvalues that remain, which is at most their
// spread.
template <class Scalar>
double QuantumPresolve<Scalar>::remove_lift() {
  const double order = real(cost_.rows());
  const double factors = real(constraints_.factors());
  const double before = cost_.norm();
  const double mean = std::real(cost_.trace()) / order;
  Lift<Scalar> lift(constraints_);
  shift_.resize(constraints_.dimension());
  lift.marginals(cost_, shift_);
  for (Index k = 0; k < constraints_.factors(); ++k) {
    constraints_.block(shift_, k) *= real(constraints_.size(k)) / order;
  }
  shift_ -= mean * (1 - 1 / factors) * constraints_.identity();
  lift.set(shift_);
  lift.add_to(cost_, -1);
  const double after = cost_.norm();
  if (constraints_.has_one_coupling() || after <= 4 * factors * machine_epsilon * before) {
    cost_.setZero();
    return 0;
  }
  return 2 * after / std::sqrt(order);
}

template <class Scalar>
std::optional<Vector> QuantumPresolve<Scalar>::warm_start() const {
  if (problem_.warm_start.empty()) return std::nullopt;
  Vector flat(constraints_.dimension());
  for (Index k = 0; k < constraints_.factors(); ++k) {
    const auto& basis = states_.factors[k].basis;
    const auto given = as_matrix(problem_.warm_start[k].data(), basis.rows(), basis.rows());
    to_coordinates(congruence<Scalar>(given, {basis}), &flat[constraints_.offset(k)]);
  }
  return flat;
}

template <class Scalar>
void QuantumPresolve<Scalar>::undo(const MatrixOf<Scalar>& plan, Vector potentials,
                                   Result<Scalar>& result) const {
  // In the caller's basis every entry carries the round-off of the largest anyway.
  constraints_.equalize_traces(potentials);
  std::vector<MatrixOf<Scalar>> adjoints;
  std::vector<Index> sizes;
  for (const auto& state : states_.factors) {
    adjoints.emplace_back(state.basis.adjoint());
    sizes.push_back(state.basis.rows());
  }
  MatrixOf<Scalar> full = congruence<Scalar>(plan, adjoints);
  make_hermitian<Scalar>(full);

  const std::vector<Axis> axes = axes_of(sizes);
  result.marginal_error = 0;
  result.input_error = states_.input_error;
  result.potentials.reserve(constraints_.factors());
  result.marginals.reserve(constraints_.factors());
  for (Index k = 0; k < constraints_.factors(); ++k) {
    const State<Scalar>& state = states_.factors[k];
    MatrixOf<Scalar> local(state.weights.size(), state.weights.size());
    from_coordinates(&potentials[constraints_.offset(k)], local);
    const MatrixOf<Scalar> potential = state.embed(local);
    result.potentials.emplace_back(potential.data(), potential.data() + potential.size());

    MatrixOf<Scalar> residual = state.matrix();
    auto& marginal = result.marginals.emplace_back(residual.size());
    as_matrix(marginal.data(), residual.rows(), residual.cols()) = units_.mass * residual;
    residual = -residual;
    add_partial_trace(full, axes[k], residual);
    result.marginal_error =
        std::max(eigenvalues<Scalar>(residual).template lpNorm<1>(), result.marginal_error);
  }
  full *= units_.mass;
  result.plan.assign(full.data(), full.data() + full.size());
}

template class QuantumPresolve<double>;
template class QuantumPresolve<Complex>;

}  // namespace barrier_ot::detail
