// Predicts the work that a linearly converging method still needs. It counts operations and not
// seconds, so that its decisions do not depend on the speed of the machine.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Forecast {
 public:
  void observe(double spent, double error) {
    points_.push_back({spent, points_.empty() ? error : std::min(error, points_.back().error)});
  }

  [[nodiscard]] double least_error() const { return points_.back().error; }

  /// The operations that would take the error to `goal` at the recent rate. Errors fall fastest at
  /// first, so that is the rate over the later half of the work.
  [[nodiscard]] double remaining(double goal) const {
    const Point last = points_.back();
    if (last.error <= goal) return 0;
    const Point middle = *std::ranges::lower_bound(points_, last.spent / 2, {}, &Point::spent);
    if (!(last.error < middle.error)) return infinity;
    return std::log(last.error / goal) / std::log(middle.error / last.error) *
           (last.spent - middle.spent);
  }

  /// Whether another method, which needs `rival` operations from a cold start, should take over.
  [[nodiscard]] bool loses_to(double rival, double goal) const {
    const double spent = points_.back().spent;
    return spent >= trial_share * rival &&
           (spent > rival || !(remaining(goal) <= patience * rival));
  }

 private:
  // These are shares of the other method's work. The first is spent before any prediction. The
  // second is the most remaining work that may be predicted. It is well below 1, because rates get
  // worse and the other method starts warm.
  static constexpr double trial_share = 0.1;
  static constexpr double patience = 0.5;

  struct Point {
    double spent;
    double error;  // The least error so far.
  };

  std::vector<Point> points_;
};

}  // namespace barrier_ot::detail
