#pragma once

#include <chrono>
#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/result.hpp"
#include "problem/tolerance.hpp"
#include "problem/units.hpp"
#include "runtime/denormals.hpp"

namespace barrier_ot::detail {

/// How good a point is, in reduced units.
struct Progress {
  double lower_bound = -infinity;
  double upper_bound = infinity;
  double gap = infinity;
  double cost = 0;  ///< Of the plan, or an estimate from below.
  double marginal_error = 0;
  double epsilon = 0;
  double newton_decrement = 0;
};

/// Keeps the history and the best bounds of one solve, and decides when it must end.
class Monitor {
 public:
  explicit Monitor(const Options& options);

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const Units& units() const { return units_; }
  void set_units(const Units& units) { units_ = units; }
  Tolerance& tolerance() { return tolerance_; }

  /// Names the running method, and the iterations it gets if the caller set no limit.
  void begin(Method method, std::int64_t default_limit = std::numeric_limits<std::int64_t>::max());
  /// The iterations so far do not count against the default limit of the next method.
  void renew_default_limit() { uncounted_ = std::ssize(history_); }

  /// Whether another iteration may start. Gives the caller a chance to interrupt.
  bool may_continue();
  /// The same without the iteration limit, for use inside a long iteration.
  bool has_time();
  /// Infinite without a time limit. It too gives the caller a chance to interrupt.
  double seconds_left();
  /// Ends the solve as if its time were up, to keep the rest for the proof.
  void call_time() { ending_ = ending_.value_or(Status::time_limit); }
  [[nodiscard]] double elapsed() const;

  /// Ends an iteration.
  void record(const Progress& progress);
  /// Keeps bounds, in the caller's units, where they improve on those known.
  void bound(double lower, double upper);
  /// `bound`, in reduced units.
  void bound_reduced(double lower, double upper);

  /// The gap that a method should aim at, in reduced units.
  [[nodiscard]] double aim(const Progress& progress);
  /// The larger of the gap and the marginal error, each over what a method should aim at.
  [[nodiscard]] double shortfall(const Progress& progress);
  /// Whether the point would be called optimal. It may be, though short of the aim. A `margin`
  /// below 1 asks the same of that share of the tolerance.
  [[nodiscard]] bool accepts(const Progress& progress, double margin = 1);
  /// Whether only what the reduction rounded or dropped keeps it from being called so.
  [[nodiscard]] bool blames_reduction(const Progress& progress);

  /// Completes `summary`, whose values and marginal error are those of the returned point.
  void finish(Progress returned, Summary& summary);

 private:
  void keep_bounds(const Progress& progress);
  /// Per unit of mass, with what the method cannot see.
  [[nodiscard]] double whole_gap(const Progress& progress) const;

  const Options& options_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  bool caller_flushes_ = DenormalMode::flushing();
  Units units_;
  Tolerance tolerance_;
  Method method_ = Method::automatic;
  std::int64_t limit_ = 0;
  std::int64_t uncounted_ = 0;
  double lower_ = -infinity;
  double upper_ = infinity;
  std::optional<Status> ending_;
  std::vector<IterationRecord> history_;
};

}  // namespace barrier_ot::detail
