#include "problem/monitor.hpp"

#include <cmath>
#include <utility>

namespace barrier_ot::detail {

Monitor::Monitor(const Options& options)
    : options_(options), deadline_(own_deadline_.emplace(options)) {
  constexpr std::size_t usual_iterations = 24;
  history_.reserve(usual_iterations);
}

void Monitor::begin(Method method) {
  method_ = method;
  limit_iterations(std::numeric_limits<std::int64_t>::max());
}

void Monitor::limit_iterations(std::int64_t default_limit) {
  limit_ = options_.max_iter.value_or(default_limit);
  reserve(0);
}

bool Monitor::may_continue() {
  const std::int64_t counted = std::ssize(history_) - (options_.max_iter ? 0 : uncounted_);
  if (!ending_ && counted >= limit_) ending_ = Status::max_iter;
  if (!has_time() && !ending_) ending_ = Status::time_limit;
  return !ending_;
}

void Monitor::reserve(double seconds, double laps) {
  if (!options_.time_limit) return;
  const double now = deadline_.elapsed();
  deadline_.reserve(seconds + laps * (now - std::exchange(lap_start_, now)));
}

void Monitor::spend_reserve(FunctionRef<void()> work) {
  if (may_continue() || ending_ != Status::time_limit) return;
  ending_.reset();
  deadline_.spend_reserve(work);
  ending_ = Status::time_limit;
}

void Monitor::bound(double lower, double upper) {
  if (lower <= ceiling_) lower_ = std::fmax(lower_, lower);
  upper_ = std::fmin(upper_, upper);
}

void Monitor::record(const Progress& progress, const Units& units) {
  const auto [lower, upper] = bounds_for_caller(progress, units);
  bound(lower, upper);
  history_.push_back({.iteration = std::ssize(history_) + 1,
                      .lower_bound = lower_,
                      .upper_bound = upper_,
                      .gap = units.mass * units.scale * progress.gap,
                      .marginal_error = progress.marginal_error,
                      .epsilon = units.epsilon * progress.epsilon,
                      .newton_decrement = progress.newton_decrement,
                      .elapsed = deadline_.elapsed()});
  if (!options_.callback) return;
  deadline_.call_user_code([&] {
    if (options_.callback(history_.back())) ending_ = Status::stopped;
  });
}

void Monitor::finish(const Quality& returned, Summary& summary) {
  bound(returned.lower_bound, returned.upper_bound);
  if (!ending_ && deadline_.has_expired()) ending_ = Status::time_limit;
  // The bounds of an exact solve are widened to include its value, which covers round-off. A plan
  // that was stopped or never became feasible may cost far less than the optimum, so it does not
  // weaken the lower bound. Bounds that cross are a defect, and are left for the tests to see.
  constexpr double rounded_error = 1e-12;
  const bool includes_value = !options_.epsilon && lower_ <= upper_;
  const bool lacks_mass = !returned.is_optimal && (ending_ || returned.upper_bound == infinity) &&
                          returned.marginal_error > rounded_error;
  summary.lower_bound = includes_value && !lacks_mass ? std::fmin(lower_, returned.value) : lower_;
  summary.upper_bound = includes_value ? std::fmax(upper_, returned.value) : upper_;
  summary.value = returned.value;
  summary.value_linear = returned.value_linear;
  summary.marginal_error = returned.marginal_error;
  summary.gap = returned.gap;
  summary.status = returned.is_optimal ? Status::optimal : ending_.value_or(Status::inaccurate);
  summary.method = method_;
  summary.iterations = std::ssize(history_);
  summary.history = std::move(history_);
  summary.solve_time = deadline_.elapsed();
}

}  // namespace barrier_ot::detail
