#include "quantum/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"

namespace barrier_ot::detail {
namespace {

// The method's range is that of the whole cost, but at most this many times what the lift leaves.
constexpr double most_range_from_lift = 4;
// The share of the tolerance that blocks may drop. Methods aim at half of it. Eigenvalues that are
// a millionth apart, as in a chain of six spins, mix their eigenvectors enough to need this much.
constexpr double droppable_share = 0.4;
// The round-off of a turned cost, over its largest entry and for each row.
constexpr double round_off_per_row = machine_epsilon;

/// A power of four near the size of the cost. Dividing by it keeps all else from overflowing.
double power_of_four_near(double size) {
  return std::isnormal(size) ? std::ldexp(1.0, std::ilogb(size) / 2 * 2) : 1;
}

}  // namespace

template <class Scalar>
QuantumPresolve<Scalar>::QuantumPresolve(const QuantumCost<Scalar>& cost,
                                         const States<Scalar>& states, Monitor& monitor)
    : given_(cost),
      states_(states),
      monitor_(monitor),
      size_(power_of_four_near(cost.largest)),
      turned_(cost.in_bases(states.bases(), std::sqrt(size_))) {}

// A relaxed plan feels what is dropped in proportion to 1 / epsilon.
template <class Scalar>
double QuantumPresolve<Scalar>::allowance(double scale) const {
  const double round_off = round_off_per_row * real(given_.order) * (given_.largest / size_);
  const Options& options = monitor_.options();
  if (options.epsilon) scale = std::min(scale, blur(states_.mass, options));
  return std::max(droppable_share * options.tol * (scale / size_), round_off);
}

template <class Scalar>
Frame<Scalar> QuantumPresolve<Scalar>::find_blocks(double scale) const {
  return {states_, find_symmetry(*turned_, states_, allowance(scale))};
}

// Returns what the turned cost must be multiplied by, or zero if only the shift is left of it. Ritz
// values on the supports lie within the cost's spectrum, as `Tolerance` needs of an estimate.
template <class Scalar>
double QuantumPresolve<Scalar>::set_units(const Frame<Scalar>& frame, const Vector& ritz_values,
                                          Norms norms) {
  const Constraints& constraints = frame.constraints();
  const Options& options = monitor_.options();
  const Levels levels{.least = size_ * ritz_values[0],
                      .range = size_ * (ritz_values[ritz_values.size() - 1] - ritz_values[0])};
  monitor_.tolerance() = make_tolerance(given_, levels, options.tol, blur(states_.mass, options));
  const double norm = size_ * ritz_values.cwiseAbs().maxCoeff();
  const bool cancels = given_.cancels(norm);
  const bool vanishes = constraints.has_one_coupling() || cancels ||
                        norms.after <= real(constraints.factors()) / 2 * round_off_of(norms.before);
  // Twice the standard deviation of the eigenvalues that remain, which is at most their range.
  const double deviation =
      vanishes ? 0 : size_ * (2 * norms.after / std::sqrt(real(constraints.cells())));
  shift_ *= cancels ? 0 : size_;
  Units units = choose_units(states_.mass, deviation, shift_.dot(constraints.target()), options);
  units.noise = round_off_of(std::max(given_.largest, norm)) + (cancels ? 2 * norm : 0);
  units.dropped = size_ * frame.symmetry().dropped;
  if (!vanishes)
    units.range = std::clamp(levels.range, deviation, most_range_from_lift * deviation);
  monitor_.set_units(units);
  return vanishes ? 0 : size_ / units.scale;
}

template <class Scalar>
QuantumSpace<Scalar> QuantumPresolve<Scalar>::make_space(const Frame<Scalar>& frame) {
  const Blocks& blocks = frame.blocks();
  BlockMatrix<Scalar> cost = gather_blocks(*turned_, frame.symmetry());
  turned_.reset();
  const Vector ritz =
      Lanczos<Scalar>(blocks.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
        multiply_blocks(blocks, cost, in, out);
      });
  const double before = cost.norm();
  shift_.resize(blocks.coordinates());
  Traces<Scalar>(blocks).of(cost, shift_);
  shift_ = nearest_lift(frame.constraints(), std::move(shift_));
  Lift<Scalar> lift(blocks);
  lift.set(shift_);
  lift.add_to(cost, -1);
  cost *= set_units(frame, ritz, {before, cost.norm()});
  return {frame.constraints(), blocks, std::move(cost), monitor_};
}

template <class Scalar>
std::optional<SlackOperator<Scalar>> QuantumPresolve<Scalar>::make_operator(
    const Frame<Scalar>& whole) {
  const Index order = turned_->order;
  const Vector ritz = Lanczos<Scalar>(order).ritz_values([&](const Scalar* in, Scalar* out) {
    turned_->multiply(as_matrix(in, order, 1), as_matrix(out, order, 1));
  });
  SlackOperator<Scalar> slack(*turned_, whole);
  shift_ = slack.shift();
  const double factor = set_units(whole, ritz, {slack.turned_norm(), slack.norm()});
  if (factor == 0) return std::nullopt;
  slack.rescale(factor);
  return slack;
}

template class QuantumPresolve<double>;
template class QuantumPresolve<Complex>;

}  // namespace barrier_ot::detail
