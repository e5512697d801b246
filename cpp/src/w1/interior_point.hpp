// The interior point of a program of w1/program.hpp.
#pragma once

#include <memory>

#include "methods/interior_point.hpp"
#include "w1/program.hpp"

namespace barrier_ot::detail {

class W1Point : public InteriorPoint {
 public:
  /// The right-hand side b of the constraints, in the coordinates of the potentials.
  [[nodiscard]] virtual const Vector& target() const = 0;
  /// The current point in the program's own form. The primal one is only nearly feasible.
  [[nodiscard]] virtual Matrix primal() const = 0;
  [[nodiscard]] virtual Matrix dual() const = 0;
};

/// It is made at a cold start.
std::unique_ptr<W1Point> make_interior_point(const Program& program);

}  // namespace barrier_ot::detail
