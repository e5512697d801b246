// One step of Mehrotra's predictor-corrector method ("On the implementation of a primal-dual
// interior point method", 1992), on any interior point. methods/interior_point.hpp has the
// equations.
#pragma once

#include "methods/interior_point.hpp"

namespace barrier_ot::detail {

class PredictorCorrector {
 public:
  /// The constraints are A(X) = `target`, and `degree` is the order of X. The steps follow the
  /// central path X S = mu I down to mu = `floor`.
  PredictorCorrector(InteriorPoint& point, const Vector& target, double degree, double floor)
      : point_(point),
        iterate_(point.iterate()),
        target_(target),
        degree_(degree),
        floor_(floor),
        change_(target.size()) {}

  /// Returns false if round-off leaves no step.
  bool step();
  [[nodiscard]] double mu() const { return iterate_.complementarity / degree_; }

 private:
  bool solve_for(NewtonSystem& system, double target);
  [[nodiscard]] double centring_target(Steps steps) const;

  InteriorPoint& point_;
  const Iterate& iterate_;
  const Vector& target_;
  double degree_;
  double floor_;
  Vector change_;
};

}  // namespace barrier_ot::detail
