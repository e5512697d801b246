// Extends the interior point of a transport problem to limits and free marginals.
//
// A limit L b gets a slack block s, which is a vector or a Hermitian matrix like its marginal, and
// a dual slack z, which is the level of its potential less the potential:
//
//   A_k(X) + s = L b,    s z = mu I.
//
// Eliminating s adds the map du -> herm(s du z^-1) to the site's block of the Newton matrix. A free
// marginal is the case in which that map is huge, so that its potential stays constant. If no
// marginal fixes the plan's mass, the equation Tr X = 1 is one more coordinate, at the end.
#pragma once

#include <optional>

#include "methods/interior_point.hpp"

namespace barrier_ot::detail {

class SlackPoint final : public InteriorPoint, NewtonSystem, Predictor, Direction {
 public:
  /// `floor` is the strength of the plan's barrier. The slacks have none.
  SlackPoint(const Constraints& constraints, TransportPoint& point, double floor);

  /// The right-hand side of the equations.
  [[nodiscard]] const Vector& target() const { return target_; }
  /// The sum of the orders of the slack blocks.
  [[nodiscard]] double degree() const { return degree_; }
  /// Adapts the cold start at which the transport point is, and chooses the slacks.
  void start(double plan_degree);

  [[nodiscard]] const Iterate& iterate() const override { return iterate_; }
  NewtonSystem& linearize() override;

 private:
  /// The change of the potentials and of the slack blocks.
  struct Change {
    Vector potentials;  ///< The transport point's, which include the multiplier of the mass.
    Vector of_limits;   ///< This is -dz.
    Vector slacks;
  };

  /// For slack blocks x, the two Hermitian factors of a matrix R with R x R^H = I. The diagonal one
  /// comes first, so that the small eigenvalues of a graded matrix keep their digits.
  struct InverseRoot {
    Vector diagonal;
    Vector rest;
  };

  [[nodiscard]] const Vector& inverse_slack_marginals() const override {
    return inverse_marginals_;
  }
  bool solve(Vector& vector) override;
  bool solve_for(Vector& vector, const Vector& b, double target) override;
  Predictor& predict(const Vector& change, double target) override;
  Direction& direct(const Vector& change, double target) override;
  [[nodiscard]] Steps longest_steps() const override;
  [[nodiscard]] const Vector& second_order_marginals() const override { return second_order_; }
  Direction& correct(const Vector& change, double target, double weight) override;
  bool take(Steps steps) override;

  /// The target of s z that goes with this one of X S. Near the end z^-1 is huge, so the floor must
  /// be taken off before any product with it.
  [[nodiscard]] double slack_target(double target) const {
    return (target - floor_) + least_slack_target_;
  }
  void measure();
  void set_change(const Vector& change, double target, double weight);
  /// Appends the trace to marginals of the plan, if that has an equation, and adds the slacks'.
  [[nodiscard]] Vector joined(const Vector& of_plan, const Vector& of_slacks) const;
  /// herm(left middle right) on each site with a limit.
  [[nodiscard]] Vector products(const Vector& left, const Vector& middle,
                                const Vector& right) const;
  [[nodiscard]] InverseRoot inverse_root(const Vector& x) const;
  /// The step along `change` at which x reaches the boundary.
  [[nodiscard]] double longest_step(const InverseRoot& root, const Vector& change) const;

  const Constraints& constraints_;
  TransportPoint& point_;
  double floor_;
  bool has_mass_equation_;
  std::vector<Index> limits_;  // The sites that have one.
  double degree_ = 0;
  Vector target_;
  Iterate iterate_;
  // These are flat, and zero on the sites without a limit.
  Vector s_;
  Vector z_;
  Vector inverse_z_;
  Vector slack_second_order_;
  InverseRoot root_of_s_;
  InverseRoot root_of_z_;

  double least_slack_target_ = 0;
  NewtonSystem* system_ = nullptr;
  Predictor* predictor_ = nullptr;
  Direction* direction_ = nullptr;  // It is null while the predictor is the latest direction.
  Vector inverse_marginals_;        // The plan's alone.
  Vector second_order_;
  Vector weights_;  // M times a constant.
  std::optional<Vector> solved_weights_;
  Change change_;
};

}  // namespace barrier_ot::detail
