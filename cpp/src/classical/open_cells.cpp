#include "classical/open_cells.hpp"

#include <algorithm>
#include <cmath>

#include "problem/limits.hpp"

namespace barrier_ot::detail {
namespace {

// The error must stay below first_error_limit * slowest_rate^sweeps. Where closed cells force open
// ones to be empty, it falls only like 1 / sweeps, and soon fails that.
constexpr double slowest_rate = 0.75;
constexpr double first_error_limit = 4;
constexpr double finest_accuracy = 2 * lost_in_a_sum;
// A repair ships again this many times the mass that is missing. If that does not converge, the
// multiple is multiplied by this again.
constexpr double reshipping_ratio = 8;

/// The share of a plan that must go, so that none of its marginals is too large. A marginal under a
/// limit must then still have room for its part of the target.
double share_in_excess(const Constraints& all, const Vector& marginals, double total) {
  double excess = std::max(total - 1, 0.0);
  for (Index k = 0; k < all.sites(); ++k) {
    const Requirement required = all.requirement(k);
    if (!required.is_constraint()) continue;
    const double fullest =
        all.block(marginals, k).cwiseQuotient(all.block(all.target(), k)).maxCoeff();
    const double above = std::max(fullest - required.limit, 0.0);
    excess = std::max(required.demand == Demand::equal
                          ? above
                          : (above + std::abs(1 - total)) / (required.limit - 1),
                      excess);
  }
  return excess;
}

}  // namespace

template <class Visit>
void OpenCells::for_each_row_of(const Vector& scales, const Visit& visit) const {
  Vector inner;
  grid_.inner_products(scales, inner);
  Matrix rows(grid_.width(), grid_.parts());
  grid_.for_each_row([&](Index part, Index row) {
    const double outer = grid_.outer_product(scales, row);
    const double* cost = &cost_[row * grid_.width()];
    double* masses = &rows(0, part);
    for (Index j = 0; j < grid_.width(); ++j)
      masses[j] = (cost[j] <= ceiling_ ? outer : 0) * inner[j];
    visit(part, row, rows.col(part));
  });
}

std::optional<Vector> OpenCells::rescale_to(const Vector& marginals, const Vector& allowed) const {
  const Constraints& constraints = grid_.constraints();
  Vector scales = marginals;
  Vector found;
  MarginalSums sums(grid_);
  for (double limit = first_error_limit;; limit *= slowest_rate) {
    for (Index k = 0; k < constraints.sites(); ++k) {
      sums.clear();
      for_each_row_of(scales, [&](Index part, Index row, const auto& masses) {
        sums.add_row(part, row, masses.data());
      });
      sums.collect(found);
      if (!found.allFinite() || !(found.minCoeff() > 0)) return std::nullopt;
      if (((found - marginals).array().abs() <= allowed.array()).all()) return scales;
      const Vector ratios = found.cwiseMin(marginals).cwiseQuotient(found.cwiseMax(marginals));
      if (1 - ratios.minCoeff() > limit) return std::nullopt;
      constraints.block(scales, k).array() *=
          constraints.block(marginals, k).array() / constraints.block(found, k).array();
    }
  }
}

bool OpenCells::carry_a_plan() const {
  const Vector& target = grid_.constraints().target();
  return rescale_to(target, finest_accuracy * target).has_value();
}

// The mass that X lacks may have no plan on the open cells, for it may be exactly the mass of a
// closed cell. Taking a larger share out of X leaves marginals that are nearly proportional to b,
// and those do have one. Adding a part of b cannot raise a penalty.
std::optional<OpenCells::Repair> OpenCells::find_repair(const Vector& marginals) const {
  const Constraints& constraints = grid_.constraints();
  const Vector& target = constraints.target();
  const double total = constraints.block(marginals, 0).sum();
  const double excess = share_in_excess(constraints, marginals, total);
  const double missing =
      (constraints.nearest_feasible(marginals) - marginals).lpNorm<1>() + machine_epsilon;
  if (!std::isfinite(excess + missing)) return std::nullopt;
  for (double share = 2 * excess + reshipping_ratio * missing;; share *= reshipping_ratio) {
    const double kept = std::max(1 - share, 0.0);
    Vector left = (target - kept * marginals).cwiseMax(machine_epsilon * target);
    for (Index k = 0; k < constraints.sites(); ++k) {
      if (constraints.demand(k) != Demand::equal)
        constraints.block(left, k) =
            std::max(1 - kept * total, machine_epsilon) * constraints.block(target, k);
    }
    const double mass = constraints.block(left, 0).sum();
    for (Index k = 0; k < constraints.sites(); ++k) {
      constraints.block(left, k) /= constraints.block(left, k).sum();
    }
    const Vector allowed = (finest_accuracy * left).cwiseMax(machine_epsilon / mass * target);
    if (auto scales = rescale_to(left, allowed)) {
      constraints.block(*scales, 0) *= mass;
      return Repair{kept, std::move(*scales), mass * allowed.sum()};
    }
    if (kept == 0) return std::nullopt;
  }
}

void OpenCells::apply(const Repair& repair, Eigen::Map<Vector> plan) const {
  for_each_row_of(repair.scales, [&](Index /*part*/, Index row, const auto& masses) {
    grid_.row(plan, row) = repair.kept * grid_.row(plan, row) + masses;
  });
}

double OpenCells::cost_after(const Repair& repair, double plan_cost) const {
  Vector row_costs(grid_.rows());
  for_each_row_of(repair.scales, [&](Index /*part*/, Index row, const auto& masses) {
    row_costs[row] = masses.dot(cost_.segment(row * grid_.width(), grid_.width()));
  });
  return repair.kept * plan_cost + row_costs.sum() + repair.error * ceiling_;
}

}  // namespace barrier_ot::detail
