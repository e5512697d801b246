#include "quantum/presolve.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/kronecker.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

// The method's range is that of the whole cost, but at most this many times what the lift leaves.
constexpr double most_range_from_lift = 4;
// Potentials get equal traces, unless that shifts them by this many times their weighted size.
constexpr double largest_shift = 1e10;

/// Ritz values on the supports lie within the cost's spectrum, as `Tolerance` needs of an estimate.
template <class Scalar>
Levels estimate_levels(const MatrixOf<Scalar>& cost, double unit) {
  const Vector ritz = Lanczos<Scalar>(cost.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
    multiply_hermitian(cost, in, out);
  });
  return {.least = unit * ritz[0], .range = unit * (ritz[ritz.size() - 1] - ritz[0])};
}

}  // namespace

template <class Scalar>
QuantumPresolve<Scalar>::QuantumPresolve(const QuantumCost<Scalar>& cost,
                                         const States<Scalar>& states, Monitor& monitor)
    : states_(states), monitor_(monitor) {
  std::vector<MatrixOf<Scalar>> bases;
  bases.reserve(states.factors.size());
  for (const auto& [basis, weights] : states.factors) {
    constraints_.add_factor(diagonal_coordinates<Scalar>(weights),
                            diagonal_coordinates<Scalar>(Vector::Ones(weights.size())));
    bases.push_back(basis);
  }
  // The cost is divided by a power of four near its size, so that nothing overflows. Dividing one
  // basis by the root does that without a pass over the cost, and without rounding.
  const double root =
      std::isnormal(cost.largest) ? std::ldexp(1.0, std::ilogb(cost.largest) / 2) : 1;
  const double size = root * root;
  bases[0] /= root;
  cost_ = cost.in_bases(bases);
  make_hermitian<Scalar>(cost_);

  const Options& options = monitor.options();
  const Levels levels = estimate_levels(cost_, size);
  monitor.tolerance() = make_tolerance(cost, levels, options.tol, blur(states.mass, options));
  const double deviation = size * remove_lift();
  shift_ *= size;
  Units units = choose_units(states.mass, deviation, shift_.dot(constraints_.target()), options);
  units.noise = round_off_of(std::max({cost.largest, -levels.least, levels.least + levels.range}));
  if (deviation > 0) {
    cost_ *= size / units.scale;
    units.range = std::clamp(levels.range, deviation, most_range_from_lift * deviation);
  }
  monitor.set_units(units);
}

// Subtracts the nearest lift, which changes no plan. Returns twice the standard deviation of the
// eigenvalues that remain, which is at most their range.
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
  if (constraints_.has_one_coupling() || after <= factors / 2 * round_off_of(before)) {
    cost_.setZero();
    return 0;
  }
  return 2 * after / std::sqrt(order);
}

template <class Scalar>
Vector QuantumPresolve<Scalar>::restrict(
    const std::vector<std::span<const Scalar>>& potentials) const {
  Vector flat(constraints_.dimension());
  for (Index k = 0; k < constraints_.factors(); ++k) {
    to_coordinates(congruence<Scalar>(as_square(potentials[k]), {states_.factors[k].basis}),
                   &flat[constraints_.offset(k)]);
  }
  return flat;
}

template <class Scalar>
void QuantumPresolve<Scalar>::undo(const MatrixOf<Scalar>& plan, Vector potentials,
                                   Result<Scalar>& result) const {
  constraints_.normalize(potentials, largest_shift * (monitor_.units().scale +
                                                      constraints_.weighted_size(potentials)));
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
    result.potentials.push_back(entries_of<Scalar>(state.embed(local)));

    MatrixOf<Scalar> residual = -state.matrix();
    result.marginals.push_back(entries_of<Scalar>(-states_.mass * residual));
    add_partial_trace(full, axes[k], residual);
    result.marginal_error =
        std::max(eigenvalues<Scalar>(residual).template lpNorm<1>(), result.marginal_error);
  }
  result.plan = entries_of<Scalar>(states_.mass * full);
}

template class QuantumPresolve<double>;
template class QuantumPresolve<Complex>;

}  // namespace barrier_ot::detail
