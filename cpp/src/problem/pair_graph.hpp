// The graph whose nodes are the axes of a sum over pairs, and whose edges are its pairs.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

using AxisPair = std::array<Index, 2>;

/// An edge of a spanning tree.
struct Branch {
  Index parent;
  Index child;
  Index pair;  ///< It is negative if the branch only joins another component to the root.
};

/// A tree that reaches every axis from the root. The branches come in depth-first order, so each
/// follows the one that leads to its parent.
std::vector<Branch> spanning_branches(Index sites, std::span<const AxisPair> pairs, Index root = 0);

/// Whether the pairs have no loop. A pair may come more than once, in either order.
bool is_forest(Index sites, std::span<const AxisPair> pairs);

}  // namespace barrier_ot::detail
