#include "quantum/presolve.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"

namespace barrier_ot::detail {
namespace {

// The method's range is that of the whole cost, but at most this many times the spread of the cost
// less its lift.
constexpr double most_range_from_lift = 4;
// The blocks may drop this share of the tolerance, and methods aim at half of the tolerance.
// Eigenvalues that are a millionth apart, as in a chain of six spins, mix their eigenvectors enough
// to need this much.
constexpr double droppable_share = 0.4;
// The round-off of a rotated cost for each row, relative to its largest entry.
constexpr double round_off_per_row = machine_epsilon;

/// Returns a power of four near the size of the cost. Dividing by it prevents any later overflow.
double power_of_four_near(double size) {
  return std::isnormal(size) ? std::ldexp(1.0, std::ilogb(size) / 2 * 2) : 1;
}

}  // namespace

template <class Scalar>
QuantumPresolve<Scalar>::QuantumPresolve(const QuantumCost<Scalar>& cost,
                                         const States<Scalar>& states, const Options& options)
    : given_(cost),
      states_(states),
      options_(options),
      size_(power_of_four_near(cost.largest)),
      rotated_(cost.in_bases(states.bases(), std::sqrt(size_))) {}

// Dropped entries change a relaxed plan in proportion to 1 / epsilon.
template <class Scalar>
double QuantumPresolve<Scalar>::allowance(double scale) const {
  const double round_off = round_off_per_row * real(given_.order) * (given_.largest / size_);

  if (options_.epsilon) scale = std::min(scale, relaxation_scale(states_.mass, options_));
  return std::max(droppable_share * options_.tol * (scale / size_), round_off);
}

template <class Scalar>
Frame<Scalar> QuantumPresolve<Scalar>::find_blocks(double scale) const {
  return {states_, find_symmetry(*rotated_, states_, allowance(scale))};
}

// Ritz values on the supports lie within the cost's spectrum, as `Tolerance` needs of an estimate.
template <class Scalar>
std::pair<QuantumReduction, double> QuantumPresolve<Scalar>::reduce(const Frame<Scalar>& frame,
                                                                    Vector shift,
                                                                    const Vector& ritz_values,
                                                                    Norms norms) const {
  const Constraints& constraints = frame.constraints();

  const Levels levels{.least = size_ * ritz_values[0],
                      .range = size_ * (ritz_values[ritz_values.size() - 1] - ritz_values[0])};

  const double norm = size_ * ritz_values.cwiseAbs().maxCoeff();
  const bool cancels = given_.cancels(norm);
  const bool vanishes = constraints.has_one_coupling() || cancels ||
                        norms.after <= real(constraints.sites()) / 2 * round_off_of(norms.before);
  // Twice the standard deviation of the eigenvalues that remain, which is at most their range.
  const double deviation =
      vanishes ? 0 : size_ * (2 * norms.after / std::sqrt(real(constraints.cells())));
  shift *= cancels ? 0 : size_;
  Units units = choose_units(states_.units(), deviation, shift.dot(constraints.target()), options_);
  units.noise = round_off_of(std::max(given_.largest, norm)) + (cancels ? 2 * norm : 0);
  units.dropped = size_ * frame.symmetry().dropped;
  if (!vanishes)
    units.range = std::clamp(levels.range, deviation, most_range_from_lift * deviation);
  return {{{units, std::move(shift)}, levels}, vanishes ? 0 : size_ / units.scale};
}

template <class Scalar>
std::pair<BlockMatrix<Scalar>, QuantumReduction> QuantumPresolve<Scalar>::reduce_to_blocks(
    const Frame<Scalar>& frame) && {
  assert(rotated_);
  const Blocks& blocks = frame.blocks();
  BlockMatrix<Scalar> cost = gather_blocks(*rotated_, frame.symmetry());
  rotated_.reset();
  const Vector ritz =
      Lanczos<Scalar>(blocks.rows()).ritz_values([&](const Scalar* in, Scalar* out) {
        multiply_blocks(blocks, cost, in, out);
      });
  const double before = cost.norm();
  Vector shift(blocks.coordinates());
  Traces<Scalar>(blocks).of(cost, shift);
  const Constraints& all = frame.constraints();
  shift = nearest_lift(all, std::move(shift));
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.demand(k) == Demand::equal) continue;
    // Only a constant costs the same whatever this marginal is.
    const auto unit = all.block(all.identity(), k);
    all.block(shift, k) = all.block(shift, k).dot(unit) / real(all.size(k)) * unit;
  }
  Lift<Scalar> lift(blocks);
  lift.set(shift);
  lift.add_to(cost, -1);
  auto [reduction, factor] = reduce(frame, std::move(shift), ritz, {before, cost.norm()});
  cost *= factor;
  return {std::move(cost), std::move(reduction)};
}

template <class Scalar>
std::pair<std::optional<SlackOperator<Scalar>>, QuantumReduction>
QuantumPresolve<Scalar>::reduce_to_operator(const Frame<Scalar>& frame) const {
  const Index order = rotated_->order;
  SlackOperator<Scalar> slack(*rotated_, frame);
  const Vector ritz = Lanczos<Scalar>(order).ritz_values([&](const Scalar* in, Scalar* out) {
    slack.rotated().multiply(as_matrix(in, order, 1), as_matrix(out, order, 1));
  });
  auto [reduction, factor] =
      reduce(frame, slack.shift(), ritz, {slack.rotated_norm(), slack.norm()});
  if (factor == 0) return {std::nullopt, std::move(reduction)};
  slack.rescale(factor);
  return {std::move(slack), std::move(reduction)};
}

template class QuantumPresolve<double>;
template class QuantumPresolve<Complex>;

}  // namespace barrier_ot::detail
