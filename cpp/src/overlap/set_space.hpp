// The bounds of a space with overlapping marginals. They are the same for tables and for states.
#pragma once

#include <utility>

#include "overlap/feasibility.hpp"
#include "overlap/witness.hpp"

namespace barrier_ot::detail {

/// `Base` is the space that the interior point and the Gibbs point work on. The reduced cost lies
/// between about zero and `greatest`.
template <class Base, class Scalar>
class SetSpace : public Base, public ScalablePlan {
 public:
  template <class... Arguments>
  SetSpace(const SetFrame<Scalar>& frame, WitnessSearch<Scalar>& search, double greatest,
           Arguments&&... arguments)
      : Base(std::forward<Arguments>(arguments)...),
        frame_(frame),
        search_(search),
        greatest_(greatest) {}

  [[nodiscard]] Vector log_independent_plan() const final { return frame_.log_conditionals(); }

  // The lift of feasible potentials is at most the cost.
  double lower_bound(const Vector& potentials, double objective) final {
    sizes_ = potentials.cwiseAbs();
    search_.examine(potentials, greatest_);
    // The round-off of a state is relative to its norm, and not to each of its weights.
    if (frame_.kind == Kind::quantum) objective -= round_off_of(potentials.norm());
    return greatest_ == 0 ? std::max(objective, 0.0) : objective;
  }

  void tighten(Vector& potentials) final {
    if (greatest_ == 0 && frame_.constraints.count(Demand::penalised) == 0) potentials.setZero();
  }

  // The latest potentials estimate what the round-off of the marginals is worth.
  double upper_bound(double plan_cost, const Vector& marginals) final {
    if (!is_feasible(*this, marginals)) return infinity;
    const Constraints& all = frame_.constraints;
    for (Index k = 0; k < all.sites() && greatest_ > 0; ++k) {
      const auto own = all.block(marginals, k);
      plan_cost += all.demand(k) == Demand::equal
                       ? (own - all.block(all.target(), k)).cwiseAbs().dot(all.block(sizes_, k))
                       : 2 * all.violation(k, own) * all.block(sizes_, k).norm();
    }
    return plan_cost;
  }

  void repair_plan(const Vector& marginals) final { make_feasible(*this, *this, *this, marginals); }

 protected:
  const SetFrame<Scalar>& frame_;

 private:
  WitnessSearch<Scalar>& search_;
  double greatest_;
  Vector sizes_;
};

}  // namespace barrier_ot::detail
