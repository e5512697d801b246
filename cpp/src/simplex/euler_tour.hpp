// A walk round a tree that crosses each arc twice, and the heights of the tree's nodes.
//
// Either side of an arc is one stretch of the tour, whichever node is the root. So moving a subtree
// cuts the tour in only four places. The tour is laid out once in an array, and is from then on a
// ring of pieces of that array. Each piece has an offset that is added to the heights of its nodes,
// so raising a subtree takes one step for each piece, however many nodes it has.
//
// An element of the tour is the crossing of an arc, and the stay at the node that it leads to.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "linalg/types.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::detail {

class EulerTour {
 public:
  /// It is a position in the array, or the complement of a piece that is not in the array.
  using Element = std::int32_t;
  /// The elements that cross one arc into a subtree, and out of it.
  struct Crossings {
    Element in;
    Element out;
  };

  /// Lays out the tour of a tree whose vertices are numbered in preorder, from the root at 0.
  /// `nodes` names the node at each vertex. It returns the crossings of the arc above each vertex.
  std::vector<Crossings> lay_out(std::vector<Node> nodes, std::span<const Node> parents,
                                 std::span<const double> heights);

  [[nodiscard]] Node node_at(Node vertex) const { return nodes_[vertex]; }
  [[nodiscard]] double height(Node node) const {
    return heights_[node].in_piece + offsets_[heights_[node].piece];
  }
  /// The number of pieces that have been walked over since the tour was laid out.
  [[nodiscard]] Index wear() const { return wear_; }

  /// Lists the pieces on the shorter side of an arc, for the next two functions.
  void survey(Crossings arc);
  [[nodiscard]] bool subtree_holds(Node vertex) const;
  /// Raises the subtree under the surveyed arc, drops that arc, and joins the subtree's vertex
  /// `entry` to `anchor` by a new one, whose crossings it returns.
  Crossings move_subtree(Crossings arc, double rise, Node entry, Node anchor);

 private:
  using Piece = std::int32_t;
  struct Height {
    double in_piece;
    Piece piece;
  };
  struct Range {
    Element begin;
    Element end;
  };

  Piece add_piece(Range range, double offset);
  Piece split_before(Element element);
  void join(Piece first, Piece second) {
    next_[first] = second;
    previous_[second] = first;
  }

  std::vector<Node> nodes_;
  std::vector<Height> heights_;     // These are in the order of the nodes.
  std::vector<Element> homes_;      // For each vertex, the element that first led to it.
  std::vector<Node> homes_before_;  // For each position, the number of homes before it.
  std::vector<Piece> piece_at_;
  // These have an entry for each piece.
  std::vector<Range> ranges_;
  std::vector<double> offsets_;
  std::vector<Piece> next_;
  std::vector<Piece> previous_;

  std::array<std::vector<Piece>, 2> trails_;
  std::span<const Piece> shorter_side_;
  bool subtree_is_shorter_ = false;
  Index wear_ = 0;
};

}  // namespace barrier_ot::detail
