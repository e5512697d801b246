// Finds the multisets of low reduced cost, if every pair of axes has the same symmetric table and
// every axis the same potential. A multiset is a cell whose indices do not decrease.
//
// The exact search is a Russian doll search (Verfaillie, Lemaître and Schiex, "Russian doll search
// for solving constraint optimization problems", 1996). It solves the problem for one member, then
// for two, and so on, and each answer bounds the tails of the longer multisets.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "linalg/types.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

class SortedSearch {
 public:
  /// Takes the members, in any order, and their entries less their potentials. Returns whether
  /// the multiset is of use.
  using Visitor = FunctionRef<bool(std::span<const Index>, double)>;

  /// A potential of -inf hides its index. Both arguments must outlive this.
  SortedSearch(const Matrix& table, const Vector& potential, Index members);

  /// Exchanges one member at a time, other than the first, for as long as that lowers the reduced
  /// cost. Returns that cost.
  double improve(std::vector<Index>& members) const;

  /// Returns a lower bound on the reduced costs, which is the least of them and `cutoff`, less its
  /// round-off. It visits each multiset that is better than all before it. It gives up and returns
  /// nothing if it has found one of use, or `may_give_up` is set, and has done more than `budget`
  /// work.
  std::optional<double> least(double cutoff, double budget, bool may_give_up, Visitor visit);
  /// The same bound for the multisets that have this index, whose own potential is left out once.
  double least_with(Index index, double cutoff);

 private:
  struct Walk;

  /// Returns false if the walk has given up.
  bool bound_tails(Index most_members, Walk& walk);
  void branch(Index members, Index first, double fixed, Walk& walk) const;

  const Matrix& table_;
  const Vector& potential_;
  Index members_;
  /// Entry (j, r) bounds the reduced cost of r + 1 members whose first is j.
  Matrix tails_;
  Index bounded_ = 1;  // So many columns are complete.
  double round_off_;
};

}  // namespace barrier_ot::detail
