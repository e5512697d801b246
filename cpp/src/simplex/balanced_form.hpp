// Restates an exact problem with limits so that every marginal is an equality, which is what the
// simplex methods solve. A marginal without a constraint counts as one whose limits never bind.
//
// Each axis gets a dummy index for the slack of the others, as costs/slack_cost.hpp describes. That
// is an affine bijection between the plans, so it takes vertices to vertices. A problem that is
// balanced already, or that has at most one constraint, stays as it is.
#pragma once

#include <memory>
#include <optional>

#include "costs/slack_cost.hpp"
#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

class BalancedForm {
 public:
  /// Both arguments must outlive this.
  BalancedForm(const LinearProgram& given, Tolerance& tolerance);

  [[nodiscard]] const LinearProgram& program() const {
    return extended_ ? extended_->program : given_;
  }
  [[nodiscard]] Tolerance& tolerance() { return extended_ ? extended_->tolerance : tolerance_; }
  /// The units of its bounds, for a plan of this mass.
  [[nodiscard]] Units units(double mass) const;
  /// Runs a solve of this form. If that finds no plan, the error speaks of the given problem.
  [[nodiscard]] Vertex solve(FunctionRef<Vertex()> solver) const;

  /// The optimal basis of this form, if the given problem is a rectangular assignment with short
  /// augmenting paths.
  [[nodiscard]] std::optional<Basis> match() const;
  /// Converts potentials of the given problem to this form.
  [[nodiscard]] Vector extend(const Vector& potentials) const;
  /// These four convert back. The first leaves out the cells that have a dummy.
  [[nodiscard]] std::vector<Index> undo(std::vector<Index> cells) const;
  [[nodiscard]] Vector undo(const Vector& flat) const {
    return extended_ ? extended_->dummies.real_part(flat) : flat;
  }
  [[nodiscard]] Vertex undo(Vertex vertex) const;
  [[nodiscard]] BestSoFar undo(BestSoFar best) const;

 private:
  struct Extended {
    explicit Extended(const LinearProgram& given, double tol);

    double total = 1;  ///< The mass of the plan and all the slack.
    Constraints constraints;
    Grid grid;
    Dummies dummies;
    std::unique_ptr<ClassicalCost> cost;
    LinearProgram program;
    Tolerance tolerance;
  };

  [[nodiscard]] std::vector<Shipment> real_plan(const std::vector<Shipment>& plan) const;
  [[nodiscard]] Vector real_potentials(const Vector& potentials) const;

  const LinearProgram& given_;
  Tolerance& tolerance_;
  std::unique_ptr<Extended> extended_;
};

}  // namespace barrier_ot::detail
