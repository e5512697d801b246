// Passes messages along a tree of axes (Pearl, "Probabilistic reasoning in intelligent systems",
// 1988).
//
// Each axis has a vector of its own. The message from an axis to a neighbour is a function of that
// vector plus the messages from its other neighbours. The function may take minima, logarithms of
// sums or means. A message is computed only if it is asked for and its inputs have changed, so a
// visit to every axis in depth-first order takes two messages for each branch.
#pragma once

#include <functional>
#include <vector>

#include "problem/pair_graph.hpp"

namespace barrier_ot::detail {

/// One direction of a branch. Arc 2b leads from the parent of branch b, and arc 2b + 1 back to it.
struct Arc {
  Index from;
  Index to;
  Index pair;
};

class TreeMessages {
 public:
  /// Takes the number of an arc, and the sum at its start. Returns the message.
  using Carry = std::function<Vector(Index, const Vector&)>;

  /// Every axis starts with zeros.
  TreeMessages(const std::vector<Index>& sizes, std::span<const Branch> branches, Carry carry);

  [[nodiscard]] const std::vector<Arc>& arcs() const { return arcs_; }

  void set(Index axis, const Eigen::Ref<const Vector>& own);
  /// This must follow any change of the function.
  void forget() { is_current_.assign(arcs_.size(), false); }

  /// The sum of the messages that reach an axis.
  Vector incoming(Index axis);
  /// The sum from which an arc's message is computed.
  Vector source(Index arc);

 private:
  void update_messages_to(Index axis);
  [[nodiscard]] Vector add_messages(Index axis, Index left_out, Vector sum) const;

  Carry carry_;
  std::vector<Arc> arcs_;
  std::vector<std::vector<Index>> arcs_into_;
  std::vector<Vector> own_;
  std::vector<Vector> messages_;
  std::vector<bool> is_current_;  // If a message is current, then so are its inputs.
};

}  // namespace barrier_ot::detail
