// Steps that raise the entropic dual at one epsilon:
//
//   psi(v) = <b, v> - log Tr exp(lift(v) - R / epsilon),    with gradient b - A(X).
//
// A site whose marginal need not equal its target has a `SiteTerm` in place of its part of <b, v>.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "linalg/anderson.hpp"
#include "methods/gibbs_point.hpp"
#include "methods/methods.hpp"
#include "methods/site_terms.hpp"

namespace barrier_ot::detail {

/// Where the potentials of a stage come from. Unless it is the last stage, R is formed anew.
enum class Source : std::uint8_t {
  last_stage,
  elsewhere,
  targets,  ///< They would give each site its target, and are adapted to the other requirements.
};

class DualAscent {
 public:
  /// If the task is symmetric, a sweep relies on the two potentials being equal at the optimum.
  DualAscent(const Task& task, GibbsPoint& point);
  DualAscent(const DualAscent&) = delete;  // The point refers to its first term.
  DualAscent& operator=(const DualAscent&) = delete;
  ~DualAscent() { point_.scale_first_by(nullptr); }

  /// Moves to these potentials and this epsilon.
  void restart(const Vector& potentials, double epsilon, Source source);

  /// Takes a damped Newton step on all potentials. Returns false if it finds no ascent.
  bool newton_step();
  /// Takes one accelerated sweep that matches each marginal in turn.
  void sinkhorn_step();

  /// The potentials u for which X = exp((lift(u) - C) / epsilon).
  [[nodiscard]] const Vector& potentials();
  [[nodiscard]] const Vector& marginals() const { return marginals_; }
  [[nodiscard]] double epsilon() const { return epsilon_; }
  /// This is that of `Progress`.
  [[nodiscard]] double residual();
  /// The dual at this epsilon, up to a constant, for potentials whose plan has unit mass.
  [[nodiscard]] double value_of(const Vector& potentials, double epsilon) const;
  /// Estimates the round-off in the dual and in the marginals.
  [[nodiscard]] double round_off() const;

 private:
  void evaluate();
  void evaluate_terms();
  void update_terms(bool afresh);
  /// Calls visit(site, term) for each site that has one.
  template <class Visit>
  void for_each_term(const Visit& visit) const;
  [[nodiscard]] double dual() const { return sum_of_terms_ - log_partition_; }
  void find_gradient(Vector& gradient) const;
  [[nodiscard]] Vector curvature(double damping) const;
  bool newton_step_on(std::optional<Index> site);
  bool search_line();
  void scale(Index site);
  void average_potentials();
  void match_all_but_last();

  const Task& task_;
  const Constraints& constraints_;
  GibbsPoint& point_;
  std::vector<std::unique_ptr<SiteTerm>> terms_;  // It is empty if the constraints are balanced.
  bool corrects_ = false;  // A stage uses coarse corrections until one has failed.
  Index mixed_;            // The acceleration leaves out a first potential that has a closed form.
  Anderson anderson_;
  double epsilon_ = 1;
  double log_partition_ = 0;
  double sum_of_terms_ = 0;
  double damping_ratio_ = 0.1;  // The damping divided by the norm of the gradient.
  Vector absorbed_;
  Vector v_;
  Vector marginals_;
  Vector potentials_;
  Vector gradient_;
  Vector end_gradient_;
  Vector direction_;
  Vector line_start_;
  Vector sweep_start_;
  Vector unmixed_;
};

}  // namespace barrier_ot::detail
