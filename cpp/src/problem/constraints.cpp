#include "problem/constraints.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace barrier_ot::detail {

void Constraints::add_factor(const Eigen::Ref<const Vector>& marginal,
                             const Eigen::Ref<const Vector>& unit) {
  sizes_.push_back(std::lround(unit.sum()));
  offsets_.push_back(offsets_.back() + marginal.size());
  target_.conservativeResize(dimension());
  identity_.conservativeResize(dimension());
  target_.tail(marginal.size()) = marginal;
  identity_.tail(marginal.size()) = unit;
}

Index Constraints::cells() const {
  return std::reduce(sizes_.begin(), sizes_.end(), Index{1}, std::multiplies<>());
}

bool Constraints::has_one_coupling() const {
  return std::ranges::count(sizes_, 1) + 1 >= factors();
}

double Constraints::largest_l1_error(const Vector& marginals) const {
  double error = 0;
  for (Index k = 0; k < factors(); ++k) {
    error = std::max((block(marginals, k) - block(target_, k)).lpNorm<1>(), error);
  }
  return error;
}

std::vector<std::vector<double>> Constraints::split(const Vector& flat) const {
  std::vector<std::vector<double>> blocks(factors());
  for (Index k = 0; k < factors(); ++k)
    blocks[k].assign(flat.data() + offset(k), flat.data() + offset(k + 1));
  return blocks;
}

std::vector<Index> Constraints::pinned() const {
  std::vector<Index> heaviest(factors() - 1);
  for (Index k = 0; k + 1 < factors(); ++k) {
    block(target_, k).maxCoeff(&heaviest[k]);
    heaviest[k] += offset(k);
  }
  return heaviest;
}

void Constraints::pin(Vector& potentials) const {
  const std::vector<Index> coordinates = pinned();
  for (Index k = 0; k < std::ssize(coordinates); ++k) {
    const double level = potentials[coordinates[k]];
    block(potentials, k) -= level * block(identity_, k);
    raise(potentials, level);
  }
}

void Constraints::raise(Vector& potentials, double amount) const {
  block(potentials, factors() - 1) += amount * block(identity_, factors() - 1);
}

double Constraints::trace(const Vector& flat, Index factor) const {
  return block(flat, factor).dot(block(identity_, factor));
}

double Constraints::common_trace(const Vector& potentials) const {
  double means = 0;
  double reciprocals = 0;
  for (Index k = 0; k < factors(); ++k) {
    means += trace(potentials, k) / real(size(k));
    reciprocals += 1 / real(size(k));
  }
  return means / reciprocals;
}

void Constraints::equalize_traces(Vector& potentials) const {
  const double common = common_trace(potentials);
  for (Index k = 0; k < factors(); ++k) {
    block(potentials, k) += (common - trace(potentials, k)) / real(size(k)) * block(identity_, k);
  }
}

void Constraints::normalize(Vector& potentials, double largest_shift) const {
  const double common = common_trace(potentials);
  for (Index k = 0; k < factors(); ++k) {
    if (!(std::abs(common - trace(potentials, k)) <= largest_shift * real(size(k)))) return;
  }
  equalize_traces(potentials);
}

double Constraints::infeasibility_gap(const Vector& marginals, const Vector& potentials) const {
  return std::max(
      std::abs((marginals - target_).dot(potentials)) - round_off_of(target_.dot(potentials)), 0.0);
}

}  // namespace barrier_ot::detail
