#pragma once

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// Where the simplex method has stopped.
struct Basis {
  std::vector<Shipment> plan;
  Vector potentials;  ///< Feasible for the cost less its least entry, and -inf at zero weights.
  double unshipped;
  bool excused;      ///< Whether the weights' own error explains what is unshipped.
  double round_off;  ///< Of the potentials.
};

/// At least the mass that must be shipped anew to give the plan its marginals, round-off included.
double mass_to_repair(const Grid& grid, const std::vector<Shipment>& plan);

/// Ships what the basis has left out, and proves the bounds.
Vertex finish(const LinearProgram& program, Basis basis);

}  // namespace barrier_ot::detail
