// The term that a site has in the entropic dual, if its marginal need not equal its target. It
// replaces <b, v>, and is h of problem/duality.hpp divided by epsilon, up to a constant.
#pragma once

#include <memory>

#include "methods/scaling.hpp"
#include "problem/constraints.hpp"

namespace barrier_ot::detail {

/// A curvature that keeps a potential where it is, relative to its weight.
inline constexpr double rigid_curvature = 1e30;

class SiteTerm : public Interface {
 public:
  SiteTerm(const Constraints& constraints, Index site) : all_(constraints), site_(site) {}

  /// Moves to a stage at which the requirement sees v + `base`, and a penalty has this strength.
  virtual void restart(Vector base, double strength) = 0;
  /// Changes a v that would match the target into the best one, or else into a good start.
  virtual void respond(Eigen::Ref<Vector> v) = 0;
  /// Lowers v wherever that leaves the term as it is.
  virtual void confine(Eigen::Ref<Vector> /*v*/) {}
  /// Moves to v, and returns the term there. The functions below refer to that point.
  virtual double evaluate(const SiteView& v) = 0;

  /// The gradient of the dual, given the plan's marginal. It is zero where v must stay.
  [[nodiscard]] virtual Vector gradient(const SiteView& marginal) const = 0;
  /// About how far the plan's marginal would move if this potential were made the best.
  [[nodiscard]] virtual double residual(const SiteView& marginal) = 0;
  /// The diagonal of the negated Hessian, with this damping. For a quantum site it is an estimate,
  /// and has the diagonal coordinates only.
  [[nodiscard]] virtual Vector curvature(double damping) const = 0;
  /// The product with that Hessian, for a quantum site.
  [[nodiscard]] virtual Vector multiply(const SiteView& change, double damping) const = 0;

  /// A term with multipliers of its own improves them here, between steps, and returns whether it
  /// has changed. With `afresh`, it has none that go with this plan.
  virtual bool update(const SiteView& /*marginal*/, bool /*afresh*/) { return false; }

  /// It is null for a quantum site.
  [[nodiscard]] Scaling* scaling() { return scaling_ ? &*scaling_ : nullptr; }
  /// The size of the numbers in the term, which sets its round-off.
  [[nodiscard]] double size() const { return size_; }

 protected:
  [[nodiscard]] auto target() const { return all_.block(all_.target(), site_); }
  [[nodiscard]] auto unit() const { return all_.block(all_.identity(), site_); }

  const Constraints& all_;
  Index site_;
  std::optional<Scaling> scaling_;
  double size_ = 0;
};

/// It returns null for a marginal that must equal its target.
std::unique_ptr<SiteTerm> make_site_term(const Constraints& constraints, Index site,
                                         bool is_classical);

}  // namespace barrier_ot::detail
