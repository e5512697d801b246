// The unit-mass plan X proportional to exp(lift(v) - R / epsilon).
//
// R is the cost less the potentials absorbed so far. That keeps v small, so that its last digits
// still steer the marginals when epsilon is tiny.
#pragma once

#include <optional>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

struct NewtonRequest {
  std::optional<Index> factor;  ///< Moves this potential alone, or all of them.
  double damping;               ///< Adds this multiple of the metric to the Hessian.
  double accuracy;              ///< The relative residual at which an iterative solve may stop.
};

class GibbsPoint : public Interface {
 public:
  /// R -= lift(potentials), and a new epsilon. With `afresh`, R starts from the cost again.
  virtual void absorb(const Vector& potentials, double epsilon, bool afresh) = 0;

  /// Sets `marginals` to A(X) and returns log Tr exp(lift(v) - R / epsilon).
  virtual double evaluate(const Vector& v, Vector& marginals) = 0;

  /// Whether adding log b - log A(X) to a potential matches that marginal exactly.
  [[nodiscard]] virtual bool scales_in_closed_form() const { return false; }
  /// `evaluate`, after matching the first marginal where that has a closed form.
  virtual double match_first_and_evaluate(Vector& v, Vector& marginals) {
    return evaluate(v, marginals);
  }

  /// The diagonal of the Hessian of each marginal taken alone.
  [[nodiscard]] virtual const Vector& metric() const = 0;
  /// About how many Sinkhorn sweeps cost as much as one Newton step.
  [[nodiscard]] virtual double sweeps_per_newton_step() const { return 0; }
  /// Solves the Newton system at the last point evaluated. Returns false if it cannot.
  virtual bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                                Vector& direction) = 0;

  /// Stores the last point evaluated as the space's plan.
  virtual void write_plan() = 0;
};

}  // namespace barrier_ot::detail
