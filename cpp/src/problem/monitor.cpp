#include "problem/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace barrier_ot::detail {

Monitor::Monitor(const Options& options) : options_(options) {
  history_.reserve(24);
}

void Monitor::begin(Method method, std::int64_t default_limit) {
  method_ = method;
  limit_ = options_.max_iter.value_or(default_limit);
}

double Monitor::elapsed() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

bool Monitor::has_time() {
  if (options_.interrupt) {
    const DenormalMode mode(caller_flushes_);
    options_.interrupt();
  }
  if (!ending_ && options_.time_limit && elapsed() >= *options_.time_limit) {
    ending_ = Status::time_limit;
  }
  return !ending_;
}

bool Monitor::may_continue() {
  if (!ending_ && std::ssize(history_) >= limit_) ending_ = Status::max_iter;
  return has_time();
}

void Monitor::bound(double lower, double upper) {
  lower_ = std::fmax(lower_, lower);
  upper_ = std::fmin(upper_, upper);
  lower_ = std::min(lower_, upper_);  // They can cross by round-off.
}

void Monitor::record(const Progress& progress) {
  bound(units_.value(progress.lower_bound), units_.value(progress.upper_bound));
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

double Monitor::shortfall(const Progress& progress) const {
  const double spread = units_.spread.at(units_.scale * progress.lower_bound + units_.offset);
  const double gap = progress.gap * (units_.scale / spread);
  if (std::isnan(gap + progress.marginal_error)) return infinity;
  return std::max(gap, progress.marginal_error) / options_.tol;
}

void Monitor::finish(Progress returned, Summary& summary) {
  bound(units_.value(returned.lower_bound), units_.value(returned.upper_bound));
  summary.lower_bound = options_.epsilon ? lower_ : std::min(lower_, summary.value);
  summary.upper_bound = options_.epsilon ? upper_ : std::max(upper_, summary.value);
  summary.gap = units_.mass * units_.scale * returned.gap;
  returned.marginal_error = summary.marginal_error;
  const bool proven = shortfall(returned) <= 1 && std::isfinite(summary.value);
  summary.status = proven ? Status::optimal : ending_.value_or(Status::inaccurate);
  summary.method = method_;
  summary.iterations = std::ssize(history_);
  summary.history = std::move(history_);
  summary.solve_time = elapsed();
}

}  // namespace barrier_ot::detail
