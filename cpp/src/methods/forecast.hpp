#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Foretells the work that a linearly converging method still needs. It counts operations and not
/// seconds, so that the same input always takes the same course.
class Forecast {
 public:
  void observe(double spent, double error) {
    points_.push_back({spent, points_.empty() ? error : std::min(error, points_.back().error)});
  }

  /// Tells of a sign that the rate will not last.
  void distrust() { patience_ = distrustful_share; }

  /// Whether a rival that needs `rival` operations from cold should take over.
  [[nodiscard]] bool loses_to(double rival, double goal) const {
    const Point last = points_.back();
    if (last.spent < trial_share * rival) return false;
    // Errors fall fastest at first, so the rate is that of the later half of the work.
    const Point middle = *std::ranges::lower_bound(points_, last.spent / 2, {}, &Point::spent);
    const double rate = std::log(middle.error / last.error) / (last.spent - middle.spent);
    return last.spent > rival || !(std::log(last.error / goal) <= rate * patience_ * rival);
  }

 private:
  // Of the rival's work: what is spent before any judgement, and the most that may be foretold.
  // Rates get worse and the rival starts warm, so that is well below the whole.
  static constexpr double trial_share = 0.1;
  static constexpr double trustful_share = 0.5;
  static constexpr double distrustful_share = 0.1;

  struct Point {
    double spent;
    double error;  // The least so far.
  };

  std::vector<Point> points_;
  double patience_ = trustful_share;
};

}  // namespace barrier_ot::detail
