// Solves the exact classical problem by column generation. It solves on a few cells, prices all
// cells, adds those of negative reduced cost, and continues from the same basis.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "costs/classical_cost.hpp"
#include "problem/monitor.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

struct LinearProgram {
  const ClassicalCost& cost;  ///< Its grid's weights have unit mass, and may be zero.
  CostSummary summary;
  double precision;  ///< The precision of the weights.
  /// For two marginals, whether each axis ends in a dummy that takes the other's slack.
  std::array<bool, 2> has_dummy{};
  /// Whether the least entry of the summary is only a bound, which has spared a hard search.
  bool least_is_bound = false;
};

/// The starting point of column generation.
struct Start {
  /// A guess of the potentials, relative to the least cost. It is -inf where unknown.
  Vector guess;
  /// The cells of a good plan, if one is known. The guess is then feasible.
  std::vector<Index> cells{};
  /// Feasible potentials whose lift is subtracted from the cost, if any. The guess is what remains.
  Vector shift{};
  /// Cells that can ship all the mass, if some are known. They are for when the tightest cells
  /// cannot, as happens among many ties.
  std::vector<Index> routes{};
  /// Whether `cells` is instead a sweep along a chain.
  bool is_sweep = false;
  /// How much more the plan of `cells` costs than the guess proves, if that is known.
  double gap = infinity;
};

/// The point at which the simplex method has stopped.
struct Basis {
  std::vector<Shipment> plan;
  /// They are for the cost less its least entry, and -inf at zero weights. They need not be
  /// feasible.
  Vector potentials;
  double unshipped;
  bool is_within_precision;  ///< Whether the error of the weights explains the unshipped mass.
  double round_off;          ///< The round-off of the potentials.
};

struct Vertex {
  std::vector<Shipment> plan;  ///< It is in the order of the cells.
  Vector potentials;           ///< They are finite, and feasible on every cell.
  Progress progress{};         ///< It is in the cost's own units.
  double noise = 0;            ///< The round-off of measuring costs from the least one.
};

/// The best plan and the best potentials that column generation has met, with their bounds.
struct BestSoFar {
  std::vector<Shipment> plan;  ///< It may leave some mass unshipped.
  double upper_bound = infinity;
  Vector potentials;  ///< Feasible, and -inf at zero weights. Empty if there are none yet.
  double lower_bound = -infinity;
};

/// Makes each round an iteration of a solve.
struct Reporting {
  Monitor& monitor;
  Units units;
  /// The rounds keep this much of the time limit free, once their plan is worth completing.
  double seconds_to_complete = 0;
  BestSoFar best{};
};

struct VertexRequest {
  Reporting* reporting = nullptr;
  Tolerance* tolerance = nullptr;  ///< If it is given, the vertex is refined until it meets it.
  std::optional<Vector> warm_start{};
  std::optional<Start> start{};    ///< It is used unless there is a warm start.
  std::optional<Basis> optimum{};  ///< If it is known, it is only checked, and refined if need be.
};

/// Throws InfeasibleError if the forbidden cells leave no plan. The program must be that of a
/// `BalancedForm`.
Vertex find_vertex(const LinearProgram& program, const VertexRequest& request = {});

/// The memory that this takes, given how many cells may be allowed. `copied_bytes` is the size of a
/// cost that is not dense.
double working_set_bytes(const Sites& sites, double candidates, std::optional<double> copied_bytes);

}  // namespace barrier_ot::detail
