#include "problem/constraints.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "linalg/accurate_sum.hpp"

namespace barrier_ot::detail {

void Constraints::add_site(const Eigen::Ref<const Vector>& marginal,
                           const Eigen::Ref<const Vector>& unit) {
  assert(marginal.size() == unit.size());
  append(unit);
  target_.conservativeResize(dimension());
  target_.tail(marginal.size()) = marginal;
}

double Constraints::largest_l1_norm(const Vector& flat) const {
  double norm = 0;
  for (Index k = 0; k < sites(); ++k) norm = std::max(block(flat, k).lpNorm<1>(), norm);
  return norm;
}

std::vector<Index> Constraints::pinned() const {
  std::vector<Index> heaviest(sites() - 1);
  for (Index k = 0; k + 1 < sites(); ++k) {
    block(target_, k).maxCoeff(&heaviest[k]);
    heaviest[k] += offset(k);
  }
  return heaviest;
}

void Constraints::pin(Vector& potentials) const {
  const std::vector<Index> coordinates = pinned();
  for (Index k = 0; k < std::ssize(coordinates); ++k) {
    const double level = potentials[coordinates[k]];
    block(potentials, k) -= level * block(identity(), k);
    raise(potentials, level);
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

}  // namespace barrier_ot::detail
