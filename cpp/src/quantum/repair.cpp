#include "quantum/repair.hpp"

#include <algorithm>
#include <cmath>

#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
Vector pairwise_means(const Vector& diagonals, std::span<const Sector> sectors,
                      FunctionRef<double(double, double)> mean) {
  Vector means(diagonals.size());
  for (const Sector& sector : sectors) {
    const auto weight = [&](Index c) {
      return diagonals[sector.first_coordinate + coordinate_of<Scalar>(sector.size, c, c)];
    };
    for_each_coordinate<Scalar>(sector.size, [&](Index coordinate, Index c, Index d) {
      means[sector.first_coordinate + coordinate] = mean(weight(c), weight(d));
    });
  }
  return means;
}

double trace_norm_error(const Constraints& constraints, const Vector& marginals) {
  double error = 0;
  for (Index k = 0; k < constraints.sites(); ++k) {
    if (constraints.demand(k) != Demand::equal) {
      error = std::max(constraints.violation(k, constraints.block(marginals, k)), error);
      continue;
    }
    const auto residual =
        constraints.block(marginals, k) - constraints.block(constraints.target(), k);
    error = std::max(std::sqrt(real(constraints.size(k))) * residual.norm(), error);
  }
  return error;
}

template <class Scalar>
Repairer<Scalar>::Repairer(const Constraints& constraints, const Blocks& blocks)
    : constraints_(constraints),
      relative_(pairwise_means<Scalar>(constraints.target(), blocks.sectors(),
                                       [](double a, double b) { return 1 / std::sqrt(a * b); })),
      missing_(constraints.dimension()) {}

template <class Scalar>
double Repairer<Scalar>::relative_error(const Vector& marginals) const {
  const auto relative = (constraints_.target() - marginals).cwiseProduct(relative_);
  double error = 0;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    const Requirement required = constraints_.requirement(k);
    const auto own = constraints_.block(relative, k);
    if (required.demand == Demand::equal) {
      error = std::max(own.norm(), error);
      continue;
    }
    error = std::max(trace_on(k, marginals) - 1, error);
    if (!required.is_constraint()) continue;
    const double fullest = 1 - constraints_.algebra().decompose(k, own)->values.minCoeff();
    error = std::max((fullest + round_off_of(own.norm())) / required.limit - 1, error);
  }
  return error;
}

// With r = A(X) - b and delta >= |b^-1/2 r b^-1/2|, each (delta b - r) / (1 + delta) is positive
// semidefinite, and it is what X / (1 + delta) leaves of that marginal. The same holds for a limit
// in place of b, and a share of that room is filled. A marginal without a constraint gets a share
// of b, which cannot raise a penalty, since that is convex and zero at b.
template <class Scalar>
Repair Repairer<Scalar>::find(const Vector& marginals) {
  missing_ = constraints_.target() - marginals;
  constexpr double safety = 1 + 1e-6;  // This keeps the missing states definite, despite round-off.
  const double delta = safety * relative_error(marginals) + round_off_of(1);
  missing_ += delta * constraints_.target();
  double trace = 0;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    const Requirement required = constraints_.requirement(k);
    const auto target = constraints_.block(constraints_.target(), k);
    auto own = constraints_.block(missing_, k);
    trace = trace_on(k, missing_);
    if (required.demand == Demand::at_most) own += (1 + delta) * (required.limit - 1) * target;
    if (!required.is_constraint()) own = target;
    own /= trace_on(k, missing_);
  }
  return {.kept = 1 / (1 + delta), .added = trace / (1 + delta)};
}

template class Repairer<double>;
template class Repairer<Complex>;
template Vector pairwise_means<double>(const Vector&, std::span<const Sector>,
                                       FunctionRef<double(double, double)>);
template Vector pairwise_means<Complex>(const Vector&, std::span<const Sector>,
                                        FunctionRef<double(double, double)>);

}  // namespace barrier_ot::detail
