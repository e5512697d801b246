#include "problem/constraints.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "linalg/accurate_sum.hpp"

namespace barrier_ot::detail {

void Constraints::add_site(const Eigen::Ref<const Vector>& marginal,
                           const Eigen::Ref<const Vector>& unit, Requirement requirement) {
  assert(marginal.size() == unit.size());
  append(unit);
  target_.conservativeResize(dimension());
  target_.tail(marginal.size()) = marginal;
  require(sites() - 1, requirement);
}

void Constraints::require(Index site, Requirement requirement) {
  if (requirement.demand == Demand::equal) return;
  requirements_.resize(std::max(std::ssize(requirements_), site + 1));
  requirements_[site] = requirement;
}

Index Constraints::count(Demand wanted) const {
  Index found = 0;
  for (Index k = 0; k < sites(); ++k) found += demand(k) == wanted ? 1 : 0;
  return found;
}

Vector Constraints::log_target(Index site) const {
  return block(target_, site).binaryExpr(block(identity(), site), [](double weight, double unit) {
    return unit != 0 ? std::log(weight) : 0.0;
  });
}

double Constraints::largest_l1_norm(const Vector& flat) const {
  double norm = 0;
  for (Index k = 0; k < sites(); ++k) norm = std::max(block(flat, k).lpNorm<1>(), norm);
  return norm;
}

double Constraints::largest_l1_error(const Vector& marginals) const {
  double error = 0;
  for (Index k = 0; k < sites(); ++k) {
    const auto own = block(marginals, k);
    error = std::max(
        demand(k) == Demand::equal ? (own - block(target_, k)).lpNorm<1>() : violation(k, own),
        error);
  }
  return error;
}

double Constraints::violation(Index site, const SiteView& marginal) const {
  const Requirement required = requirement(site);
  if (!required.is_constraint() && count(Demand::penalised) > 0) return 0;
  const double of_mass = std::abs(marginal.dot(block(identity(), site)) - 1);
  if (!required.is_constraint()) return of_mass;
  const auto excess = algebra().decompose(site, marginal - required.limit * block(target_, site));
  return std::max(of_mass, excess->values.cwiseMax(0).sum());
}

Vector Constraints::nearest_feasible(const Vector& marginals) const {
  Vector nearest = target_;
  for (Index k = 0; k < sites(); ++k) {
    const Requirement required = requirement(k);
    if (required.demand == Demand::equal) continue;
    auto own = block(nearest, k);
    Vector room = own;
    own = block(marginals, k);
    if (required.is_constraint()) {
      own = own.cwiseMin(required.limit * room);
      room = required.limit * room - own;
    }
    const double mass = accurate_sum(own);
    own += mass < 1 ? Vector((1 - mass) / room.sum() * room) : Vector((1 / mass - 1) * own);
  }
  return nearest;
}

Index Constraints::heaviest(Index site) const {
  Index place = 0;
  block(target_, site).maxCoeff(&place);
  return offset(site) + place;
}

std::vector<Index> Constraints::pinned() const {
  if (!redundant_.empty()) return redundant_;
  std::vector<Index> coordinates;
  coordinates.reserve(sites());
  for (Index k = 0; k < sites(); ++k) {
    if (demand(k) == Demand::equal) coordinates.push_back(heaviest(k));
  }
  if (!coordinates.empty()) coordinates.pop_back();
  return coordinates;
}

void Constraints::pin(Vector& potentials) const {
  for (Index k = 0; k + 1 < sites(); ++k) {
    const double level = potentials[heaviest(k)];
    block(potentials, k) -= level * block(identity(), k);
    raise(potentials, level);
  }
}

void Constraints::normalize(Vector& potentials, double largest_shift) const {
  equalize_traces(potentials, largest_shift);
  if (count(Demand::free) == 0 || count(Demand::free) == sites()) return;
  Vector shifts(sites());
  double reciprocals = 0;
  for (Index k = 0; k < sites(); ++k) {
    const bool is_free = demand(k) == Demand::free;
    shifts[k] = is_free ? -block(potentials, k).dot(block(identity(), k)) / real(size(k)) : 0;
    reciprocals += is_free ? 0 : 1 / real(size(k));
  }
  const double trace = -shifts.sum() / reciprocals;
  for (Index k = 0; k < sites(); ++k) {
    const double shift = demand(k) == Demand::free ? shifts[k] : trace / real(size(k));
    block(potentials, k) += shift * block(identity(), k);
  }
}

double Constraints::dual_value(const Vector& potentials) const {
  AccurateSum sum;
  for (Index i = 0; i < potentials.size(); ++i)
    sum += potentials[i] == -infinity ? 0 : target_[i] * potentials[i];
  return sum.value();
}

double Constraints::infeasibility_gap(const Vector& marginals, const Vector& potentials) const {
  return std::max(
      std::abs((marginals - target_).dot(potentials)) - round_off_of(target_.dot(potentials)), 0.0);
}

void add_site_products(const Constraints& constraints, const Vector& left, const Vector& right,
                       Matrix& matrix) {
  for (Index k = 0; k < constraints.sites(); ++k) {
    if (constraints.demand(k) == Demand::equal) continue;
    const Index first = constraints.offset(k);
    constraints.algebra().add_product_matrix(
        k, constraints.block(left, k), constraints.block(right, k),
        matrix.block(first, first, constraints.length(k), constraints.length(k)));
  }
}

}  // namespace barrier_ot::detail
