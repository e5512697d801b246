// The exact classical problem, by column generation: solve on a few cells, price them all, add
// those that violate, and go on from the same basis.
#pragma once

#include <optional>
#include <vector>

#include "classical/passes.hpp"
#include "problem/monitor.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

/// A vertex is feasible up to a rounding of the whole mass, so it may misplace a lighter weight.
inline constexpr double lightest_seen_weight = 1e-14;

struct LinearProgram {
  const Grid& grid;  ///< Its weights have unit mass, and may be zero.
  const double* cost;
  CostSummary summary;
  double precision;  ///< Of the weights.
};

struct Vertex {
  std::vector<Shipment> plan;  ///< In the order of the cells.
  Vector potentials;           ///< Finite, and feasible on every cell.
  double cost = 0;
  double lower_bound = 0;
  double upper_bound = 0;
  double gap = 0;
  double noise = 0;        ///< The round-off of measuring costs from the least one.
  double used_spread = 0;  ///< How far above the least cost the plan reaches.
};

struct VertexRequest {
  bool reports = false;          ///< Whether each round is an iteration of the monitor's.
  bool meets_tolerance = false;  ///< Whether the monitor's tolerance is about this cost.
  std::optional<Vector> warm_start{};
};

/// Throws InfeasibleError if the forbidden cells leave no plan, and MemoryError.
Vertex find_vertex(const LinearProgram& program, Monitor& monitor,
                   const VertexRequest& request = {});

/// About how much memory that takes.
double working_set_bytes(const Constraints& constraints, double cells);

}  // namespace barrier_ot::detail
