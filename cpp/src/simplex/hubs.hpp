// A dummy of partial transport is a hub, with a cell for every index of the other axis. A pivot
// that moves its potential moves half the tree, but settles only one index, and the next such pivot
// takes a pass over all the cells to find. That would make the time quadratic.
//
// So in the first round the hubs keep given potentials, and take any mass. That is the Lagrangian
// relaxation of the plan's mass, and all its pivots are local. A search in one variable then finds
// the potentials at which the hubs take their own weights.
#pragma once

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

class Hubs {
 public:
  /// Holds the hubs, if the program is large and has any.
  Hubs(const LinearProgram& program, Simplex& simplex);

  [[nodiscard]] bool are_held() const { return !hubs_.empty(); }
  /// The guess plus the penalty, except on the hubs.
  [[nodiscard]] Vector prices(const Vector& guess, double penalty) const;
  /// Searches from these prices, by moves between `first_step` and `last_step`, and lets the hubs
  /// go.
  void settle(const Vector& prices, double first_step, double last_step, double tolerance);

 private:
  Simplex& simplex_;
  std::vector<Index> hubs_;
  double mean_weight_;
};

}  // namespace barrier_ot::detail
