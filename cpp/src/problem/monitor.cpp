#include "problem/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace barrier_ot::detail {
namespace {

// Round-off this small against the value itself only touches its last digits. No tolerance asks for
// those, so a large offset in the cost does not make a solve inaccurate.
constexpr double last_digits = 256 * machine_epsilon;

}  // namespace

Monitor::Monitor(const Options& options) : options_(options) {
  constexpr std::size_t usual_iterations = 24;
  history_.reserve(usual_iterations);
}

void Monitor::begin(Method method, std::int64_t default_limit) {
  method_ = method;
  limit_ = options_.max_iter.value_or(default_limit);
}

double Monitor::elapsed() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

double Monitor::seconds_left() {
  if (options_.interrupt) {
    const DenormalMode mode(caller_flushes_);
    options_.interrupt();
  }
  return options_.time_limit ? *options_.time_limit - elapsed() : infinity;
}

bool Monitor::has_time() {
  if (seconds_left() <= 0) call_time();
  return !ending_;
}

bool Monitor::may_continue() {
  const std::int64_t counted = std::ssize(history_) - (options_.max_iter ? 0 : uncounted_);
  if (!ending_ && counted >= limit_) ending_ = Status::max_iter;
  return has_time();
}

void Monitor::bound(double lower, double upper) {
  lower_ = std::fmax(lower_, lower);
  upper_ = std::fmin(upper_, upper);
}

void Monitor::bound_reduced(double lower, double upper) {
  const auto widened = [&](double reduced, double sign) {
    const double cost = units_.cost(reduced);
    return units_.mass * (cost + sign * (units_.noise + 2 * machine_epsilon * std::abs(cost)));
  };
  bound(widened(lower, -1) - units_.mass * units_.dropped, widened(upper, 1));
}

void Monitor::keep_bounds(const Progress& progress) {
  bound_reduced(progress.lower_bound, units_.understates_cost ? infinity : progress.upper_bound);
}

void Monitor::record(const Progress& progress) {
  keep_bounds(progress);
  history_.push_back({.iteration = std::ssize(history_) + 1,
                      .lower_bound = lower_,
                      .upper_bound = upper_,
                      .gap = units_.mass * units_.scale * progress.gap,
                      .marginal_error = progress.marginal_error,
                      .epsilon = units_.epsilon * progress.epsilon,
                      .newton_decrement = progress.newton_decrement,
                      .elapsed = elapsed()});
  if (!options_.callback) return;
  const DenormalMode mode(caller_flushes_);
  if (options_.callback(history_.back())) ending_ = Status::stopped;
}

double Monitor::aim(const Progress& progress) {
  return tolerance_.aim(units_.scale * progress.gap, units_.cost(progress.cost), units_.range) /
         units_.scale;
}

double Monitor::shortfall(const Progress& progress) {
  if (std::isnan(progress.gap + progress.marginal_error)) return infinity;
  return std::max(progress.gap > 0 ? progress.gap / aim(progress) : 0,
                  progress.marginal_error / options_.tol);
}

double Monitor::whole_gap(const Progress& progress) const {
  const double unseen =
      units_.noise + units_.dropped - last_digits * std::abs(units_.cost(progress.cost));
  return units_.scale * progress.gap + std::max(unseen, 0.0);
}

bool Monitor::accepts(const Progress& progress, double margin) {
  return progress.marginal_error <= margin * options_.tol &&
         tolerance_.allows(whole_gap(progress) / margin, units_.cost(progress.cost));
}

bool Monitor::blames_reduction(const Progress& progress) {
  return !accepts(progress) && progress.marginal_error <= options_.tol &&
         tolerance_.allows(units_.scale * progress.gap, units_.cost(progress.cost));
}

void Monitor::finish(Progress returned, Summary& summary) {
  keep_bounds(returned);
  // The bounds of an exact solve are widened to hold its value. Bounds that cross are a defect, and
  // are left for the tests to see.
  const bool holds_value = !options_.epsilon && lower_ <= upper_;
  summary.lower_bound = holds_value ? std::fmin(lower_, summary.value) : lower_;
  summary.upper_bound = holds_value ? std::fmax(upper_, summary.value) : upper_;
  summary.gap = units_.mass * whole_gap(returned);
  returned.marginal_error = summary.marginal_error;
  const bool proven = std::isfinite(summary.value) && accepts(returned);
  summary.status = proven ? Status::optimal : ending_.value_or(Status::inaccurate);
  summary.method = method_;
  summary.iterations = std::ssize(history_);
  summary.history = std::move(history_);
  summary.solve_time = elapsed();
}

}  // namespace barrier_ot::detail
