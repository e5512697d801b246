// Reduces a quantum problem to the form that the methods solve.
#pragma once

#include <memory>
#include <optional>

#include "costs/quantum_cost.hpp"
#include "quantum/frame.hpp"
#include "quantum/slack_operator.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {

struct QuantumReduction : Reduction {
  Levels levels;  ///< A first estimate for the tolerance.
};

/// Rotates the cost into the eigenbases of the marginals, on their supports. It then subtracts the
/// part that is a lift, and scales the rest.
template <class Scalar>
class QuantumPresolve {
 public:
  QuantumPresolve(const QuantumCost<Scalar>& cost, const States<Scalar>& states,
                  const Options& options);

  [[nodiscard]] const QuantumCost<Scalar>& rotated() const { return *rotated_; }

  /// Finds the blocks. They may drop a share of the tolerance at this `scale`, and round-off.
  [[nodiscard]] Frame<Scalar> find_blocks(double scale) const;
  [[nodiscard]] Frame<Scalar> whole() const {
    return {states_, one_block(states_, rotated_->order)};
  }
  /// Whether the blocks come from a symmetry that is only approximate.
  [[nodiscard]] bool drops_more_than_round_off(const Frame<Scalar>& frame) const {
    return frame.symmetry().dropped > allowance(0);
  }

  /// The reduced cost in blocks. This frees the rotated cost, so nothing else may follow it.
  std::pair<BlockMatrix<Scalar>, QuantumReduction> reduce_to_blocks(const Frame<Scalar>& frame) &&;
  /// The reduced cost as an operator. There is none if the whole cost is a lift.
  [[nodiscard]] std::pair<std::optional<SlackOperator<Scalar>>, QuantumReduction>
  reduce_to_operator(const Frame<Scalar>& frame) const;

 private:
  /// The Frobenius norms of the rotated cost, before and after the shift is taken out.
  struct Norms {
    double before;
    double after;
  };

  [[nodiscard]] double allowance(double scale) const;
  /// Also returns the factor that takes the rotated cost to reduced units, or zero if it vanishes.
  [[nodiscard]] std::pair<QuantumReduction, double> reduce(const Frame<Scalar>& frame, Vector shift,
                                                           const Vector& ritz_values,
                                                           Norms norms) const;

  const QuantumCost<Scalar>& given_;
  const States<Scalar>& states_;
  const Options& options_;
  double size_;  // The rotated cost has been divided by this.
  std::unique_ptr<QuantumCost<Scalar>> rotated_;
};

}  // namespace barrier_ot::detail
