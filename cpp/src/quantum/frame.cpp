#include "quantum/frame.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/kronecker.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/column_traces.hpp"
#include "quantum/lift.hpp"
#include "quantum/plan.hpp"
#include "quantum/sector_algebra.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

// Potentials get equal traces, unless that shifts them by this many times their weighted size.
constexpr double largest_shift = 1e10;

template <class Scalar>
Constraints make_constraints(const States<Scalar>& states, const Symmetry& symmetry) {
  Constraints constraints;
  Eigen::Matrix<double, Eigen::Dynamic, 2> both;  // The marginals and the identities.
  both.setZero(symmetry.blocks.coordinates(), 2);
  const auto& sectors = symmetry.blocks.sectors();
  for (const Sector& sector : sectors) {
    for (Index c = 0; c < sector.size; ++c) {
      const Index coordinate = sector.first_coordinate + coordinate_of<Scalar>(sector.size, c, c);
      both(coordinate, 0) = states.sites[sector.site].weights[symmetry.levels_of(sector)[c]];
      both(coordinate, 1) = 1;
    }
    if (&sector != &sectors.back() && (&sector + 1)->site == sector.site) continue;
    const Index first = constraints.dimension();
    const auto own = both.middleRows(first, sector.first_coordinate + sector.coordinates - first);
    constraints.add_site(own.col(0), own.col(1), states.requirement(sector.site));
  }
  if (!constraints.is_balanced()) constraints.use(make_sector_algebra<Scalar>(sectors));
  return constraints;
}

/// The blocks of a factor share their columns. This gives each block columns of its own, leaves out
/// those that are zero, and returns the adjoint in the order of the cost.
template <class Scalar>
MatrixOf<Scalar> separate_blocks(const MatrixOf<Scalar>& factor, const Symmetry& symmetry) {
  const Blocks& blocks = symmetry.blocks;
  if (blocks.count() == 1) return adjoint_copy<Scalar>(factor);
  std::vector<std::pair<Index, Index>> used;
  for (Index block = 0; block < blocks.count(); ++block) {
    for (Index j = 0; j < factor.cols(); ++j) {
      if (!blocks.rows_of(factor, block).col(j).isZero(0)) used.emplace_back(block, j);
    }
  }
  MatrixOf<Scalar> adjoint = MatrixOf<Scalar>::Zero(std::ssize(used), factor.rows());
  for (Index row = 0; const auto& [block, j] : used)
    adjoint(row++, symmetry.cells_of(block)) = blocks.rows_of(factor, block).col(j).adjoint();
  return adjoint;
}

}  // namespace

template <class Scalar>
Frame<Scalar>::Frame(const States<Scalar>& states, Symmetry symmetry)
    : states_(states),
      symmetry_(std::move(symmetry)),
      constraints_(make_constraints(states, symmetry_)) {}

template <class Scalar>
Vector Frame<Scalar>::lowering_weights() const {
  Vector weights(constraints_.dimension());
  for (Index k = 0; k < constraints_.sites(); ++k) {
    const Vector all = constraints_.of_target([&](double eigenvalue) {
      return lowering_weight(constraints_.requirement(k).limit * eigenvalue, constraints_.size(k),
                             constraints_.sites());
    });
    constraints_.block(weights, k) = constraints_.block(all, k);
  }
  return weights;
}

template <class Scalar>
Vector Frame<Scalar>::restrict(const std::vector<std::span<const Scalar>>& potentials) const {
  std::vector<MatrixOf<Scalar>> rotated;
  rotated.reserve(potentials.size());
  for (Index k = 0; k < constraints_.sites(); ++k)
    rotated.push_back(congruence<Scalar>(as_square(potentials[k]), {states_.sites[k].basis}));
  Vector flat(constraints_.dimension());
  for (const Sector& sector : blocks().sectors()) {
    const auto levels = symmetry_.levels_of(sector);
    const MatrixOf<Scalar> own = rotated[sector.site](levels, levels);
    to_coordinates(own.data(), sector.size, &flat[sector.first_coordinate]);
  }
  return flat;
}

// The caller's row-major factor, read as column-major, is the adjoint of ours.
template <class Scalar>
MatrixOf<Scalar> Frame<Scalar>::restrict_factor(std::span<const Scalar> factor) const {
  const Index order = std::lround(states_.order);
  const auto adjoint = as_matrix(factor.data(), std::ssize(factor) / order, order);
  const MatrixOf<Scalar> rotated = multiply_by_product<Scalar>(adjoint, states_.bases());
  return rotated(Eigen::all, symmetry_.cells).adjoint() / std::sqrt(states_.mass);
}

template <class Scalar>
MatrixOf<Scalar> Frame<Scalar>::embed(Index site, const Vector& coordinates) const {
  const Index size = constraints_.size(site);
  MatrixOf<Scalar> local = MatrixOf<Scalar>::Zero(size, size);
  for (const Sector& sector : blocks().sectors()) {
    if (sector.site != site) continue;
    if (sector.size == size) {  // Its levels are then in order.
      from_coordinates(&coordinates[sector.first_coordinate], size, local.data());
      break;
    }
    MatrixOf<Scalar> own(sector.size, sector.size);
    from_coordinates(&coordinates[sector.first_coordinate], sector.size, own.data());
    local(symmetry_.levels_of(sector), symmetry_.levels_of(sector)) = own;
  }
  return states_.sites[site].embed(local);
}

template <class Scalar>
void Frame<Scalar>::write_potentials(Vector potentials, const Units& units,
                                     Solution<Scalar>& solution) const {
  if (units.dropped > 0) potentials -= units.dropped * lowering_weights();
  constraints_.normalize(potentials,
                         largest_shift * (units.scale + constraints_.weighted_size(potentials)));

  solution.potentials.reserve(constraints_.sites());

  for (Index k = 0; k < constraints_.sites(); ++k) {
    solution.potentials.push_back(entries_of<Scalar>(embed(k, potentials)));
  }
}

/// marginal(k) is the plan's marginal on site k, at unit mass.
template <class Scalar>
template <class Marginal>
void Frame<Scalar>::measure_error(const Marginal& marginal, Solution<Scalar>& solution) const {
  solution.marginal_error = 0;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    const Requirement required = constraints_.requirement(k);
    MatrixOf<Scalar> residual = marginal(k);
    if (!states_.is_plain())
      solution.marginals.push_back(entries_of<Scalar>(mass_of(solution) * residual));
    double error = constraints_.count(Demand::penalised) > 0 ? 0 : std::abs(residual.trace() - 1.0);
    if (required.is_constraint()) {
      residual -= required.limit * states_.sites[k].matrix;
      const Vector values = eigenvalues<Scalar>(residual);
      error = required.demand == Demand::equal ? values.lpNorm<1>()
                                               : std::max(values.cwiseMax(0).sum(), error);
    }
    solution.marginal_error = std::max(error, solution.marginal_error);
  }
}

template <class Scalar>
void Frame<Scalar>::write_plan(const BlockMatrix<Scalar>& plan, bool formed,
                               Solution<Scalar>& solution) const {
  if (!formed) {
    auto& kept = solution.plan.template emplace<PlanBlocks<Scalar>>();
    for (const auto& state : states_.sites)
      kept.bases.push_back(entries_of<Scalar>(state.basis.conjugate()));
    for (Index block = 0; block < blocks().count(); ++block)
      kept.orders.push_back(blocks()[block].order);
    kept.rows.assign(symmetry_.cells.begin(), symmetry_.cells.end());
    kept.entries = entries_of<Scalar>(mass_of(solution) * plan);
    Vector marginals(constraints_.dimension());
    Traces<Scalar>(blocks()).of(plan, marginals);
    measure_error([&](Index k) { return embed(k, marginals); }, solution);
    return;
  }
  const MatrixOf<Scalar> whole = rotate_blocks_back<Scalar>(
      plan.data(), symmetry_.cells, [&](Index block) { return blocks()[block].order; },
      states_.adjoints());
  Axis axis{.outer = 1, .size = 1, .inner = whole.rows()};
  const auto next_marginal = [&](Index k) {
    const Index size = states_.sites[k].basis.rows();
    axis = {axis.outer * axis.size, size, axis.inner / size};
    MatrixOf<Scalar> marginal = MatrixOf<Scalar>::Zero(size, size);
    add_partial_trace(whole.data(), whole.rows(), axis, marginal.data());
    return marginal;
  };
  measure_error(next_marginal, solution);
  solution.plan = entries_of<Scalar>(mass_of(solution) * whole);
}

template <class Scalar>
void Frame<Scalar>::write_factor(const MatrixOf<Scalar>& factor, Solution<Scalar>& solution) const {
  const auto adjoint =
      multiply_by_product<Scalar>(separate_blocks<Scalar>(factor, symmetry_), states_.adjoints());
  const MatrixOf<Scalar> whole = adjoint_copy<Scalar>(adjoint);
  const Blocks layout = Blocks::whole(states_.sizes(), is_complex<Scalar>);
  ColumnTraces<Scalar> traces(layout);
  for (Index j = 0; j < whole.cols(); ++j) traces.add(0, &whole(0, j), &whole(0, j));
  measure_error([&](Index k) { return traces.take(k); }, solution);
  solution.plan = FactorPlan<Scalar>{entries_of<Scalar>(std::sqrt(states_.mass) * adjoint)};
}

template class Frame<double>;
template class Frame<Complex>;

}  // namespace barrier_ot::detail
