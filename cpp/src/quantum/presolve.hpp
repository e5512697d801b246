#pragma once

#include <memory>
#include <optional>

#include "costs/quantum_cost.hpp"
#include "quantum/frame.hpp"
#include "quantum/slack_operator.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {

/// The cost on the supports of the marginals, in their eigenbases, with the part that is a lift
/// taken out and the rest scaled.
template <class Scalar>
class QuantumPresolve {
 public:
  QuantumPresolve(const QuantumCost<Scalar>& cost, const States<Scalar>& states, Monitor& monitor);

  /// It lasts until a space is made.
  [[nodiscard]] const QuantumCost<Scalar>& turned() const { return *turned_; }

  /// Finds the blocks. They may drop a share of the tolerance at this `scale`, and round-off.
  [[nodiscard]] Frame<Scalar> find_blocks(double scale) const;
  [[nodiscard]] Frame<Scalar> whole() const {
    return {states_, one_block(states_, turned_->order)};
  }
  /// Whether the blocks stand for a symmetry that is only nearly true.
  [[nodiscard]] bool drops_more_than_round_off(const Frame<Scalar>& frame) const {
    return frame.symmetry().dropped > allowance(0);
  }

  /// Each sets the shift, and the monitor's units and tolerance. There is no operator if no cost is
  /// left, and then the space gives the answer at once.
  QuantumSpace<Scalar> make_space(const Frame<Scalar>& frame);
  std::optional<SlackOperator<Scalar>> make_operator(const Frame<Scalar>& whole);
  [[nodiscard]] const Vector& shift() const { return shift_; }

 private:
  /// The Frobenius norms of the turned cost, before and after the shift is taken out.
  struct Norms {
    double before;
    double after;
  };

  [[nodiscard]] double allowance(double scale) const;
  double set_units(const Frame<Scalar>& frame, const Vector& ritz_values, Norms norms);

  const QuantumCost<Scalar>& given_;
  const States<Scalar>& states_;
  Monitor& monitor_;
  double size_;  // What the turned cost has been divided by.
  std::unique_ptr<QuantumCost<Scalar>> turned_;
  Vector shift_;
};

}  // namespace barrier_ot::detail
