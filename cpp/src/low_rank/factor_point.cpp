#include "low_rank/factor_point.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace barrier_ot::detail {
namespace {

// A round ends once a step gains less than this share of the penalty, which is what moving u gains.
constexpr double least_worthwhile_gain = 0.05;
constexpr Index least_steps = 5;
constexpr Index most_steps = 20;
// A memory of two needs a tenth more steps, and one above three saves none. The barrier's steps
// cost more, and there a memory of five saves a twentieth of the work.
constexpr Index lbfgs_memory = 3;
constexpr Index lbfgs_memory_with_barrier = 5;
// A row is scaled by the reciprocal size of its diagonal slack, which counts as at least this.
// Before convergence, a row of small weight can have a huge slack of either sign.
constexpr double least_diagonal_slack = 0.2;
// The ratio of the penalty's curvature to that of the slack. At 4, small eigenvalues can start to
// oscillate.
constexpr double penalty_strength = 1.5;
// With the barrier, W is this multiple of M^-1. At 0.25 the work grows by a fifth, and at 1 by a
// twentieth.
constexpr double penalty_strength_with_barrier = 0.6;
// C V and R are updated step by step, and recomputed before their round-off adds up.
constexpr Index rounds_between_recomputing = 10;

/// The first minimum for t > 0 of a quartic, given the coefficients of its derivative from the
/// constant up. That constant is negative. Returns zero if there is none.
double first_minimum(const std::array<double, 4>& slope) {
  constexpr int most_trials = 200;
  constexpr double accuracy = 1e-10;
  double low = 0;
  double high = infinity;
  double t = slope[1] > 0 ? -slope[0] / slope[1] : 1;
  for (int trial = 0; trial < most_trials; ++trial) {
    const double value = slope[0] + t * (slope[1] + t * (slope[2] + t * slope[3]));
    const double change = value / (slope[1] + t * (2 * slope[2] + 3 * t * slope[3]));
    if (std::abs(change) <= accuracy * t) return t;
    (value < 0 ? low : high) = t;
    t -= change;
    if (!(low < t && t < high)) t = high < infinity ? (low + high) / 2 : 2 * low;
  }
  return high < infinity ? low : 0;
}

template <class Scalar>
double lift_operations(const Blocks& blocks) {
  constexpr double operations_per_call = 500;  // The overhead of the product for a tiny tile.
  double total = 0;
  for (const Tile& tile : blocks.tiles()) {
    for (const Leg& leg : std::span(tile.legs, blocks.sites()))
      total += operations_per_term<Scalar> * real(tile.rows * leg.axis.size) + operations_per_call;
  }
  return total;
}

}  // namespace

template <class Scalar>
FactorPoint<Scalar>::FactorPoint(SlackOperator<Scalar>& slack, MatrixOf<Scalar> factor,
                                 Vector potentials)
    : slack_(slack),
      constraints_(slack.constraints()),
      slabs_(1, 0),
      lbfgs_(lbfgs_memory),
      crossed_(slack.blocks()),
      squared_(slack.blocks()),
      potentials_(std::move(potentials)) {
  for (Vector* vector : {&residual_, &diagonal_weights_, &pull_, &first_order_, &second_order_})
    vector->setZero(constraints_.dimension());
  reshape(std::move(factor));
  choose_diagonal_metric();
  choose_pull();
}

// A step has two passes for the partial traces, one for the lift, and about twenty cheap ones.
template <class Scalar>
double FactorPoint<Scalar>::operations_per_step(double cost_operations, const Blocks& blocks,
                                                Index rank) {
  const double light = 5 * operations_per_term<Scalar> * real(blocks.rows());
  return real(rank) * (cost_operations + 3 * lift_operations<Scalar>(blocks) + light);
}

template <class Scalar>
double FactorPoint<Scalar>::step_operations() const {
  const Blocks& blocks = slack_.blocks();
  return operations_per_step(slack_.rotated().operations(), blocks, v_.cols()) +
         (barrier_ != nullptr ? BarrierMetric<Scalar>::step_operations(blocks, v_.cols()) : 0);
}

template <class Scalar>
void FactorPoint<Scalar>::use_metric(BarrierMetric<Scalar>* barrier) {
  barrier_ = barrier;
  const auto precondition = [barrier](MatrixOf<Scalar>& columns) {
    barrier->precondition(columns);
  };
  lbfgs_ = barrier != nullptr ? Lbfgs<Scalar>(lbfgs_memory_with_barrier, precondition)
                              : Lbfgs<Scalar>(lbfgs_memory);
}

template <class Scalar>
void FactorPoint<Scalar>::reshape(MatrixOf<Scalar> factor) {
  v_ = std::move(factor);
  slabs_ = Slabs(v_.cols(),
                 operations_per_step(slack_.rotated().operations(), slack_.blocks(), v_.cols()));
  crossed_ = squared_ = ColumnTraces<Scalar>(slack_.blocks(), slabs_.count());
  for (auto* matrix : {&cost_v_, &gradient_, &old_gradient_, &direction_, &cost_direction_})
    matrix->resizeLike(v_);
  lbfgs_.forget();
  recompute();
  slack_.set(potentials_);
  form_gradient();
}

template <class Scalar>
void FactorPoint<Scalar>::form_gradient() {
  slabs_.for_each(
      [&](Index j, Index /*slab*/) { slack_.apply(&v_(0, j), &cost_v_(0, j), &gradient_(0, j)); });
}

template <class Scalar>
void FactorPoint<Scalar>::recompute() {
  slack_.rotated().multiply(v_, cost_v_);
  slabs_.for_each([&](Index j, Index slab) { squared_.add(slab, &v_(0, j), &v_(0, j)); });
  squared_.collect(residual_);
  residual_ -= constraints_.target();
  rounds_since_recomputing_ = 0;
}

template <class Scalar>
std::optional<double> FactorPoint<Scalar>::fresh_cost() const {
  if (rounds_since_recomputing_ > 0) return std::nullopt;
  return slack_.plan_cost(v_, cost_v_, constraints_.target() + residual_);
}

// With the scaling P, and a_c its mean over the plan's slice c, a change of V that moves R_cd has
// the curvature W_cd (a_c b_d + a_d b_c). Making that the same for all keeps graded spectra easy.
template <class Scalar>
void FactorPoint<Scalar>::choose_diagonal_metric() {
  scaling_ = (slack_.cost_diagonal() - slack_.lifted_diagonal(potentials_))
                 .cwiseAbs()
                 .cwiseMax(least_diagonal_slack)
                 .cwiseInverse();
  lbfgs_.set_scaling(scaling_);
  Vector masses = Vector::Zero(v_.rows());
  for (Index j = 0; j < v_.cols(); ++j) masses += v_.col(j).cwiseAbs2();
  masses = masses.cwiseMax(std::numeric_limits<double>::min());
  Vector slices = Vector::Zero(constraints_.dimension());
  Vector means = slices;
  slack_.blocks().template for_each_level<Scalar>([&](Index row, Index level) {
    slices[level] += masses[row];
    means[level] += masses[row] * scaling_[row];
  });
  for (const Sector& sector : slack_.blocks().sectors()) {
    const auto level = [&](Index c) {
      return sector.first_coordinate + coordinate_of<Scalar>(sector.size, c, c);
    };
    for (Index c = 0; c < sector.size; ++c) means[level(c)] /= slices[level(c)];
    const Vector& weights = constraints_.target();
    for_each_coordinate<Scalar>(sector.size, [&](Index coordinate, Index c, Index d) {
      diagonal_weights_[sector.first_coordinate + coordinate] =
          penalty_strength /
          (means[level(c)] * weights[level(d)] + means[level(d)] * weights[level(c)]);
    });
  }
}

template <class Scalar>
void FactorPoint<Scalar>::weigh(Vector& first, Vector& second) const {
  if (barrier_ != nullptr) barrier_->newton_inverse().apply(first, second);
  for (Vector* vector : {&first, &second}) {
    if (barrier_ != nullptr) {
      *vector *= softness_ * penalty_strength_with_barrier;
    } else {
      vector->array() *= softness_ * diagonal_weights_.array();
    }
  }
}

template <class Scalar>
void FactorPoint<Scalar>::set_slack() {
  estimate_ = potentials_ - pull_;
  slack_.set(estimate_);
}

template <class Scalar>
void FactorPoint<Scalar>::choose_pull() {
  pull_ = residual_;
  Vector unused = residual_;
  weigh(pull_, unused);
}

template <class Scalar>
double FactorPoint<Scalar>::run_round() {
  choose_diagonal_metric();
  choose_pull();
  set_slack();
  form_gradient();
  Index count = 0;
  for (double gain = infinity; count < most_steps && has_time(); ++count) {
    if (count >= least_steps && gain <= least_worthwhile_gain * penalty()) break;
    gain = step();
    if (gain == 0) lbfgs_.forget();
  }
  potentials_ = estimate_;
  if (++rounds_since_recomputing_ == rounds_between_recomputing) recompute();
  return real(count + 1) * step_operations();
}

template <class Scalar>
double FactorPoint<Scalar>::step() {
  lbfgs_.find_direction(gradient_, slabs_, direction_);
  slack_.rotated().multiply(direction_, cost_direction_);
  const double slope = slabs_.sum([&](Index j, Index slab) {
    crossed_.add(slab, &v_(0, j), &direction_(0, j));
    squared_.add(slab, &direction_(0, j), &direction_(0, j));
    return inner_product<Scalar>(gradient_.col(j), direction_.col(j));
  });
  const double cost_curvature = slabs_.sum([&](Index j, Index /*slab*/) {
    return inner_product<Scalar>(direction_.col(j), cost_direction_.col(j));
  });
  crossed_.collect(first_order_);
  first_order_ *= 2;
  squared_.collect(second_order_);
  if (!(slope < 0)) return 0;

  Vector first_pull = first_order_;
  Vector second_pull = second_order_;
  weigh(first_pull, second_pull);
  const double curvature =
      slack_.scale() * cost_curvature - (estimate_ + slack_.shift()).dot(second_order_);
  const double length =
      first_minimum({2 * slope, 2 * curvature + first_order_.dot(first_pull),
                     3 * second_order_.dot(first_pull), 2 * second_order_.dot(second_pull)});
  if (!(length > 0 && length < infinity)) return 0;

  residual_ += length * (first_order_ + length * second_order_);
  pull_ += length * (first_pull + length * second_pull);
  set_slack();
  gradient_.swap(old_gradient_);
  slabs_.for_each([&](Index j, Index /*slab*/) {
    v_.col(j) += length * direction_.col(j);
    cost_v_.col(j) += length * cost_direction_.col(j);
    slack_.apply(&v_(0, j), &cost_v_(0, j), &gradient_(0, j));
  });
  lbfgs_.remember(gradient_, length, slabs_, direction_, old_gradient_);
  return -slope * length;
}

template class FactorPoint<double>;
template class FactorPoint<Complex>;

}  // namespace barrier_ot::detail
