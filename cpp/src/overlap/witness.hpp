// Proves that no plan exists, from a direction along which the dual is unbounded.
//
// If the lift of W is at most zero, then every plan has <A(X), W> <= 0. So there is no plan if the
// dual objective of W is positive. The check takes the whole space, and not only the support.
#pragma once

#include <span>

#include "overlap/frame.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class WitnessSearch {
 public:
  /// `table` is the classical cost, which shows the forbidden cells. It may be empty.
  explicit WitnessSearch(const SetFrame<Scalar>& frame, std::span<const double> table = {})
      : frame_(frame), table_(table) {}

  /// Throws InfeasibleError if these potentials give a witness. `top` is about the greatest level
  /// of their lift on the support. It takes no eigenvalues unless that makes a witness likely.
  void examine(Vector potentials, double top);

 private:
  [[nodiscard]] double top_of_lift(const typename SetFrame<Scalar>::Arrays& arrays) const;

  const SetFrame<Scalar>& frame_;
  std::span<const double> table_;
  double failed_margin_ = 0;  // That of the last failure, relative to the size of its potentials.
};

}  // namespace barrier_ot::detail
