// The classical potential that is best for one site, while the others stay as they are.
//
// Everything here is divided by epsilon, and v is measured from `base`. Let m be the value of v at
// which an index would get exactly its target. The best v is then
//
//   min(m + log L, c - base)               under a limit L,
//   (rho m - base) / (1 + rho) + c         under a penalty of strength rho,
//
// where the constant c gives the plan unit mass. A free marginal has rho = 0.
#pragma once

#include <algorithm>
#include <optional>

#include "problem/requirement.hpp"
#include "problem/site_algebra.hpp"

namespace barrier_ot::detail {

/// log(target / marginal), as an expression. Added to v, it gives m.
inline auto log_ratios(const SiteView& target, const SiteView& marginal) {
  constexpr double least_marginal = 1e-290;  // This replaces a marginal that has underflowed.
  return (target.array() / marginal.array().max(least_marginal)).log().matrix();
}

class Scaling {
 public:
  /// `strength` is rho.
  Scaling(const Requirement& requirement, double strength, const SiteView& target, Vector base);

  /// Replaces all the values m by the best v.
  void respond(Eigen::Ref<Vector> values);

  /// A kernel finds m for one index at a time, so it uses the last c. This replaces m by v, and
  /// returns the logarithm of the index's mass over its target. Threads may share it.
  double respond(Index index, double& value) {
    const double matching = matching_[index] = std::min(value, largest_value);
    value = std::min({response_ * matching + offset_ - pull_ * base_[index],
                      ceiling_ - base_[index], matching + largest_log_mass - log_target_[index]});
    return log_ratios_[index] = value - matching;
  }
  /// Follows a pass over all indices. It returns the constant that gives that pass's plan unit
  /// mass, or nothing if the pass must be repeated with the right c.
  std::optional<double> settle(bool may_repeat);

  /// The marginal after the last response.
  [[nodiscard]] Vector marginal() const { return (log_target_ + log_ratios_).array().exp(); }

 private:
  static constexpr double largest_value = 1e290;   // An index without an allowed cell has no m.
  static constexpr double largest_log_mass = 100;  // An outdated c must not cause an overflow.

  [[nodiscard]] double constant_of_limit() const;
  [[nodiscard]] double constant_of_penalty() const;
  void set_constant(double constant);

  double limit_;
  double strength_;
  Vector log_target_;
  Vector base_;
  Vector matching_;
  Vector log_ratios_;
  // Both formulas are min(response m + offset - pull base, ceiling - base).
  double response_;
  double pull_;
  double offset_ = 0;
  double ceiling_ = 0;
  double constant_ = 0;
};

}  // namespace barrier_ot::detail
