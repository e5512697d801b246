// What is required of each marginal: it must equal its target b.
//
// A quantum site is in the eigenbasis of its target, so every target is diagonal.
#pragma once

#include <vector>

#include "problem/marginal_map.hpp"

namespace barrier_ot::detail {

class Constraints : public MarginalMap {
 public:
  /// Appends a site, given the coordinates of its marginal and of its identity.
  void add_site(const Eigen::Ref<const Vector>& marginal, const Eigen::Ref<const Vector>& unit);

  [[nodiscard]] const Vector& target() const { return target_; }

  /// Applies a function to the weights or eigenvalues of each marginal.
  template <class Function>
  [[nodiscard]] Vector of_target(const Function& function) const {
    return target_.binaryExpr(identity(), [&](double weight, double on_diagonal) {
      return on_diagonal != 0 ? function(weight) : 0.0;
    });
  }

  /// The logarithm of each marginal. Its lift is the logarithm of the product coupling.
  [[nodiscard]] Vector log_target() const {
    return of_target([](double weight) { return std::log(weight); });
  }

  /// The largest l1 norm of a block.
  [[nodiscard]] double largest_l1_norm(const Vector& flat) const;
  [[nodiscard]] double largest_l1_error(const Vector& marginals) const {
    return largest_l1_norm(marginals - target_);
  }

  /// The coordinate of the largest weight on each site but the last. Fixing these potentials
  /// removes the null space of the lift.
  [[nodiscard]] std::vector<Index> pinned() const;

  /// Makes the pinned potentials zero, and leaves the lift unchanged.
  void pin(Vector& potentials) const;

  /// <target, potentials>, with an error that does not grow with the dimension.
  [[nodiscard]] double dual_value(const Vector& potentials) const;

  /// <target, |potentials|>. Here and in `dual_value`, a potential of -inf counts as zero.
  [[nodiscard]] double weighted_size(const Vector& potentials) const {
    return (potentials.array() == -infinity)
        .select(0, potentials.array().abs() * target_.array())
        .sum();
  }

  /// Estimates the round-off in <target, potentials>, or in the cost of a plan that goes with them.
  [[nodiscard]] double round_off(const Vector& potentials) const {
    return round_off_of(weighted_size(potentials));
  }

  /// |<marginals - target, potentials>|, less the round-off of <target, potentials> itself.
  [[nodiscard]] double infeasibility_gap(const Vector& marginals, const Vector& potentials) const;

 private:
  Vector target_;
};

}  // namespace barrier_ot::detail
