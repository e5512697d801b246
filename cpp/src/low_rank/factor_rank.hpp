// Chooses the number of columns in a plan's low-rank factor.
//
// A factor that is stationary and has a spare column is optimal. So the rank grows while every
// column carries weight, and shrinks when several have almost none.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

/// Some optimum has a lower rank than this, for marginals of these ranks (Pataki, "On the rank of
/// extreme matrices in semidefinite programs and the multiplicity of optimal eigenvalues", 1998).
inline Index highest_rank(const std::vector<Index>& ranks) {
  double order = 1;
  double squares = 0;
  for (const Index rank : ranks) {
    order *= real(rank);
    squares += real(rank * (rank + 1));
  }
  return std::lround(std::min(order, std::sqrt(squares) + 1));
}

/// A little above the rank of a generic optimum on the largest block.
inline Index first_rank(const std::vector<Index>& ranks, const Blocks& blocks) {
  constexpr double generic_share = 0.35;  // This is a share of the highest rank.
  constexpr Index margin = 3;
  // A marginal's rank is at most that of the plan times the size of the other sites.
  double needed = std::pow(real(std::ranges::max(ranks)), 2);
  for (const Index rank : ranks) needed /= real(rank);
  const Index highest = highest_rank(ranks);
  const double generic = generic_share * real(highest * blocks[0].order) / real(blocks.rows());
  return std::min<Index>(
      {highest, blocks[0].order, std::lround(std::max(needed, generic)) + margin});
}

class RankControl {
 public:
  explicit RankControl(Index highest) : highest_(highest) {}

  /// A column is spare if it is lighter than this, at this estimate of the gap.
  static double spare_weight(double gap) { return std::min(heaviest_spare, gap); }

  /// The rank after another round, given the increasing weights of the columns.
  Index next(const Vector& weights, double gap, bool has_barrier) {
    const Index rank = weights.size();
    if (++rounds_ % (has_barrier ? rounds_between_checks_with_barrier : rounds_between_checks) != 0)
      return rank;
    const Index spare = (weights.array() < spare_weight(gap)).count();
    const bool fading = weights[0] < fading_ratio * lightest_;
    Index wanted = rank;
    if (spare > most_spare) wanted = rank - spare + 1;
    if (spare == 0 && !fading)
      wanted = std::max(rank, std::min(rank + std::max(least_growth, rank / 4), highest_));
    lightest_ = wanted == rank ? weights[0] : infinity;
    return wanted;
  }

 private:
  // Each change of rank resets L-BFGS. With the barrier's metric, the weights settle sooner.
  static constexpr Index rounds_between_checks = 5;
  static constexpr Index rounds_between_checks_with_barrier = 3;
  static constexpr double heaviest_spare = 1e-4;
  static constexpr Index most_spare = 2;
  // If a column's weight falls by this factor between two checks, it will soon be spare.
  static constexpr double fading_ratio = 0.7;
  static constexpr Index least_growth = 2;

  Index highest_;
  Index rounds_ = 0;
  double lightest_ = infinity;  // The least weight at the last check.
};

}  // namespace barrier_ot::detail
