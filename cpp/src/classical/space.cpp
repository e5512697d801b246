#include "classical/space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "classical/passes.hpp"

namespace barrier_ot::detail {

double largest_l1_error(const Constraints& constraints, const Vector& marginals) {
  double error = 0;
  for (Index k = 0; k < constraints.factors(); ++k) {
    const auto residual =
        constraints.block(marginals, k) - constraints.block(constraints.target(), k);
    error = std::max(residual.lpNorm<1>(), error);
  }
  return error;
}

ClassicalSpace::ClassicalSpace(const Grid& grid, Vector cost, double greatest_cost,
                               double closed_cost)
    : grid_(grid),
      cost_(std::move(cost)),
      greatest_cost_(greatest_cost),
      closed_cost_(closed_cost),
      plan_(grid.allocate_cells()) {}

std::unique_ptr<InteriorPoint> ClassicalSpace::interior_point() {
  return make_interior_point(*this);
}

std::unique_ptr<GibbsPoint> ClassicalSpace::gibbs_point() {
  return make_gibbs_point(*this);
}

Range ClassicalSpace::slack_range(const Vector& potentials) {
  Vector inner;
  grid_.inner_sums(potentials, inner);
  Range range{infinity, -infinity};
  for (Index row = 0; row < grid_.rows(); ++row) {
    const double outer = grid_.outer_sum(potentials, row);
    range = {std::min(range.least, (grid_.row(cost_, row) - inner).minCoeff() - outer),
             std::max(range.greatest, (grid_.row(cost_, row) - inner).maxCoeff() - outer)};
  }
  return range;
}

void ClassicalSpace::tighten(Vector& potentials) {
  for (Index k = 0; k < constraints().factors(); ++k) {
    constraints().block(potentials, k) = slice_minima(grid_, cost_.data(), potentials, k);
  }
}

double ClassicalSpace::marginal_error(const Vector& marginals) const {
  return largest_l1_error(constraints(), marginals);
}

// The repair only removes mass, which saves cost, and then adds no more than the total error.
double ClassicalSpace::upper_bound(double plan_cost, const Vector& marginals) {
  const double added = (marginals - constraints().target()).lpNorm<1>();
  return std::fmin(plan_cost + added * greatest_cost_, greatest_cost_);
}

double ClassicalSpace::measure_plan(Vector& marginals) {
  Vector row_costs(grid_.rows());
  grid_.for_each_row([&](Index /*part*/, Index row) {
    auto plan = grid_.row(plan_, row);
    const auto cost = grid_.row(cost_, row);
    if (greatest_cost_ >= closed_cost_) plan = (cost.array() < closed_cost_).select(plan, 0);
    row_costs[row] = plan.dot(cost);
  });
  marginals = marginals_of(grid_, plan_.data());
  return row_costs.sum();
}

template <class Combine>
void ClassicalSpace::combine_with_product(const Vector& factors, const Combine& combine) {
  Vector inner;
  grid_.inner_products(factors, inner);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    combine(grid_.row(plan_, row), grid_.outer_product(factors, row) * inner);
  });
}

// Altschuler, Weed and Rigollet: shrink the slices that hold too much, then add the product of what
// is missing.
void ClassicalSpace::repair_plan(const Vector& marginals) {
  if (!marginals.allFinite()) {
    set_product_plan();
    return;
  }
  const Vector& target = constraints().target();
  combine_with_product(target.cwiseQuotient(marginals.cwiseMax(target)),
                       [](auto plan, const auto& shrink) { plan.array() *= shrink.array(); });
  Vector missing = (target - marginals_of(grid_, plan_.data())).cwiseMax(0);
  for (Index k = 1; k < constraints().factors(); ++k) {
    const double total = constraints().block(missing, k).sum();
    if (total == 0) return;
    constraints().block(missing, k) /= total;
  }
  combine_with_product(missing, [](auto plan, const auto& added) { plan += added; });
}

void ClassicalSpace::set_product_plan() {
  combine_with_product(constraints().target(),
                       [](auto plan, const auto& product) { plan = product; });
}

}  // namespace barrier_ot::detail
