#pragma once

#include <vector>

#include "classical/grid.hpp"

namespace barrier_ot::detail {

/// A smaller problem, with each long axis sampled in proportion to its weights.
struct Subsample {
  Constraints constraints;
  std::vector<Index> places;  ///< The whole problem's flat coordinate for each of ours.
  Vector steps;               ///< For a Selection.
};

Subsample subsample(const Grid& whole);

}  // namespace barrier_ot::detail
