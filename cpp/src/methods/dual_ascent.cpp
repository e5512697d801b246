#include "methods/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

constexpr int most_trials = 30;
// A gain is the difference of two duals, so it has a few times their round-off.
constexpr double noise_of_a_gain = 4;
// A step must gain this share of what its slope promises (Armijo), or else must not end on a slope
// that is this steep in the other direction (Wolfe).
constexpr double least_gain = 1e-2;
constexpr double steepest_overshoot = 0.8;
// After a failed trial, the step is multiplied by between this and a half.
constexpr double hardest_cut = 0.1;
// After a full step, the ratio of the damping to the gradient's norm is multiplied by the first of
// these. It stays between the other two.
constexpr double damping_decrease = 0.2;
constexpr double least_damping_ratio = 1e-10;
constexpr double largest_damping_ratio = 1e9;
constexpr double least_damping = 1e-15;  // This keeps the system regular at the optimum.
// The residual of an iterative solve follows the gradient's norm, within these limits.
constexpr double finest_residual = 1e-3;
constexpr double roughest_residual = 0.1;
// Acceleration may move the potentials by this many times the cost's range.
constexpr double largest_mixing_change = 30;

/// The weights of Anderson's error. A sweep overwrites the first potential, so that one gets none.
Vector sweep_weights(const Constraints& constraints, Vector metric) {
  constraints.block(metric, 0).setZero();
  return metric;
}

}  // namespace

DualAscent::DualAscent(const Task& task, GibbsPoint& point)
    : task_(task),
      constraints_(task.space.constraints()),
      point_(point),
      mixed_(constraints_.dimension() -
             (point.scales_in_closed_form() ? constraints_.length(0) : 0)),
      anderson_(sweep_weights(constraints_, point.metric()).tail(mixed_)) {
  for (Vector* vector : {&absorbed_, &v_, &marginals_, &potentials_, &gradient_, &direction_,
                         &line_start_, &sweep_start_, &unmixed_}) {
    vector->setZero(constraints_.dimension());
  }
  for (Index k = 0; !constraints_.is_balanced() && k < constraints_.sites(); ++k)
    terms_.push_back(make_site_term(constraints_, k, point.scales_in_closed_form()));
}

template <class Visit>
void DualAscent::for_each_term(const Visit& visit) const {
  for (Index k = 0; k < std::ssize(terms_); ++k) {
    if (terms_[k]) visit(k, *terms_[k]);
  }
}

void DualAscent::restart(const Vector& potentials, double epsilon, Source source) {
  const bool afresh = source != Source::last_stage;
  if (point_.computes_cost()) {
    // Constants from the early stages would take digits from the potentials.
    constraints_.pin(absorbed_ = potentials);
    point_.absorb(absorbed_, epsilon, true);
  } else {
    if (afresh) absorbed_.setZero();
    direction_ = potentials - absorbed_;
    point_.absorb(direction_, epsilon, afresh);
    absorbed_ = potentials;
  }
  epsilon_ = epsilon;
  v_.setZero();
  for_each_term([&](Index k, SiteTerm& term) {
    term.restart(
        constraints_.block(absorbed_, k) / epsilon - constraints_.block(task_.reference, k),
        constraints_.requirement(k).strength / (task_.rule.units().scale * epsilon));
    if (source == Source::targets) term.respond(constraints_.block(v_, k));
    if (k == 0) point_.scale_first_by(term.scaling());
  });
  // The groups of a coarser problem would mix indices at their limits with others.
  corrects_ =
      point_.computes_cost() && !task_.is_symmetric && constraints_.count(Demand::at_most) == 0;
  anderson_.forget();
  evaluate();
  if (afresh) update_terms(true);
  sweep_start_ = v_;
}

const Vector& DualAscent::potentials() {
  potentials_ = v_;
  constraints_.raise(potentials_, -log_partition_);
  potentials_ = absorbed_ + epsilon_ * potentials_;
  return potentials_;
}

void DualAscent::evaluate() {
  for_each_term([&](Index k, SiteTerm& term) { term.confine(constraints_.block(v_, k)); });
  log_partition_ = point_.evaluate(v_, marginals_);
  evaluate_terms();
}

void DualAscent::evaluate_terms() {
  sum_of_terms_ = terms_.empty() ? constraints_.target().dot(v_) : 0;
  for (Index k = 0; k < std::ssize(terms_); ++k) {
    const auto own = constraints_.block(v_, k);
    sum_of_terms_ += terms_[k] ? terms_[k]->evaluate(own)
                               : constraints_.block(constraints_.target(), k).dot(own);
  }
}

void DualAscent::update_terms(bool afresh) {
  for_each_term([&](Index k, SiteTerm& term) {
    if (!term.update(constraints_.block(marginals_, k), afresh)) return;
    anderson_.forget();
    evaluate_terms();
  });
}

void DualAscent::find_gradient(Vector& gradient) const {
  gradient = constraints_.target() - marginals_;
  for_each_term([&](Index k, const SiteTerm& term) {
    constraints_.block(gradient, k) = term.gradient(constraints_.block(marginals_, k));
  });
}

Vector DualAscent::curvature(double damping) const {
  Vector diagonal = Vector::Zero(terms_.empty() ? 0 : v_.size());
  for_each_term([&](Index k, const SiteTerm& term) {
    constraints_.block(diagonal, k) = term.curvature(damping);
  });
  return diagonal;
}

double DualAscent::residual() {
  double largest = 0;
  for_each_term([&](Index k, SiteTerm& term) {
    largest = std::max(term.residual(constraints_.block(marginals_, k)), largest);
  });
  return largest;
}

double DualAscent::value_of(const Vector& potentials, double epsilon) const {
  if (terms_.empty()) return constraints_.target().dot(potentials);
  return dual_objective(constraints_, potentials - epsilon * task_.reference,
                        task_.rule.units().scale) +
         epsilon * constraints_.target().dot(task_.reference);
}

double DualAscent::round_off() const {
  // An eigendecomposition errs by a rounding of the largest exponent, which is about 1 / epsilon.
  double size = point_.scales_in_closed_form() ? 1 : 1 / epsilon_;
  for_each_term([&](Index /*site*/, const SiteTerm& term) { size += term.size(); });
  return 2 * round_off_of(size + std::abs(log_partition_) + constraints_.weighted_size(v_));
}

bool DualAscent::search_line() {
  const double slope = gradient_.dot(direction_);
  if (!(slope > 0)) return false;
  const double before = dual();
  const double noise = noise_of_a_gain * round_off();
  line_start_ = v_;
  double length = 1;
  for (int trial = 0; trial < most_trials && (trial == 0 || has_time()); ++trial) {
    v_ = line_start_ + length * direction_;
    evaluate();
    const double gain = dual() - before;
    find_gradient(end_gradient_);
    const double end_slope = end_gradient_.dot(direction_);
    // Near the maximum, the gain is lost in round-off, but the slope still shows an overshoot.
    if (gain >= least_gain * length * slope + noise ||
        (gain >= -noise && end_slope >= -steepest_overshoot * slope)) {
      damping_ratio_ = std::clamp(damping_ratio_ * (trial == 0 ? damping_decrease : 2 / length),
                                  least_damping_ratio, largest_damping_ratio);
      return true;
    }
    // This is the maximum of the parabola that has this slope at the start and this gain at the
    // end.
    const double top = length * slope / (2 * (length * slope - gain));
    length *= std::isfinite(top) ? std::clamp(top, hardest_cut, 0.5) : hardest_cut;
  }
  v_ = line_start_;
  evaluate();
  return false;
}

bool DualAscent::newton_step_on(std::optional<Index> site) {
  find_gradient(gradient_);
  const double norm = gradient_.lpNorm<1>();
  NewtonRequest request{
      .site = site,
      .damping = damping_ratio_ * norm + least_damping,
      .accuracy = site ? finest_residual : std::clamp(norm, finest_residual, roughest_residual)};
  request.curvature = curvature(request.damping);
  request.add_curvature = [this, damping = request.damping](const Vector& change, Vector& out) {
    for_each_term([&](Index k, const SiteTerm& term) {
      constraints_.block(out, k) += term.multiply(constraints_.block(change, k), damping);
    });
  };
  // A classical step moves all potentials at once, so an "equal" site makes up for the mass.
  if (constraints_.count(Demand::at_most) > 0 &&
      (constraints_.count(Demand::equal) == 0 || !point_.scales_in_closed_form()))
    request.mean = marginals_;
  bool found = false;
  completes_in_time([&] { found = point_.newton_direction(request, gradient_, direction_); });
  return found && has_time() && search_line();
}

void DualAscent::scale(Index site) {
  auto own = constraints_.block(v_, site);
  own += log_ratios(constraints_.block(constraints_.target(), site),
                    constraints_.block(marginals_, site));
  if (!terms_.empty() && terms_[site]) terms_[site]->respond(own);
}

// A plain sweep hardly changes the error of a cloud against itself at a small epsilon. The mean of
// the two potentials at least halves it, if the kernel is positive definite (Feydy and others,
// "Interpolating between optimal transport and MMD using Sinkhorn divergences", 2019).
void DualAscent::average_potentials() {
  const auto difference = [&](const Vector& flat) {
    return constraints_.block(flat, 0) - constraints_.block(flat, 1);
  };
  constraints_.block(v_, 1) += (difference(absorbed_) / epsilon_ + difference(v_)) / 2;
}

void DualAscent::match_all_but_last() {
  const bool is_scaled = point_.scale_in_turn(v_, marginals_, [&](Index site) { scale(site); });
  evaluate();
  for (Index site = 0; !is_scaled && site + 1 < constraints_.sites(); ++site) {
    if (!point_.scales_in_closed_form()) {
      if (has_time()) newton_step_on(site);
    } else if (site > 0) {
      scale(site);
      evaluate();
    }
  }
}

bool DualAscent::newton_step() {
  update_terms(false);
  const bool moved = newton_step_on(std::nullopt);
  if (point_.scales_in_closed_form()) {
    // Newton's model is poor for weights that are off by orders of magnitude. A Sinkhorn sweep
    // corrects those.
    scale(constraints_.sites() - 1);
    match_all_but_last();
  }
  return moved;
}

void DualAscent::sinkhorn_step() {
  update_terms(false);
  const double before = dual();
  const Index last = constraints_.sites() - 1;
  if (task_.is_symmetric) {
    average_potentials();
  } else if (point_.scales_in_closed_form()) {
    scale(last);
  } else {
    newton_step_on(last);
  }
  if (!point_.scales_in_closed_form() && !has_time()) return;
  unmixed_ = v_;
  if (corrects_) find_gradient(gradient_);
  const bool is_corrected = corrects_ && point_.correct_coarsely(gradient_, curvature(0), v_);
  anderson_.mix(sweep_start_.tail(mixed_), v_.tail(mixed_));
  sweep_start_ = v_;
  const bool near = constraints_.weighted_size(v_ - unmixed_) < largest_mixing_change / epsilon_;
  if (near) match_all_but_last();
  // If the accelerated point lowers the dual, the plain one replaces it.
  if (!near || !(dual() >= before - noise_of_a_gain * round_off())) {
    anderson_.forget();
    corrects_ = corrects_ && !is_corrected;
    sweep_start_ = v_ = unmixed_;
    match_all_but_last();
  }
}

}  // namespace barrier_ot::detail
