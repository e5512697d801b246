#include "quantum/space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/conjugate_gradients.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {

bool interior_point_is_cheap(const Blocks& blocks) {
  constexpr double most_unknowns_per_row = 3;  // Two marginals of one size have 2.
  return real(blocks.coordinates()) <= std::max(most_unknowns_per_row * blocks.equivalent_order(),
                                                real(ConjugateGradients::most_steps));
}

template <class Scalar>
QuantumSpace<Scalar>::QuantumSpace(const Constraints& constraints, const Blocks& blocks,
                                   BlockMatrix<Scalar> cost)
    : BlockSpace<Scalar>(constraints, blocks, std::move(cost)),
      lift_(blocks),
      traces_(blocks),
      repairer_(constraints, blocks),
      column_(blocks.rows()) {
  lift_.set(constraints.target());
  independent_cost_ = product_cost();
}

template <class Scalar>
Range BlockSpace<Scalar>::range_of_slack(const Vector& potentials) const {
  const auto map = make_map(1, MapUse::gibbs_point);
  map->set(potentials);
  Vector values(blocks_.rows());
  blocks_.schedule<Scalar>().run([&](Index block, Index /*run*/) {
    MatrixOf<Scalar> slack = blocks_.of(cost_, block);
    map->add_to(block, slack.data(), -1);
    values.segment(blocks_[block].first_row, slack.rows()) = eigenvalues<Scalar>(slack);
  });
  if (values.hasNaN()) return {-infinity, infinity};
  return {values.minCoeff(), values.maxCoeff()};
}

// Without a barrier, U is proportional to -b^(-1/2), which is how optimal potentials grow as
// eigenvalues vanish.
template <class Scalar>
Vector QuantumSpace<Scalar>::first_potentials(std::optional<double> mu) const {
  if (mu) return barrier_dominated_potentials(constraints_, *mu);
  const Vector potentials =
      constraints_.of_target([](double weight) { return 1 / std::sqrt(weight); });
  return potentials / -potentials.dot(constraints_.target());
}

/// Leaves the missing states in `lift_`.
template <class Scalar>
Repair QuantumSpace<Scalar>::find_repair(const Vector& marginals) {
  const Repair repair = repairer_.find(marginals);
  lift_.set(repairer_.missing());
  return repair;
}

/// Calls visit(first, column) for each tile's columns of the product held in `lift_`. `first` is
/// where the column starts in a BlockMatrix.
template <class Scalar>
template <class Visit>
void QuantumSpace<Scalar>::for_each_product_column(const Visit& visit) {
  constexpr Index least_counted_rows = 100;
  for (const Tile& tile : blocks_.tiles()) {
    const Block& block = blocks_[tile.block];
    const Index corner = block.first_entry + tile.first_row * (block.order + 1);
    for (Index j = 0; j < tile.rows; ++j) {
      if (tile.rows > least_counted_rows) checkpoint(operations_per_move * real(tile.rows));
      lift_.product_column(tile, j, column_.data());
      visit(corner + j * block.order, column_.head(tile.rows));
    }
  }
}

template <class Scalar>
double QuantumSpace<Scalar>::product_cost() {
  double total = 0;
  for_each_product_column([&](Index first, const auto& column) {
    total += inner_product<Scalar>(cost_.segment(first, column.size()), column);
  });
  return total;
}

template <class Scalar>
void QuantumSpace<Scalar>::mix_in_product(double added) {
  for_each_product_column([&](Index first, const auto& column) {
    plan_.segment(first, column.size()) += added * column;
  });
}

template <class Scalar>
double QuantumSpace<Scalar>::upper_bound(double plan_cost, const Vector& marginals) {
  const Repair repair = find_repair(marginals);
  // No eigenvalue of the reduced cost exceeds sqrt(N). If almost no mass is added, that bound saves
  // a pass over the cost.
  constexpr double next_to_nothing = 1e-13;
  const double most = std::sqrt(real(blocks_.rows()));
  const double added_cost =
      repair.added * (repair.added * most < next_to_nothing ? most : product_cost());
  return std::fmin(repair.kept * plan_cost + added_cost, independent_cost_);
}

template <class Scalar>
double QuantumSpace<Scalar>::measure_plan(Vector& marginals) {
  traces_.of(plan_, marginals);
  return inner_product<Scalar>(cost_, plan_);
}

template <class Scalar>
void QuantumSpace<Scalar>::repair_plan(const Vector& marginals) {
  const Repair repair = find_repair(marginals);
  if (!(repair.kept > 0)) {
    set_product_plan();
    return;
  }
  plan_ *= repair.kept;
  mix_in_product(repair.added);
}

template <class Scalar>
void QuantumSpace<Scalar>::set_product_plan() {
  lift_.set(constraints_.target());
  plan_.setZero();
  mix_in_product(1);
}

template class BlockSpace<double>;
template class BlockSpace<Complex>;
template class QuantumSpace<double>;
template class QuantumSpace<Complex>;

}  // namespace barrier_ot::detail
