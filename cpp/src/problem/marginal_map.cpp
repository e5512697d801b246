#include "problem/marginal_map.hpp"

namespace barrier_ot::detail {

void MarginalMap::append(const Eigen::Ref<const Vector>& unit) {
  sizes_.push_back(std::lround(unit.sum()));
  offsets_.push_back(offsets_.back() + unit.size());
  identity_.conservativeResize(dimension());
  identity_.tail(unit.size()) = unit;
}

std::vector<std::vector<double>> MarginalMap::split(const Vector& flat) const {
  std::vector<std::vector<double>> blocks(sites());
  for (Index k = 0; k < sites(); ++k)
    blocks[k].assign(flat.data() + offset(k), flat.data() + offset(k + 1));
  return blocks;
}

void MarginalMap::raise(Vector& potentials, double amount) const {
  block(potentials, sites() - 1) += amount * block(identity_, sites() - 1);
}

double MarginalMap::trace(const Vector& flat, Index site) const {
  return block(flat, site).dot(block(identity_, site));
}

double MarginalMap::common_trace(const Vector& potentials) const {
  double means = 0;
  double reciprocals = 0;
  for (Index k = 0; k < sites(); ++k) {
    means += trace(potentials, k) / real(size(k));
    reciprocals += 1 / real(size(k));
  }
  return means / reciprocals;
}

// The last shift cancels the others. Otherwise the round-off of a huge trace would change the lift.
void MarginalMap::equalize_traces(Vector& potentials) const {
  const double common = common_trace(potentials);
  double total = 0;
  for (Index k = 0; k + 1 < sites(); ++k) {
    const double shift = (common - trace(potentials, k)) / real(size(k));
    block(potentials, k) += shift * block(identity_, k);
    total += shift;
  }
  raise(potentials, -total);
}

void MarginalMap::equalize_traces(Vector& potentials, double largest_shift) const {
  const double common = common_trace(potentials);
  for (Index k = 0; k < sites(); ++k) {
    if (!(std::abs(common - trace(potentials, k)) <= largest_shift * real(size(k)))) return;
  }
  equalize_traces(potentials);
}

}  // namespace barrier_ot::detail
