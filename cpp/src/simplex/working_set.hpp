// The exact classical problem, by column generation: solve on a few cells, price them all, add
// those that violate, and go on from the same basis.
#pragma once

#include <optional>
#include <vector>

#include "costs/classical_cost.hpp"
#include "problem/monitor.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

struct LinearProgram {
  const ClassicalCost& cost;  ///< Its grid's weights have unit mass, and may be zero.
  CostSummary summary;
  double precision;  ///< Of the weights.
};

/// Where column generation begins.
struct Start {
  Vector guess;  ///< Of the potentials, relative to the least cost, and -inf where unknown.
  /// The cells of a plan, if one is known. The guess is then feasible, and tight on them.
  std::vector<Index> cells{};
  /// Feasible potentials whose lift is subtracted from the cost, if any. The guess is what remains.
  Vector shift{};
};

struct Vertex {
  std::vector<Shipment> plan;  ///< In the order of the cells.
  Vector potentials;           ///< Finite, and feasible on every cell.
  Progress progress{};         ///< In the cost's own units.
  double noise = 0;            ///< The round-off of measuring costs from the least one.
};

struct VertexRequest {
  bool reports = false;          ///< Whether each round is an iteration of the monitor's.
  bool meets_tolerance = false;  ///< Whether the monitor's tolerance is about this cost.
  std::optional<Vector> warm_start{};
};

/// Throws InfeasibleError if the forbidden cells leave no plan.
Vertex find_vertex(const LinearProgram& program, Monitor& monitor,
                   const VertexRequest& request = {});

}  // namespace barrier_ot::detail
