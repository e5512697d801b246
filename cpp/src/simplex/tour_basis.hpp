// The basis of a large network. The cost of a pivot does not grow with the subtree that it moves,
// and that of a degenerate pivot does not grow with its cycle either.
//
// Each refresh numbers the nodes in preorder, so that a climb towards the root stays in the cache.
// A node's number in that order is its vertex.
#pragma once

#include <array>
#include <vector>

#include "simplex/euler_tour.hpp"
#include "simplex/network.hpp"

namespace barrier_ot::detail {

class TourBasis {
 public:
  /// This is as for `RingBasis`. Pivots are cheap here, so from 0.04 to 0.12 is best on images.
  static constexpr double block_per_root = 0.08;

  TourBasis(const Network& network, const Network::Tree& first);

  [[nodiscard]] Network::Link link(Node node) const {
    return {joints_[vertices_[node]].arc, steps_[vertices_[node]].flow};
  }
  [[nodiscard]] double height(Node node) const { return tour_.height(node); }
  /// Whether the tour is in so many pieces that a refresh would pay.
  [[nodiscard]] bool is_worn() const;

  /// Takes note that arcs have new costs.
  void reprice();
  /// Computes the heights from the costs.
  void refresh();
  void pivot(Index entering, double reduced_cost);

 private:
  /// This is all that a climb reads.
  struct Step {
    Node parent;
    std::int32_t visit;  // The last pivot that climbed to it.
    Flow flow;
  };
  /// This is the rest of what is known of the arc to a vertex's parent.
  struct Joint {
    Index arc;
    double cost;
    EulerTour::Crossings crossings;
  };
  /// The leaving arc is above the vertex at this position in the path on one side.
  struct Exit {
    std::size_t side;
    std::size_t position;
    Flow flow;
  };

  [[nodiscard]] std::vector<Node> number_in_preorder() const;
  bool climb(std::array<Node, 2> ends);
  Exit push_round_cycle();

  const Network& network_;
  EulerTour tour_;
  std::vector<Node> vertices_;  // This has an entry for each node, and the others for each vertex.
  std::vector<Step> steps_;
  std::vector<Joint> joints_;
  // The paths up from the tail and from the head of the entering arc, with room for any length.
  std::array<std::vector<Node>, 2> paths_;
  std::array<std::size_t, 2> lengths_{};
  std::int32_t pivots_ = 0;
};

}  // namespace barrier_ot::detail
