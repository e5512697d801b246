#include "simplex/light_weights.hpp"

#include <algorithm>
#include <utility>

#include "problem/limits.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

// The partners of a light weight must be magnified with it, so this limit is well above the weights
// that get lost.
constexpr double heaviest_light_weight = 1e4 * lost_in_a_sum;
// At this total, eight decades of light weights are resolved, and the others hardly move.
constexpr double magnified_mass = 1e-6;
constexpr double least_magnification = 10;  // Less would not gain a digit.

/// Solves for these weights, and returns the vertex in the whole problem's numbering.
Vertex solve_with_weights(const LinearProgram& program, const Vector& weights, double wanted_gap) {
  const Selection support(program.cost.grid, weights);
  const auto cost = program.cost.select(support);
  const LinearProgram reweighted{*cost, program.summary, program.precision};
  Vertex vertex = find_vertex(reweighted);
  if (vertex.progress.gap > wanted_gap && has_time()) {
    auto finer = resolve_light_weights(reweighted, vertex, wanted_gap);
    if (finer && finer->progress.gap < vertex.progress.gap) vertex = std::move(*finer);
  }
  for (Shipment& shipment : vertex.plan) shipment.cell = support.cell_in_whole(shipment.cell);
  Vector potentials = Vector::Constant(weights.size(), -infinity);
  potentials(support.places()) = vertex.potentials;
  vertex.potentials = std::move(potentials);
  return vertex;
}

}  // namespace

std::optional<Vertex> resolve_light_weights(const LinearProgram& program, const Vertex& vertex,
                                            double wanted_gap) {
  const Grid& grid = program.cost.grid;
  const Constraints& all = grid.constraints();
  const Vector light = (all.target().array() < heaviest_light_weight).select(all.target(), 0);
  const double magnification = magnified_mass / light.sum();
  if (!(magnification > least_magnification && magnification < infinity)) return std::nullopt;
  Vector weights = all.target() - light;
  for (Index k = 0; k < all.sites(); ++k) {
    auto block = all.block(weights, k);
    block *= (1 - magnification * all.block(light, k).sum()) / block.sum();
  }
  Vertex magnified;
  try {
    magnified =
        solve_with_weights(program, weights + magnification * light, magnification * wanted_gap);
  } catch (const InfeasibleError&) {
    return std::nullopt;
  }

  const auto is_light = [&](Shipment shipment) { return grid.lift_at(light, shipment.cell) > 0; };
  Basis basis{.plan = vertex.plan,
              .potentials = (weights.array() > 0).select(vertex.potentials, magnified.potentials),
              .unshipped = 0,
              .is_within_precision = true,
              .round_off = infinity};
  std::erase_if(basis.plan, is_light);
  for (const Shipment& shipment : magnified.plan) {
    if (is_light(shipment)) basis.plan.push_back({shipment.cell, shipment.mass / magnification});
  }
  // The two sets of potentials differ by round-off. Lowering the light ones absorbs that at almost
  // no cost.
  const double base = program.summary.least;
  all.raise(basis.potentials, -base);
  for (Index k = 0; k < all.sites(); ++k) {
    const Vector minima = program.cost.slice_minima(basis.potentials, k).array() - base;
    auto block = all.block(basis.potentials, k);
    block = (all.block(light, k).array() > 0).select(block.cwiseMin(minima), block);
  }
  return finish(program, std::move(basis));
}

}  // namespace barrier_ot::detail
