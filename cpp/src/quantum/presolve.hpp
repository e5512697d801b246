#pragma once

#include "costs/quantum_cost.hpp"
#include "quantum/input.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {

/// The problem on the supports of the marginals, in their eigenbases, with the part of the cost
/// that is a lift taken out and the rest scaled.
template <class Scalar>
class QuantumPresolve {
 public:
  /// Sets the monitor's units and tolerance.
  QuantumPresolve(const QuantumCost<Scalar>& cost, const States<Scalar>& states, Monitor& monitor);

  [[nodiscard]] const Vector& shift() const { return shift_; }
  /// Call it once: it takes the cost.
  QuantumSpace<Scalar> make_space() { return {constraints_, std::move(cost_), monitor_}; }

  /// The coordinates on the supports of potentials of the whole problem.
  [[nodiscard]] Vector restrict(const std::vector<std::span<const Scalar>>& potentials) const;

  /// Sets the plan, the potentials and the marginal error in the caller's basis.
  void undo(const MatrixOf<Scalar>& plan, Vector potentials, Result<Scalar>& result) const;

 private:
  double remove_lift();

  const States<Scalar>& states_;
  Monitor& monitor_;
  Constraints constraints_;
  MatrixOf<Scalar> cost_;
  Vector shift_;
};

}  // namespace barrier_ot::detail
