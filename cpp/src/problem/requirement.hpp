// What is asked of each marginal, and how the plan's mass is chosen.
//
// Every method works on a plan of unit mass, and every given marginal is scaled to a target b of
// unit mass. A penalty allows that because it splits into a part for the shape and one for the
// mass:
//
//   KL(m p || c b) = m KL(p || b) + KL(m || c),    for p and b of unit mass.
//
// So the best shape does not depend on m, and the best m then has a closed form (Séjourné, Vialard
// and Peyré, "Faster unbalanced optimal transport: translation invariant Sinkhorn and 1-D
// Frank-Wolfe", 2022). The product of the targets meets every requirement.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

enum class Demand : std::uint8_t { equal, at_most, penalised, free };

struct Requirement {
  Demand demand = Demand::equal;
  /// The marginal is at most this many times its target. It is infinite if nothing limits it.
  double limit = 1;
  /// The strength of a penalty, in the units of the caller's cost.
  double strength = 0;

  [[nodiscard]] bool is_constraint() const { return limit < infinity; }
  bool operator==(const Requirement&) const = default;
};

/// x log(x / y) - x + y, given log(x / y). It loses no digits if x is near y.
inline double relative_entropy_term(double x, double y, double log_ratio) {
  constexpr double near = 0.01;  // Five terms of the series then give thirteen digits.
  const double d = log_ratio;
  if (std::abs(d) >= near) return x > 0 ? x * (d - 1) + y : y;
  return y * d * d * (1.0 / 2 + d * (1.0 / 3 + d * (1.0 / 8 + d * (1.0 / 30 + d / 144))));
}

/// The part of the objective that depends only on the plan's mass m. The penalties together add
/// least + strength * KL(m || centre).
class MassTerms {
 public:
  void add_penalty(double strength, double given_mass);
  /// Says that no constraint fixes the mass.
  void release() { is_released_ = true; }
  /// Makes "kl" measure the plan against a product of this mass, and not of the plan's own.
  void set_reference(double log_mass) { log_reference_ = log_mass; }

  /// The mass at which the penalties are least.
  [[nodiscard]] double centre() const { return std::exp(log_centre_); }
  [[nodiscard]] bool is_released() const { return is_released_; }
  [[nodiscard]] bool has_penalties() const { return strength_ > 0; }
  [[nodiscard]] std::optional<double> log_reference() const { return log_reference_; }

  /// Converts a lower (`sign` -1) or an upper (+1) bound for unit mass, without the regularizer, to
  /// one on the caller's problem. `mass` counts only if it is not released.
  [[nodiscard]] double bound(double for_unit_mass, double mass, double sign) const;
  /// The best mass for a relaxed plan whose objective at unit mass is `objective`.
  [[nodiscard]] double best_mass(double objective, double mass, const Options& options) const;
  /// What the penalties and the reference of "kl" add to the value of a plan of this mass.
  [[nodiscard]] double value_at(double mass, const Options& options) const;

 private:
  [[nodiscard]] double penalties_at(double log_mass) const;

  double strength_ = 0;
  double log_centre_ = 0;
  double least_ = 0;
  bool is_released_ = false;
  std::optional<double> log_reference_;
};

}  // namespace barrier_ot::detail
