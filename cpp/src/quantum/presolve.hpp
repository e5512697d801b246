#pragma once

#include <memory>

#include "costs/quantum_cost.hpp"
#include "quantum/input.hpp"
#include "quantum/space.hpp"
#include "quantum/symmetry.hpp"

namespace barrier_ot::detail {

/// The problem on the supports of the marginals, in their eigenbases and in blocks, with the part
/// of the cost that is a lift taken out and the rest scaled.
template <class Scalar>
class QuantumPresolve {
 public:
  /// Finds the blocks. They may drop a share of the tolerance at this `scale`, and round-off.
  QuantumPresolve(const QuantumCost<Scalar>& cost, const States<Scalar>& states, Monitor& monitor,
                  double scale);

  [[nodiscard]] const Blocks& blocks() const { return symmetry_.blocks; }
  /// Whether the blocks stand for a symmetry that is only nearly true.
  [[nodiscard]] bool drops_more_than_round_off() const;

  /// Sets the monitor's units and tolerance, and the shift. Call it once.
  QuantumSpace<Scalar> make_space();
  [[nodiscard]] const Vector& shift() const { return shift_; }

  /// The coordinates on the supports of potentials of the whole problem.
  [[nodiscard]] Vector restrict(const std::vector<std::span<const Scalar>>& potentials) const;

  /// Sets the plan, the potentials and the marginal error in the caller's basis.
  void undo(const BlockMatrix<Scalar>& plan, Vector potentials, Result<Scalar>& result) const;

 private:
  [[nodiscard]] double allowance(double scale) const;
  double remove_lift(BlockMatrix<Scalar>& cost);
  [[nodiscard]] MatrixOf<Scalar> turn_back(const BlockMatrix<Scalar>& plan) const;
  [[nodiscard]] MatrixOf<Scalar> potential_of(Index factor, const Vector& potentials) const;

  const QuantumCost<Scalar>& given_;
  const States<Scalar>& states_;
  Monitor& monitor_;
  double size_;  // What the turned cost has been divided by.
  std::unique_ptr<QuantumCost<Scalar>> turned_;
  Symmetry symmetry_;
  Constraints constraints_;
  Vector shift_;
};

}  // namespace barrier_ot::detail
