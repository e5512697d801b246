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

  /// Reports a sign that the convergence rate will get worse.
  void expect_slowdown() { patience_ = share_after_slowdown; }

  /// Whether another method, which needs `rival` operations from a cold start, should take over.
  [[nodiscard]] bool loses_to(double rival, double goal) const {
    const Point last = points_.back();
    if (last.spent < trial_share * rival) return false;
    // Errors fall fastest at first, so the rate is that of the later half of the work.
    const Point middle = *std::ranges::lower_bound(points_, last.spent / 2, {}, &Point::spent);
    const double rate = std::log(middle.error / last.error) / (last.spent - middle.spent);
    return last.spent > rival || !(std::log(last.error / goal) <= rate * patience_ * rival);
  }

 private:
  // These are shares of the other method's work. The first is spent before any prediction. The
  // others are the most remaining work that may be predicted, before and after a sign of a
  // slowdown. They are well below 1, because rates get worse and the other method starts warm.
  static constexpr double trial_share = 0.1;
  static constexpr double trustful_share = 0.5;
  static constexpr double share_after_slowdown = 0.1;

  struct Point {
    double spent;
    double error;  // The least error so far.
  };

  std::vector<Point> points_;
  double patience_ = trustful_share;
};

}  // namespace barrier_ot::detail
