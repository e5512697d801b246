#include "quantum/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/coordinates.hpp"
#include "quantum/lift.hpp"

namespace barrier_ot::detail {
namespace {

/// Looks for huge levels in the spectrum of `cost`, which is in units of `size`. The caller's
/// diagonal shows those so huge that the rest of the spectrum is lost in their round-off.
template <class Scalar>
Spread find_band(const Problem<Scalar>& problem, Index order, const MatrixOf<Scalar>& cost,
                 double size) {
  Vector diagonal = as_matrix(problem.cost.data(), order, order).diagonal().real();
  std::sort(diagonal.begin(), diagonal.end());
  // Beside such a level, a small entry may as well be the round-off of a zero. Only its absolute
  // size tells the two apart.
  const double noise = std::max(std::min(1e-6, 1e3 * problem.cost_precision * size),
                                1e3 * problem.cost_precision * std::abs(diagonal[0]));
  const double width = band_width(diagonal, 1e10, noise);
  if (std::isfinite(width)) return {.band = width, .bottom = diagonal[0]};

  const Vector levels =
      Lanczos<Scalar>(cost.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
        multiply_hermitian(cost, in, out);
      });
  return {.whole = size * (levels.maxCoeff() - levels[0]),
          .band = size * band_width(levels, 1e3, 1e3 * problem.cost_precision),
          .bottom = size * levels[0]};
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

  Spread spread = find_band(problem, order, cost_, size);
  const double range = std::exchange(spread.whole, size * remove_lift());
  shift_ *= size;
  units_ = choose_units(states.mass, spread, shift_.dot(constraints_.target()), options);
  if (spread.whole == 0) return;
  cost_ *= size / units_.scale;
  // Both figures are at most the true spread. The range counts only so far, since it includes a
  // lift.
  units_.spread.whole = std::clamp(range, spread.whole, 4 * spread.whole);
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
  constraints_.normalize(potentials, units_.scale);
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
