// Steps that raise the entropic dual at one epsilon:
//
//   psi(v) = <b, v> - log Tr exp(lift(v) - R / epsilon),    with gradient b - A(X).
#pragma once

#include <optional>

#include "linalg/anderson.hpp"
#include "methods/gibbs_point.hpp"
#include "problem/constraints.hpp"

namespace barrier_ot::detail {

class DualAscent {
 public:
  /// With `is_symmetric`, a sweep relies on the two potentials being equal at the optimum.
  DualAscent(const Constraints& constraints, GibbsPoint& point, bool is_symmetric = false);

  /// Moves to these potentials and this epsilon. With `afresh`, R is formed from the cost again.
  void restart(const Vector& potentials, double epsilon, bool afresh);

  /// Takes a damped Newton step on all potentials. Returns false if it finds no ascent.
  bool newton_step();
  /// Takes one accelerated sweep that matches each marginal in turn.
  void sinkhorn_step();

  /// The potentials u for which X = exp((lift(u) - C) / epsilon).
  [[nodiscard]] const Vector& potentials();
  [[nodiscard]] const Vector& marginals() const { return marginals_; }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  /// Estimates the round-off in the dual and in the marginals.
  [[nodiscard]] double round_off() const;

 private:
  void evaluate();
  [[nodiscard]] double dual() const { return constraints_.target().dot(v_) - log_partition_; }
  bool newton_step_on(std::optional<Index> site);
  bool search_line();
  void scale(Index site);
  void average_potentials();
  void match_all_but_last();

  const Constraints& constraints_;
  GibbsPoint& point_;
  bool is_symmetric_;
  bool corrects_ = false;  // A stage uses coarse corrections until one has failed.
  Index mixed_;            // The acceleration leaves out a first potential that has a closed form.
  Anderson anderson_;
  double epsilon_ = 1;
  double log_partition_ = 0;
  double damping_ratio_ = 0.1;  // The damping divided by the norm of the gradient.
  Vector absorbed_;
  Vector v_;
  Vector marginals_;
  Vector potentials_;
  Vector gradient_;
  Vector direction_;
  Vector line_start_;
  Vector sweep_start_;
  Vector unmixed_;
};

}  // namespace barrier_ot::detail
