// The target b of each marginal, and what is required of the marginal. problem/requirement.hpp has
// the four kinds of requirement. If every marginal must equal its target, they are called balanced.
//
// A quantum site is in the eigenbasis of its target, so every target is diagonal. If marginals
// overlap, each set of sites that has one counts as a site here.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "problem/marginal_map.hpp"
#include "problem/requirement.hpp"
#include "problem/site_algebra.hpp"

namespace barrier_ot::detail {

class Constraints : public MarginalMap {
 public:
  /// Appends a site, given the coordinates of its marginal and of its identity.
  void add_site(const Eigen::Ref<const Vector>& marginal, const Eigen::Ref<const Vector>& unit,
                Requirement requirement = {});
  void require(Index site, Requirement requirement);
  /// Quantum sites that are not balanced need their algebra.
  void use(std::shared_ptr<const SiteAlgebra> algebra) { algebra_ = std::move(algebra); }

  [[nodiscard]] const Vector& target() const { return target_; }
  [[nodiscard]] const SiteAlgebra& algebra() const {
    return algebra_ ? *algebra_ : entrywise_algebra();
  }
  [[nodiscard]] bool is_balanced() const { return requirements_.empty(); }
  [[nodiscard]] Requirement requirement(Index site) const {
    return site < std::ssize(requirements_) ? requirements_[site] : Requirement{};
  }
  [[nodiscard]] Demand demand(Index site) const { return requirement(site).demand; }
  [[nodiscard]] Index count(Demand wanted) const;
  /// The number of sites that are neither penalised nor free.
  [[nodiscard]] Index constrained_sites() const {
    return count(Demand::equal) + count(Demand::at_most);
  }
  [[nodiscard]] bool has_one_coupling() const { return is_balanced() && has_one_long_site(); }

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
  [[nodiscard]] Vector log_target(Index site) const;

  /// The largest l1 norm of a block.
  [[nodiscard]] double largest_l1_norm(const Vector& flat) const;
  /// The largest violation of a constraint by classical marginals.
  [[nodiscard]] double largest_l1_error(const Vector& marginals) const;
  /// For a site that need not equal its target, in either space, the larger of the mass above its
  /// limit and the error of its mass. A penalty has no violation.
  [[nodiscard]] double violation(Index site, const SiteView& marginal) const;
  /// Classical marginals that meet the constraints, near these. They differ only where they must.
  [[nodiscard]] Vector nearest_feasible(const Vector& marginals) const;

  /// The coordinate of the largest weight on each "equal" site but the last of them. Fixing these
  /// potentials removes the null space of a Newton system.
  [[nodiscard]] std::vector<Index> pinned() const;
  /// Overlapping marginals have a larger null space. These coordinates are then the pinned ones.
  void set_redundant(std::vector<Index> coordinates) { redundant_ = std::move(coordinates); }
  [[nodiscard]] const std::vector<Index>& redundant() const { return redundant_; }

  /// Makes the potential of the largest weight zero on each site but the last, and leaves the lift
  /// unchanged.
  void pin(Vector& potentials) const;
  /// Like `equalize_traces`, but it gives the free sites potentials of zero trace.
  void normalize(Vector& potentials, double largest_shift) const;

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
  [[nodiscard]] Index heaviest(Index site) const;

  Vector target_;
  std::vector<Requirement> requirements_;  // It ends at the last site that is not "equal".
  std::shared_ptr<const SiteAlgebra> algebra_;
  std::vector<Index> redundant_;
};

/// On each site that need not equal its target, adds the matrix of y -> herm(left y right).
void add_site_products(const Constraints& constraints, const Vector& left, const Vector& right,
                       Matrix& matrix);

}  // namespace barrier_ot::detail
