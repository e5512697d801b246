// Finds the cells of low reduced cost in a sum of matrices on pairs of axes, by branch and bound.
//
// A search fixes the axes one by one, from a root, and needs a lower bound on what the others can
// add. So the reduced cost is first rewritten as a sum of non-negative tables. From the last axis
// back, each axis shares its own term, which starts as minus its potential, among its tables with
// earlier axes. A table gets its own pair's potential, if that is known, and an equal share of the
// rest. Without that, clouds with different means would have weak bounds. Each table passes the
// least entry of each column on to the earlier axis. If the pairs form a tree, this is dynamic
// programming, and the bound is exact.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "problem/marginal_map.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// A matrix on two axes, with a column for each index of the first.
struct PairTable {
  std::array<Index, 2> axes;
  Matrix entries;
  /// A guess of the part of each axis's potential that belongs to this pair. Any guess gives valid
  /// bounds, and empty vectors stand for zero.
  std::array<Vector, 2> potentials{};
};

class PairSearch {
 public:
  /// Takes a cell's index on each axis, and returns the reduced cost that later cells must beat.
  using Visitor = FunctionRef<double(std::span<const Index>)>;

  /// `tables` has each pair in both orders. Costs are measured from `base`, and a potential of -inf
  /// hides its cells.
  PairSearch(const MarginalMap& all, const std::vector<PairTable>& tables, const Vector& potentials,
             double base, Index root);

  PairSearch(const PairSearch&) = delete;  // Its terms point into its own arrays.
  PairSearch& operator=(const PairSearch&) = delete;

  /// What each index of an axis would add to the reduced cost, and the least of those.
  struct Terms {
    const double* values;
    double least;
  };

  /// The state of one thread's search.
  struct State {
    explicit State(const MarginalMap& all)
        : terms(all.sites() * all.sites()),
          sums(all.dimension(), all.sites()),
          indices(all.sites()) {}

    /// The terms of each axis, once this many axes are fixed.
    std::span<Terms> terms_at(Index depth) {
      return std::span(terms).subspan(depth * sums.cols(), sums.cols());
    }

    std::vector<Terms> terms;
    Matrix sums;  ///< Column t holds the terms that the axis at depth t has changed.
    std::vector<Index> indices;
    double cutoff = infinity;
    double tie_width = 0;
    Index ties = 0;
  };

  /// Visits every cell below the cutoff that has this index on the root axis, and perhaps others.
  /// There can be exponentially many ties, so after many it skips cells within `tie_width` or
  /// round-off of the cutoff.
  void visit_slice(Index index, double cutoff, double tie_width, State& state, Visitor visit) const;

 private:
  /// A table from an earlier axis to a later one. Its entry (j, i) is rewritten as
  /// entry + shares[j] - passed[i].
  struct Link {
    const PairTable* table;
    Vector shares;
    Vector passed;
  };

  void find_order(const std::vector<PairTable>& tables, Index root);
  void branch(Index depth, double fixed, State& state, Visitor visit) const;
  void descend(Index depth, Index index, double fixed, State& state, Visitor visit) const;
  /// Returns `fixed` plus the least terms of the axes after this depth.
  [[nodiscard]] double bound_beyond(Index depth, double fixed, std::span<const Terms> terms) const;
  [[nodiscard]] double limit(const State& state) const;

  const MarginalMap& all_;
  double base_;
  std::vector<Index> order_;
  std::vector<std::vector<Link>> links_;  // They are listed by their earlier axis.
  Vector own_;  // The terms that remain on the axes which have no earlier partner.
  std::vector<Terms> own_terms_;
  double round_off_ = 0;
};

}  // namespace barrier_ot::detail
