#include "overlap/table_cost.hpp"

#include <algorithm>
#include <numeric>

namespace barrier_ot::detail {
namespace {

/// A grid needs two axes, so a single site gets a second of size 1.
Weights uniform_weights(const SiteSets& sets) {
  Weights weights;
  weights.mass = 1;
  weights.cells = sets.order;
  std::vector<Index> dims = sets.dims;
  if (dims.size() == 1) dims.push_back(1);
  for (const Index size : dims)
    weights.unit.add_site(Vector::Constant(size, 1 / real(size)), Vector::Ones(size));
  return weights;
}

}  // namespace

TableCost::TableCost(const Problem<double>& problem, const SiteSets& sets)
    : sites_(uniform_weights(sets)), grid_(sites_.unit), entries_(problem.cost) {
  const GivenClassicalCost given = classical_cost_of(problem);
  if (has_cost(problem)) check_cost_shape(given, sites_);
  if (entries_.empty()) entries_ = formed_ = zeros<double>(grid_.cells());
  if (has_cost(problem) && problem.cost.empty()) {
    const auto cost = read_classical_cost(given, grid_);
    std::vector<Index> offsets(grid_.width());
    std::iota(offsets.begin(), offsets.end(), 0);
    grid_.for_each_row([&](Index /*part*/, Index row) {
      cost->read(row * grid_.width(), offsets, &formed_[row * grid_.width()]);
    });
  }
  dense_ = read_classical_cost(entries_, grid_);
  summary_ = check_cost(*dense_);
}

}  // namespace barrier_ot::detail
