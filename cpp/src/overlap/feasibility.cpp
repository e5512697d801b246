#include "overlap/feasibility.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pinned_system.hpp"
#include "linalg/products.hpp"
#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

// Diagonalising a marginal and summing a plan leave up to about a fifth of this error for sixteen
// indices. It grows like the root of their number.
constexpr double feasible_error = 1e-13;
constexpr double indices_of_feasible_error = 16;
// From further away, Newton's method is not worth a trial.
constexpr double largest_rescaled_error = 1e-3;
// On the boundary, a step cuts the error only fourfold. The optimum there moves like the root of
// the error, so a plan that is feasible up to round-off would prove little.
constexpr double least_gain_of_rescaling = 8;
// Near a degenerate vertex, the cells that must change may be far lighter than the error. A blend
// with the uniform plan gives them weight. Its share is the first number times the error, which up
// to the second costs less than the default tolerance.
constexpr double share_over_error = 10;
constexpr double largest_blended_error = 1e-9;
constexpr double rigid_slack = 1e30;  // It keeps the potential of a penalty at zero.
// The pivot of a dependent coordinate is below 1e-13 of the largest, and that of an independent one
// is far above this, unless a support is nearly degenerate.
constexpr double least_relative_pivot = 1e-11;
// A pinned equation collects the errors of the others, so it should have a heavy weight. Light
// coordinates are scaled up by at most this, which makes them the first pivots.
constexpr double largest_priority = 8;

double allowed_error(const Constraints& all) {
  const double indices = real(std::ranges::max(all.sizes()));
  return feasible_error * std::sqrt(std::max(1.0, indices / indices_of_feasible_error));
}

/// One Newton step. A limit takes part with the slack that the plan leaves it.
bool rescale_once(const Constraints& all, ScalablePlan& plan, const Vector& marginals) {
  Vector change = all.target() - marginals;
  Vector slacks = Vector::Zero(all.dimension());
  for (Index k = 0; k < all.sites(); ++k) {
    const Requirement required = all.requirement(k);
    auto own = all.block(change, k);
    if (required.demand == Demand::at_most) {
      own += (required.limit - 1) * all.block(all.target(), k);
      const auto room = all.algebra().decompose(k, own);
      all.block(slacks, k) = room->compose(room->values.cwiseMax(0));
      own = room->compose(room->values.cwiseMin(0));
    } else if (required.demand != Demand::equal) {
      all.block(slacks, k) = rigid_slack * all.block(all.identity(), k);
      own.setZero();
    }
  }
  if (!plan.linearize(slacks)) return false;
  plan.solve(change);
  if (all.count(Demand::equal) == 0) {  // The mass is then one more equation.
    const double mass = all.block(marginals, 0).dot(all.block(all.identity(), 0));
    Vector response = marginals;
    plan.solve(response);
    const double curvature = std::max(mass - marginals.dot(response), round_off_of(mass));
    const double level = (1 - mass - marginals.dot(change)) / curvature;
    change -= level * response;
    all.raise(change, level);
  }
  if (!change.allFinite()) return false;
  plan.rescale(change);
  return true;
}

/// Returns the error that is left.
double rescale_while_fast(const Space& space, StoredPlan& stored, ScalablePlan& plan,
                          Vector marginals) {
  Vector kept;
  double error = space.marginal_error(marginals);
  for (bool is_fast = error < largest_rescaled_error; is_fast && !is_feasible(space, marginals);) {
    kept = plan.entries();
    bool has_moved = false;
    completes_in_time([&] { has_moved = rescale_once(space.constraints(), plan, marginals); });
    if (has_moved) stored.measure_plan(marginals);
    const double next = has_moved ? space.marginal_error(marginals) : infinity;
    is_fast = least_gain_of_rescaling * next < error;
    if (next < error) {
      error = next;
    } else {
      plan.entries() = kept;
    }
  }
  return error;
}

std::vector<Index> coordinates_where(const Constraints& all, bool is_equal) {
  std::vector<Index> coordinates;
  for (Index k = 0; k < all.sites(); ++k) {
    for (Index i = 0; i < all.length(k) && is_equal == (all.demand(k) == Demand::equal); ++i)
      coordinates.push_back(all.offset(k) + i);
  }
  return coordinates;
}

}  // namespace

bool is_feasible(const Space& space, const Vector& marginals) {
  return marginals.allFinite() &&
         space.marginal_error(marginals) <= allowed_error(space.constraints());
}

void make_feasible(const Space& space, StoredPlan& stored, ScalablePlan& plan, Vector marginals) {
  const double allowed = allowed_error(space.constraints());
  const double error = rescale_while_fast(space, stored, plan, marginals);
  if (error <= allowed || !(error < largest_blended_error)) return;
  const Vector unblended = plan.entries();
  plan.blend_with_uniform(share_over_error * error);
  stored.measure_plan(marginals);
  if (!(rescale_while_fast(space, stored, plan, marginals) <= allowed)) plan.entries() = unblended;
}

std::vector<Index> find_redundant(const Constraints& constraints, const Matrix& gram) {
  const std::vector<Index> equal = coordinates_where(constraints, true);
  if (equal.empty()) return {};
  const Vector weights = constraints.target()(equal);
  const Vector priorities =
      (weights.maxCoeff() / weights.array().abs()).sqrt().sqrt().min(largest_priority);
  Matrix scaled = priorities.asDiagonal() * gram(equal, equal) * priorities.asDiagonal();
  const double least_pivot = least_relative_pivot * scaled.diagonal().maxCoeff();
  std::vector<int> pivots(equal.size());
  Vector work(2 * scaled.rows());
  int rank = 0;
  int is_singular = 0;
  blas<double>().pstrf("L", BlasSize(scaled.rows()), scaled.data(), BlasSize(scaled.rows()),
                       pivots.data(), &rank, &least_pivot, work.data(), &is_singular);
  std::vector<Index> redundant;
  for (const int pivot : std::span(pivots).subspan(rank)) redundant.push_back(equal[pivot - 1]);
  return redundant;
}

Vector find_contradiction(const Constraints& constraints, const Matrix& gram) {
  const std::vector<Index>& redundant = constraints.redundant();
  std::vector<Index> pinned = coordinates_where(constraints, false);
  pinned.insert(pinned.end(), redundant.begin(), redundant.end());
  PinnedSystem system(gram.rows(), std::move(pinned));
  Vector ray = Vector::Zero(gram.rows());
  if (!system.factor([&](Matrix& matrix) { matrix = gram; })) return ray;
  Vector fitted = constraints.target();
  system.solve(fitted.data());
  Vector image = gram.selfadjointView<Eigen::Lower>() * fitted;
  ray(redundant) = (constraints.target() - image)(redundant);
  image = gram.selfadjointView<Eigen::Lower>() * ray;
  system.solve(image.data());
  return ray - image;
}

}  // namespace barrier_ot::detail
