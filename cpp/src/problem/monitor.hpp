// Keeps the history of one solve and the best bounds so far, and applies the caller's limits.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "barrier_ot/result.hpp"
#include "problem/stopping_rule.hpp"
#include "runtime/deadline.hpp"

namespace barrier_ot::detail {

class Monitor {
 public:
  explicit Monitor(const Options& options);
  /// Monitors the solve of a part of a problem, which runs on the clock of the whole.
  Monitor(const Options& options, Monitor& whole) : options_(options), deadline_(whole.deadline_) {}

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const Deadline& deadline() const { return deadline_; }

  /// Names the running method, which has no limit on its iterations but the caller's.
  void begin(Method method);
  /// Sets the limit that applies if the caller set none.
  void limit_iterations(std::int64_t default_limit);
  /// After this, the iterations so far do not count against a default limit.
  void renew_default_limit() { uncounted_ = std::ssize(history_); }
  /// Whether another iteration may start.
  bool may_continue();
  /// Whether the caller can end the solve early and still get a result. Only then is it worth
  /// copying the best plan in each iteration.
  [[nodiscard]] bool may_stop_early() const {
    return options_.time_limit || options_.max_iter || options_.callback;
  }
  /// Under a time limit, stops the iterations early enough for a final proof. The proof is expected
  /// to take `seconds`, plus `laps` times the time since the last call of this function or `begin`.
  void reserve(double seconds, double laps = 0);
  /// If the time limit has stopped the iterations, this runs `work` in the time that `reserve` has
  /// kept. The solve stays stopped.
  void spend_reserve(FunctionRef<void()> work);

  /// Ends an iteration.
  void record(const Progress& progress, const Units& units);
  /// Keeps each bound, in the caller's units, if it is the best so far.
  void bound(double lower, double upper);
  /// After this, a lower bound above `ceiling` is not kept.
  void ignore_lower_bounds_above(double ceiling) { ceiling_ = ceiling; }
  /// Describes the solve that returns a solution of this quality.
  void finish(const Quality& returned, Summary& summary);

 private:
  const Options& options_;
  std::optional<Deadline> own_deadline_;
  Deadline& deadline_;
  double lap_start_ = deadline_.elapsed();
  Method method_ = Method::automatic;
  std::int64_t limit_ = 0;
  std::int64_t uncounted_ = 0;
  double lower_ = -infinity;
  double upper_ = infinity;
  double ceiling_ = infinity;
  std::optional<Status> ending_;
  std::vector<IterationRecord> history_;
};

}  // namespace barrier_ot::detail
