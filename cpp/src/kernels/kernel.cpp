#include "kernels/kernel.hpp"

#include <algorithm>
#include <utility>

#include "kernels/lattice_kernel.hpp"
#include "kernels/scanned_kernel.hpp"
#include "kernels/tiled_kernel.hpp"
#include "linalg/conjugate_gradients.hpp"

namespace barrier_ot::detail {
namespace {

// A truncated Newton step still ascends, and each step of its solve is a pass over the cells.
constexpr Index most_newton_passes = 200;

}  // namespace

void ComputedKernel::absorb(const Vector& potentials, double epsilon, bool afresh) {
  if (afresh) {
    exponents_.anchors.setZero(constraints_.dimension());
    constraints_.raise(exponents_.anchors, units_.base);
  }
  exponents_.anchors += units_.scale * potentials;
  exponents_.epsilon = units_.scale * epsilon;
  forget_cells();
}

void ComputedKernel::place(Exponents exponents) {
  exponents_ = std::move(exponents);
  forget_cells();
}

double ComputedKernel::evaluate(Vector& v, Vector& marginals) {
  exponents_.log_scales = v;
  preconditioner_.reset();
  marginals_ = constraints_.target();
  sweep(constraints_.block(v, 0), marginals_);
  exponents_.log_scales = v;
  marginals = marginals_;
  return 0;
}

bool ComputedKernel::newton_direction(const NewtonRequest& request, const Vector& gradient,
                                      Vector& direction) {
  Vector excess = std::max(request.damping, least_iterative_damping) * constraints_.target();
  constraints_.block(excess, 0).setZero();
  if (!preconditioner_) preconditioner_ = precondition(excess);
  const CellPreconditioner& preconditioner = *preconditioner_;
  const auto multiply_by = [&](const Vector& change, Vector& out) {
    if (!has_time()) return false;
    multiply(change, out);
    out += excess.cwiseProduct(change);
    constraints_.block(out, 0).setZero();
    return true;
  };
  const auto apply = [&](Vector& residual) {
    preconditioner.apply(residual);
    constraints_.block(residual, 0).setZero();
  };
  direction = solve_preconditioned(multiply_by, apply, gradient, request.accuracy,
                                   most_newton_passes, metric());
  return direction.allFinite();
}

double ComputedKernel::finish_plan(Vector& marginals) {
  const double cost = plan_cost();
  finished_ = exponents_;
  marginals = marginals_;
  return (cost - units_.base) / units_.scale;
}

std::unique_ptr<ComputedKernel> make_kernel(const ClassicalCost& cost, const Selection& selection,
                                            CostUnits units, double epsilon, double error) {
  const std::optional<Geometry> geometry = cost.geometry();
  if (!geometry) return make_scanned_kernel(cost, selection, units);
  if (auto kernel = make_lattice_kernel(*geometry, selection, units, epsilon, error)) return kernel;
  return std::make_unique<TiledKernel>(selection.grid().constraints(), units,
                                       select_clouds(*geometry, selection));
}

}  // namespace barrier_ot::detail
