// The network of a problem with two marginals.
//
// Arcs run from the first marginal's indices, the sources, to the second's, the sinks. Unshipped
// mass passes through the root. So a source's tree arc always points up, and a sink's down. A
// node's height is a source's potential, or minus a sink's.
//
// Flows are integers, which makes ties exact, and the tree is kept strongly feasible: every empty
// tree arc points up. Such trees cannot cycle (Cunningham, "A network simplex method", 1976). To
// stay so, a pivot drops the last of the arcs that empty first, on a cycle that runs down from the
// junction to the tail of the entering arc, and up from its head.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/types.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {

using Flow = std::int64_t;

struct Network {
  struct Arc {
    Node tail;
    Node head;
    double cost;
  };

  /// The arc from a node to its parent. Arcs outside the tree carry nothing.
  struct Link {
    Index arc;
    Flow flow;
  };

  /// A basis in its plainest form.
  struct Tree {
    std::vector<Node> parents;
    std::vector<Link> links;
    std::vector<Node> upwards;  ///< It lists each node before its parent.
  };

  [[nodiscard]] bool is_source(Node node) const { return node < sources; }
  /// How far a node is above its parent, if this arc joins them.
  [[nodiscard]] double rise(Node node, Index arc) const {
    return is_source(node) ? arcs[arc].cost : -arcs[arc].cost;
  }

  Node sources;
  Node nodes;             ///< The root is not counted, and has this number.
  std::vector<Arc> arcs;  ///< The first `nodes` of them join the root.
};

}  // namespace barrier_ot::detail
