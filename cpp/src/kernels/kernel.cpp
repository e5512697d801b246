#include "kernels/kernel.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <limits>
#include <utility>

#include "barrier_ot/options.hpp"
#include "kernels/lattice_kernel.hpp"
#include "kernels/scanned_kernel.hpp"
#include "kernels/tiled_kernel.hpp"
#include "kernels/tree_kernel.hpp"
#include "linalg/conjugate_gradients.hpp"

namespace barrier_ot::detail {
namespace {

// A truncated Newton step still ascends, and each step of its solve is a pass over the cells.
constexpr Index most_newton_passes = 200;
// A cell of the plan is as uncertain as the last digit of its log scales. So larger ones than this
// are moved into the anchors.
constexpr double largest_finished_log_scale = 300;
// A slice whose log response is below this has no allowed cell.
constexpr double empty_log_ratio = -1e200;
constexpr double least_anchor = 1e-280;  // Its last digit is still a normal number.

}  // namespace

double Kernel::pass_until_settled(FunctionRef<void()> pass) const {
  pass();
  if (scaling_ == nullptr) return 0;
  if (const std::optional<double> constant = scaling_->settle(true)) return *constant;
  pass();
  return scaling_->settle(false).value_or(0);
}

double ComputedKernel::respond_in_scale(Index index, double& log_scale) {
  if (matches_first_target()) return 1;
  const double weight = constraints_.target()[index];
  double v = log_scale - offsets_[index];
  const double log_ratio = log_response(index, v);
  // The offset may be large, so v has fewer digits than the ratio, unless the slice has no cell.
  log_scale = log_ratio > empty_log_ratio ? log_scale + log_ratio : v + offsets_[index];
  marginals_[index] = std::max(std::exp(log_ratio) * weight, least_slice_mass);
  return marginals_[index] / weight;
}

// The anchors become multiples of one power of two, so that their sums are exact in any order. The
// offsets take what that rounds away.
void ComputedKernel::move_anchors(const Vector& wanted) {
  constexpr int digits = std::numeric_limits<double>::digits;
  const double size = real(constraints_.sites()) * wanted.cwiseAbs().maxCoeff();
  const double step = std::ldexp(1.0, std::ilogb(std::max(size, least_anchor)) + 2 - digits);
  const Vector anchors = step * (wanted / step).array().round();
  offsets_ += (exponents_.anchors - anchors) / exponents_.epsilon;
  exponents_.anchors = anchors;
  forget_cells();
}

void ComputedKernel::absorb(const Vector& potentials, double epsilon,
                            [[maybe_unused]] bool afresh) {
  assert(afresh);
  exponents_.epsilon = units_.scale * epsilon;
  exponents_.anchors = units_.scale * potentials;
  constraints_.raise(exponents_.anchors, units_.base);
  offsets_.setZero(potentials.size());
  move_anchors(exponents_.anchors);
}

void ComputedKernel::place(Exponents exponents) {
  exponents_ = std::move(exponents);
  forget_cells();
}

void ComputedKernel::match_first() {
  preconditioner_.reset();
  marginals_ = constraints_.target();
  Vector first(constraints_.size(0));
  const double constant = pass_until_settled([&] { sweep(first, marginals_); });
  constraints_.block(exponents_.log_scales, 0) = first.array() + constant;
  if (constant == 0) return;
  marginals_ *= std::exp(constant);
  rescale(std::exp(constant));
}

Vector ComputedKernel::log_row_sums(const Vector& log_scales) {
  if (exponents_.log_scales.size() == 0) exponents_.log_scales.setZero(constraints_.dimension());
  constraints_.block(exponents_.log_scales, 1) = log_scales;
  return sum_rows();
}

Matrix ComputedKernel::means_from_lifts(const Matrix& values,
                                        FunctionRef<Vector(const Vector&)> mean_of_lift) const {
  Matrix found(constraints_.size(0), values.cols());
  Vector flat = Vector::Zero(constraints_.dimension());
  for (Index c = 0; c < values.cols(); ++c) {
    constraints_.block(flat, 1) = values.col(c);
    found.col(c) = mean_of_lift(flat);
  }
  return found;
}

Vector ComputedKernel::sum_rows() {
  match_first();
  return constraints_.log_target(0) - constraints_.block(exponents_.log_scales, 0);
}

double ComputedKernel::evaluate(Vector& v, Vector& marginals) {
  exponents_.log_scales = v + offsets_;
  match_first();
  constraints_.block(v, 0) = (exponents_.log_scales - offsets_).head(constraints_.size(0));
  marginals = marginals_;
  return 0;
}

bool ComputedKernel::newton_direction(const NewtonRequest& request, const Vector& gradient,
                                      Vector& direction) {
  Vector excess = request.excess(constraints_.target(), least_iterative_damping);
  constraints_.block(excess, 0).setZero();
  if (request.curvature.size() > 0)
    constraints_.block(excess, 0) = constraints_.block(request.curvature, 0);
  responses_ =
      constraints_.block(marginals_, 0)
          .cwiseQuotient(constraints_.block(marginals_, 0) + constraints_.block(excess, 0));
  if (!preconditioner_) preconditioner_ = precondition(excess);
  const CellPreconditioner& preconditioner = *preconditioner_;
  // The unit mass makes the Hessian vanish on a constant, once the first potential is eliminated.
  Vector mean = Vector::Zero(request.mean.size());
  if (mean.size() > 0) {
    Vector constant = mean;
    constraints_.block(constant, 1).setOnes();
    multiply(constant, mean);
    constraints_.block(mean, 0).setZero();
    mean /= std::sqrt(std::max(mean.dot(constant), machine_epsilon));
  }
  const auto multiply_by = [&](const Vector& change, Vector& out) {
    if (!has_time()) return false;
    multiply(change, out);
    if (mean.size() > 0) out -= mean.dot(change) * mean;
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
  if (exponents_.log_scales.cwiseAbs().maxCoeff() > largest_finished_log_scale) {
    const Vector before = exponents_.anchors;
    move_anchors(before + exponents_.epsilon * exponents_.log_scales);
    exponents_.log_scales += (before - exponents_.anchors) / exponents_.epsilon;
    match_first();
  }
  const double cost = plan_cost();
  finished_ = exponents_;
  marginals = marginals_;
  return (cost - units_.base) / units_.scale;
}

std::unique_ptr<ComputedKernel> make_kernel(const ClassicalCost& cost, const Selection& selection,
                                            CostUnits units, double epsilon, double error) {
  if (auto kernel = make_tree_kernel(cost, selection, units, epsilon, error)) return kernel;
  const std::optional<Geometry> geometry = cost.geometry();
  if (!geometry) return make_scanned_kernel(cost, selection, units);
  if (auto kernel = make_lattice_kernel(*geometry, selection, units, epsilon, error)) return kernel;
  return std::make_unique<TiledKernel>(selection.grid().constraints(), units,
                                       select_clouds(*geometry, selection));
}

std::unique_ptr<ComputedKernel> make_kernel_of_plan(const ClassicalCost& cost,
                                                    const Selection& selection, double epsilon) {
  return make_kernel(cost, selection, {}, epsilon, Options().tol);
}

}  // namespace barrier_ot::detail
