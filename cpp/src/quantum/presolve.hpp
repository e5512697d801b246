#pragma once

#include <optional>
#include <span>
#include <vector>

#include "barrier_ot/result.hpp"
#include "problem/constraints.hpp"
#include "problem/tolerance.hpp"
#include "problem/units.hpp"
#include "quantum/input.hpp"

namespace barrier_ot::detail {

/// The problem on the supports of the marginals, in their eigenbases, with the part of the cost
/// that is a lift taken out and the rest scaled.
template <class Scalar>
class QuantumPresolve {
 public:
  /// `largest` is the largest real or imaginary part in the cost.
  QuantumPresolve(const Problem<Scalar>& problem, const States<Scalar>& states, double largest,
                  const Options& options);

  [[nodiscard]] const Constraints& constraints() const { return constraints_; }
  [[nodiscard]] const Units& units() const { return units_; }
  [[nodiscard]] const Vector& shift() const { return shift_; }
  Tolerance take_tolerance() { return std::move(tolerance_); }
  MatrixOf<Scalar> take_cost() { return std::move(cost_); }

  [[nodiscard]] std::optional<Vector> warm_start() const;

  /// Sets the plan, the potentials and the marginal error in the caller's basis.
  void undo(const MatrixOf<Scalar>& plan, Vector potentials, Result<Scalar>& result) const;

 private:
  double remove_lift();

  const Problem<Scalar>& problem_;
  const States<Scalar>& states_;
  Constraints constraints_;
  MatrixOf<Scalar> cost_;
  Vector shift_;
  Units units_;
  Tolerance tolerance_;
};

}  // namespace barrier_ot::detail
