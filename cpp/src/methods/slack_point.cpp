#include "methods/slack_point.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// Its square is the curvature of a free marginal. No other term of a Newton matrix comes near it.
constexpr double root_of_rigidity = 1e75;
// Under a barrier, a step aims to cut s z to at least this share. Less would jam it at the
// boundary.
constexpr double least_kept_complementarity = 0.02;

}  // namespace

SlackPoint::SlackPoint(const Constraints& constraints, TransportPoint& point, double floor)
    : constraints_(constraints),
      point_(point),
      floor_(floor),
      has_mass_equation_(constraints.count(Demand::equal) == 0),
      target_(Vector::Ones(constraints.dimension() + (has_mass_equation_ ? 1 : 0))) {
  for (Index k = 0; k < constraints.sites(); ++k) {
    const Requirement required = constraints.requirement(k);
    target_.segment(constraints.offset(k), constraints.length(k)) =
        (required.is_constraint() ? required.limit : 0) *
        constraints.block(constraints.target(), k);
    if (required.demand != Demand::at_most) continue;
    limits_.push_back(k);
    degree_ += real(constraints.size(k));
  }
  s_ = z_ = Vector::Zero(constraints.dimension());
}

// The looser a limit is, the flatter its potential must be. The start's potentials are diagonal.
void SlackPoint::start(double plan_degree) {
  const double mu = point_.iterate().complementarity / plan_degree;
  Vector potentials = point_.iterate().potentials;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    const Requirement required = constraints_.requirement(k);
    if (required.demand == Demand::equal) continue;
    auto own = constraints_.block(potentials, k);
    const auto unit = constraints_.block(constraints_.identity(), k);
    const auto weights = constraints_.block(constraints_.target(), k);
    const double mean = own.dot(weights);
    own = (own - mean * unit) / required.limit;
    if (required.demand == Demand::at_most) {
      const double top = (unit.array() != 0).select(own, -infinity).maxCoeff();
      const double margin = std::max(top, mu * real(constraints_.size(k)) / required.limit);
      auto z = constraints_.block(z_, k);
      z = (top + margin) * unit - own;
      constraints_.block(s_, k) =
          (unit.array() != 0)
              .select(((required.limit - 1) * weights.array()).max(mu / z.array()), 0);
    }
    own += mean * unit;
  }
  lower_until(constraints_, mu * plan_degree, potentials,
              [&] { return point_.place(potentials, std::nullopt); });
  measure();
}

Vector SlackPoint::joined(const Vector& of_plan, const Vector& of_slacks) const {
  Vector all(target_.size());
  all.head(of_plan.size()) = of_plan + of_slacks;
  if (has_mass_equation_)
    all[of_plan.size()] =
        constraints_.block(of_plan, 0).dot(constraints_.block(constraints_.identity(), 0));
  return all;
}

Vector SlackPoint::products(const Vector& left, const Vector& middle, const Vector& right) const {
  Vector found = Vector::Zero(constraints_.dimension());
  for (const Index k : limits_) {
    constraints_.block(found, k) =
        constraints_.algebra().product(k, constraints_.block(left, k),
                                       constraints_.block(middle, k), constraints_.block(right, k));
  }
  return found;
}

// If round-off has made an eigenvalue negative, the NaN ends the next step.
SlackPoint::InverseRoot SlackPoint::inverse_root(const Vector& x) const {
  InverseRoot root{(constraints_.identity().array() * x.array() > 0).select(x.array().rsqrt(), 0),
                   {}};
  root.rest = products(root.diagonal, x, root.diagonal);
  for (const Index k : limits_) {
    auto own = constraints_.block(root.rest, k);
    const auto spectrum = constraints_.algebra().decompose(k, own);
    own = spectrum->compose(spectrum->values.cwiseSqrt().cwiseInverse());
  }
  return root;
}

double SlackPoint::longest_step(const InverseRoot& root, const Vector& change) const {
  const Vector relative =
      products(root.rest, products(root.diagonal, change, root.diagonal), root.rest);
  double rate = 0;
  for (const Index k : limits_) {
    const auto spectrum = constraints_.algebra().decompose(k, constraints_.block(relative, k));
    rate = std::max(rate, -spectrum->values.minCoeff());
  }
  return 1 / rate;
}

// The slacks count as if they had the plan's barrier too, so that mu still tends to the floor.
void SlackPoint::measure() {
  const Iterate& inner = point_.iterate();
  iterate_.marginals = joined(inner.marginals, s_);
  iterate_.cost = inner.cost;
  iterate_.complementarity = inner.complementarity + s_.dot(z_) + degree_ * floor_;
  root_of_s_ = inverse_root(s_);
  root_of_z_ = inverse_root(z_);
  inverse_z_ = products(root_of_z_.diagonal,
                        products(root_of_z_.rest, constraints_.identity(), root_of_z_.rest),
                        root_of_z_.diagonal);
}

NewtonSystem& SlackPoint::linearize() {
  system_ = &point_.linearize();
  Vector left = s_;
  Vector right = inverse_z_;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    if (constraints_.requirement(k).is_constraint()) continue;
    constraints_.block(left, k) = constraints_.block(right, k) =
        root_of_rigidity * constraints_.block(constraints_.identity(), k);
  }
  point_.add_curvature(left, right);
  if (has_mass_equation_) weights_ = point_.weight_marginals();
  solved_weights_.reset();
  inverse_marginals_ = joined(system_->inverse_slack_marginals(), Vector::Zero(s_.size()));

  // Once mu is at the floor, the stepper's target no longer lowers s z, so this does.
  const double missed = 1 - std::min(iterate_.last_steps.primal, iterate_.last_steps.dual);
  const double kept = std::max(least_kept_complementarity, missed * missed);
  least_slack_target_ = kept * std::min(s_.dot(z_) / std::max(degree_, 1.0), floor_);
  return *this;
}

bool SlackPoint::solve_for(Vector& vector, const Vector& b, double target) {
  vector.head(constraints_.dimension()) -= slack_target(target) * inverse_z_;
  return NewtonSystem::solve_for(vector, b, target);
}

bool SlackPoint::solve(Vector& vector) {
  const Index length = constraints_.dimension();
  Vector change = vector.head(length);
  if (!system_->solve(change)) return false;
  if (has_mass_equation_) {
    if (!solved_weights_ && !system_->solve(solved_weights_.emplace(weights_))) return false;
    const double total = joined(weights_, weights_)[length];
    const double curvature = std::max(total - weights_.dot(*solved_weights_), round_off_of(total));
    vector[length] = (vector[length] - weights_.dot(change)) / curvature;
    change -= vector[length] * *solved_weights_;
  }
  for (Index k = 0; k < constraints_.sites(); ++k) {
    if (!constraints_.requirement(k).is_constraint()) constraints_.block(change, k).setZero();
  }
  vector.head(length) = change;
  return true;
}

void SlackPoint::set_change(const Vector& change, double target, double weight) {
  change_.potentials = change.head(constraints_.dimension());
  change_.of_limits.setZero(constraints_.dimension());
  for (const Index k : limits_)
    constraints_.block(change_.of_limits, k) = constraints_.block(change_.potentials, k);
  if (has_mass_equation_) constraints_.raise(change_.potentials, change[constraints_.dimension()]);
  change_.slacks =
      slack_target(target) * inverse_z_ + products(s_, change_.of_limits, inverse_z_) - s_;
  if (weight != 0) change_.slacks += weight * slack_second_order_;
}

Predictor& SlackPoint::predict(const Vector& change, double target) {
  set_change(change, target, 0);
  predictor_ = &system_->predict(change_.potentials, target);
  direction_ = nullptr;
  slack_second_order_ = products(change_.slacks, change_.of_limits, inverse_z_);
  second_order_ = joined(predictor_->second_order_marginals(), slack_second_order_);
  return *this;
}

Direction& SlackPoint::direct(const Vector& change, double target) {
  set_change(change, target, 0);
  direction_ = &system_->direct(change_.potentials, target);
  return *this;
}

Direction& SlackPoint::correct(const Vector& change, double target, double weight) {
  set_change(change, target, weight);
  direction_ = &predictor_->correct(change_.potentials, target, weight);
  return *this;
}

Steps SlackPoint::longest_steps() const {
  const Steps inner =
      direction_ != nullptr ? direction_->longest_steps() : predictor_->longest_steps();
  return {std::min(inner.primal, longest_step(root_of_s_, change_.slacks)),
          std::min(inner.dual, longest_step(root_of_z_, -change_.of_limits))};
}

bool SlackPoint::take(Steps steps) {
  if (!direction_->take(steps)) return false;
  iterate_.last_steps = point_.iterate().last_steps;
  s_ += iterate_.last_steps.primal * change_.slacks;
  z_ -= iterate_.last_steps.dual * change_.of_limits;
  measure();
  return true;
}

}  // namespace barrier_ot::detail
