#include "runtime/deadline.hpp"

#include <utility>

#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

thread_local Deadline* current_deadline = nullptr;
thread_local double unchecked_operations = 0;

bool is_check_due(double operations) {
  unchecked_operations += operations;
  if (unchecked_operations < thresholds.operations_between_checks) return false;
  unchecked_operations = 0;
  return true;
}

}  // namespace

Deadline::Deadline(const Options& options)
    : interrupt_(options.interrupt),
      limit_(options.time_limit.value_or(std::numeric_limits<double>::infinity())),
      outer_(exchange_current(this)) {
  unchecked_operations = 0;
}

Deadline* Deadline::current() {
  return current_deadline;
}

Deadline* Deadline::exchange_current(Deadline* deadline) {
  return std::exchange(current_deadline, deadline);
}

double Deadline::elapsed() const {
  if (thresholds.seconds_per_check > 0)
    return thresholds.seconds_per_check * static_cast<double>(checks_);
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Deadline::spend_reserve(FunctionRef<void()> work) {
  reserved_ = 0;
  expired_ = false;
  completes_in_time(work);
  expired_ = true;
}

void Deadline::call_user_code(FunctionRef<void()> action) {
  const DenormalMode mode(caller_flushes_);
  exchange_current(nullptr);
  try {
    action();
  } catch (...) {
    interrupted_ = true;
    exchange_current(this);
    throw;
  }
  exchange_current(this);
}

bool has_time() {
  Deadline* deadline = current_deadline;
  if (deadline == nullptr) return true;
  if (thresholds.seconds_per_check > 0) ++deadline->checks_;
  if (deadline->interrupt_ && !deadline->interrupted_ &&
      deadline->owner_ == std::this_thread::get_id())
    deadline->call_user_code(deadline->interrupt_);
  const bool is_limited = deadline->limit_ < std::numeric_limits<double>::infinity();
  if (is_limited && deadline->seconds_left() <= deadline->reserved_) deadline->expired_ = true;
  return !deadline->expired_ && !deadline->interrupted_;
}

bool has_time_after(double operations) {
  return !is_check_due(operations) || has_time();
}

void checkpoint(double operations) {
  if (has_time_after(operations)) return;
  const Deadline& deadline = *current_deadline;
  const double grace = deadline.limit_ > 0 ? thresholds.grace_seconds : 0;
  if (deadline.interrupted_ || (!deadline.must_finish_ && deadline.seconds_left() <= -grace))
    throw OutOfTime();
}

bool completes_in_time(FunctionRef<void()> work) {
  const MustFinish unprotected(false);
  try {
    work();
    return true;
  } catch (const OutOfTime&) {
    if (current_deadline != nullptr) current_deadline->expired_ = true;
    return false;
  }
}

MustFinish::MustFinish(bool must_finish) {
  if (deadline_ != nullptr) before_ = std::exchange(deadline_->must_finish_, must_finish);
}

MustFinish::~MustFinish() {
  if (deadline_ != nullptr) deadline_->must_finish_ = before_;
}

}  // namespace barrier_ot::detail
