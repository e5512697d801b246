#include "quantum/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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
// The share of the tolerance that blocks may drop. Methods aim at half of it. Eigenvalues that are
// a millionth apart, as in a chain of six spins, mix their eigenvectors enough to need this much.
constexpr double droppable_share = 0.4;
// The round-off of a turned cost, over its largest entry and for each row.
constexpr double round_off_per_row = machine_epsilon;

/// A power of four near the size of the cost. Dividing by it keeps all else from overflowing.
double power_of_four_near(double size) {
  return std::isnormal(size) ? std::ldexp(1.0, std::ilogb(size) / 2 * 2) : 1;
}

/// Dividing one basis by the root of `size` divides the cost without a pass, and without rounding.
template <class Scalar>
auto in_eigenbases(const QuantumCost<Scalar>& cost, const States<Scalar>& states, double size) {
  std::vector<MatrixOf<Scalar>> bases;
  bases.reserve(states.factors.size());
  for (const auto& state : states.factors) bases.push_back(state.basis);
  bases[0] /= std::sqrt(size);
  return cost.in_bases(bases);
}

template <class Scalar>
Constraints make_constraints(const States<Scalar>& states, const Symmetry& symmetry) {
  Constraints constraints;
  Eigen::Matrix<double, Eigen::Dynamic, 2> both;  // The marginals and the identities.
  both.setZero(symmetry.blocks.coordinates(), 2);
  const auto& sectors = symmetry.blocks.sectors();
  for (const Sector& sector : sectors) {
    for (Index c = 0; c < sector.size; ++c) {
      both.row(sector.first_coordinate + coordinate_of<Scalar>(sector.size, c, c))
          << states.factors[sector.factor].weights[symmetry.levels_of(sector)[c]],
          1;
    }
    if (&sector != &sectors.back() && (&sector + 1)->factor == sector.factor) continue;
    const Index first = constraints.dimension();
    const auto own = both.middleRows(first, sector.first_coordinate + sector.coordinates - first);
    constraints.add_factor(own.col(0), own.col(1));
  }
  return constraints;
}

/// Ritz values on the supports lie within the cost's spectrum, as `Tolerance` needs of an estimate.
template <class Scalar>
Levels estimate_levels(const Blocks& blocks, const BlockMatrix<Scalar>& cost, double unit) {
  const Vector ritz =
      Lanczos<Scalar>(blocks.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
        multiply_blocks(blocks, cost, in, out);
      });
  return {.least = unit * ritz[0], .range = unit * (ritz[ritz.size() - 1] - ritz[0])};
}

}  // namespace

template <class Scalar>
QuantumPresolve<Scalar>::QuantumPresolve(const QuantumCost<Scalar>& cost,
                                         const States<Scalar>& states, Monitor& monitor,
                                         double scale)
    : given_(cost),
      states_(states),
      monitor_(monitor),
      size_(power_of_four_near(cost.largest)),
      turned_(in_eigenbases(cost, states, size_)),
      symmetry_(find_symmetry(*turned_, states, allowance(scale))),
      constraints_(make_constraints(states, symmetry_)) {}

// A relaxed plan feels what is dropped in proportion to 1 / epsilon.
template <class Scalar>
double QuantumPresolve<Scalar>::allowance(double scale) const {
  const double round_off = round_off_per_row * real(given_.order) * (given_.largest / size_);
  const Options& options = monitor_.options();
  if (options.epsilon) scale = std::min(scale, blur(states_.mass, options));
  return std::max(droppable_share * options.tol * (scale / size_), round_off);
}

template <class Scalar>
bool QuantumPresolve<Scalar>::drops_more_than_round_off() const {
  return symmetry_.dropped > allowance(0);
}

template <class Scalar>
QuantumSpace<Scalar> QuantumPresolve<Scalar>::make_space() {
  BlockMatrix<Scalar> cost = gather_blocks(*turned_, symmetry_);
  turned_.reset();
  const Options& options = monitor_.options();
  const Levels levels = estimate_levels(blocks(), cost, size_);
  monitor_.tolerance() = make_tolerance(given_, levels, options.tol, blur(states_.mass, options));
  const double deviation = size_ * remove_lift(cost);
  shift_ *= size_;
  Units units = choose_units(states_.mass, deviation, shift_.dot(constraints_.target()), options);
  units.noise =
      round_off_of(std::max({given_.largest, -levels.least, levels.least + levels.range}));
  units.dropped = size_ * symmetry_.dropped;
  if (deviation > 0) {
    cost *= size_ / units.scale;
    units.range = std::clamp(levels.range, deviation, most_range_from_lift * deviation);
  }
  monitor_.set_units(units);
  return {constraints_, blocks(), std::move(cost), monitor_};
}

// Subtracts the nearest lift, which changes no plan. Returns twice the standard deviation of the
// eigenvalues that remain, which is at most their range.
template <class Scalar>
double QuantumPresolve<Scalar>::remove_lift(BlockMatrix<Scalar>& cost) {
  const double order = real(blocks().rows());
  const double factors = real(constraints_.factors());
  const double before = cost.norm();
  shift_.resize(constraints_.dimension());
  Traces<Scalar>(blocks()).of(cost, shift_);
  const double mean = shift_.dot(constraints_.identity()) / (factors * order);
  for (Index k = 0; k < constraints_.factors(); ++k) {
    constraints_.block(shift_, k) *= real(constraints_.size(k)) / order;
  }
  shift_ -= mean * (1 - 1 / factors) * constraints_.identity();
  Lift<Scalar> lift(blocks());
  lift.set(shift_);
  lift.add_to(cost, -1);
  const double after = cost.norm();
  if (constraints_.has_one_coupling() || after <= factors / 2 * round_off_of(before)) {
    cost.setZero();
    return 0;
  }
  return 2 * after / std::sqrt(order);
}

template <class Scalar>
Vector QuantumPresolve<Scalar>::restrict(
    const std::vector<std::span<const Scalar>>& potentials) const {
  std::vector<MatrixOf<Scalar>> turned;
  turned.reserve(potentials.size());
  for (Index k = 0; k < constraints_.factors(); ++k)
    turned.push_back(congruence<Scalar>(as_square(potentials[k]), {states_.factors[k].basis}));
  Vector flat(constraints_.dimension());
  for (const Sector& sector : blocks().sectors()) {
    const auto levels = symmetry_.levels_of(sector);
    const MatrixOf<Scalar> own = turned[sector.factor](levels, levels);
    to_coordinates(own.data(), sector.size, &flat[sector.first_coordinate]);
  }
  return flat;
}

template <class Scalar>
MatrixOf<Scalar> QuantumPresolve<Scalar>::turn_back(const BlockMatrix<Scalar>& plan) const {
  auto whole = allocate<Scalar>(blocks().rows(), blocks().rows());
  whole.setZero();
  for (Index block = 0; block < blocks().count(); ++block)
    whole(symmetry_.cells_of(block), symmetry_.cells_of(block)) = blocks().of(plan, block);
  std::vector<MatrixOf<Scalar>> adjoints;
  adjoints.reserve(states_.factors.size());
  for (const auto& state : states_.factors) adjoints.emplace_back(state.basis.adjoint());
  whole = congruence<Scalar>(whole, adjoints);
  make_hermitian<Scalar>(whole);
  return whole;
}

template <class Scalar>
MatrixOf<Scalar> QuantumPresolve<Scalar>::potential_of(Index factor,
                                                       const Vector& potentials) const {
  const Index size = constraints_.size(factor);
  MatrixOf<Scalar> local = MatrixOf<Scalar>::Zero(size, size);
  for (const Sector& sector : blocks().sectors()) {
    if (sector.factor != factor) continue;
    MatrixOf<Scalar> own(sector.size, sector.size);
    from_coordinates(&potentials[sector.first_coordinate], sector.size, own.data());
    local(symmetry_.levels_of(sector), symmetry_.levels_of(sector)) = own;
  }
  return states_.factors[factor].embed(local);
}

template <class Scalar>
void QuantumPresolve<Scalar>::undo(const BlockMatrix<Scalar>& plan, Vector potentials,
                                   Result<Scalar>& result) const {
  for (Index k = 0; symmetry_.dropped > 0 && k < constraints_.factors(); ++k) {
    const Vector weights = constraints_.of_target([&](double eigenvalue) {
      return lowering_weight(eigenvalue, constraints_.size(k), constraints_.factors());
    });
    constraints_.block(potentials, k) -= size_ * symmetry_.dropped * constraints_.block(weights, k);
  }
  constraints_.normalize(potentials, largest_shift * (monitor_.units().scale +
                                                      constraints_.weighted_size(potentials)));
  const MatrixOf<Scalar> whole = turn_back(plan);
  result.marginal_error = 0;
  result.input_error = states_.input_error;
  result.potentials.reserve(constraints_.factors());
  result.marginals.reserve(constraints_.factors());
  Axis axis{.outer = 1, .size = 1, .inner = whole.rows()};
  for (Index k = 0; k < constraints_.factors(); ++k) {
    result.potentials.push_back(entries_of<Scalar>(potential_of(k, potentials)));
    MatrixOf<Scalar> residual = -states_.factors[k].matrix();
    result.marginals.push_back(entries_of<Scalar>(-states_.mass * residual));
    axis = {axis.outer * axis.size, residual.rows(), axis.inner / residual.rows()};
    add_partial_trace(whole.data(), whole.rows(), axis, residual.data());
    result.marginal_error =
        std::max(eigenvalues<Scalar>(residual).template lpNorm<1>(), result.marginal_error);
  }
  result.plan = entries_of<Scalar>(states_.mass * whole);
}

template class QuantumPresolve<double>;
template class QuantumPresolve<Complex>;

}  // namespace barrier_ot::detail
