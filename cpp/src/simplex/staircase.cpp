// The plan is built from both ends towards the median, so light tails keep their digits. The
// potentials are built from the median outwards, so far tails cannot spoil the others.
#include "simplex/staircase.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

namespace barrier_ot::detail {
namespace {

// A remainder that is only round-off is dropped, unless it is more than this share of its weight.
constexpr double largest_dropped_share = 1e-9;

constexpr std::size_t corners_in_a_stretch = 512;  // Their costs are read together.

class Staircase {
 public:
  Staircase(const LinearProgram& program, const Orders& orders)
      : program_(program), all_(program.cost.grid.constraints()) {
    for (Index k = 0; k < 2; ++k) {
      const auto weights = all_.block(all_.target(), k);
      indices_[k] = orders[k];
      if (weights.minCoeff() == 0) {
        std::ranges::copy_if(orders[k], std::back_inserter(weighted_[k]),
                             [&](Index index) { return weights[index] > 0; });
        indices_[k] = weighted_[k];
      }
      weights_[k] = weights(indices_[k]);
    }
    basis_.plan.reserve(all_.dimension());
    os::advise_huge_pages(basis_.plan.data(), sizeof(Shipment) * basis_.plan.capacity());
  }

  Basis build() && {
    const Corner last{static_cast<std::int32_t>(indices_[0].size() - 1),
                      static_cast<std::int32_t>(indices_[1].size() - 1)};
    const std::vector<Corner> lower = ship({0, 0}, last, 1, 0.5);
    const std::vector<Corner> upper = ship(last, lower.back(), -1, infinity);
    weights_ = {};
    basis_.potentials = Vector::Constant(all_.dimension(), -infinity);
    // Each stretch of a path starts at the corner where the last one ended.
    for (std::span<const Corner> path : {std::span(lower), std::span(upper)}) {
      double row = 0;
      for (; path.size() > corners_in_a_stretch;
           path = path.first(path.size() + 1 - corners_in_a_stretch))
        set_potentials(path.last(corners_in_a_stretch), row);
      set_potentials(path, row);
    }
    basis_.round_off = all_.round_off(basis_.potentials);
    return std::move(basis_);
  }

 private:
  using Corner = std::array<std::int32_t, 2>;  // These are positions in the two orders.

  [[nodiscard]] Index cell_at(Corner corner) const {
    return indices_[0][corner[0]] * all_.size(1) + indices_[1][corner[1]];
  }

  /// Walks towards `end`, and stops at the cell that would bring the mass to `enough`. Returns the
  /// path, on which a step is diagonal where both indices run out together.
  std::vector<Corner> ship(Corner at, Corner end, int step, double enough) {
    std::vector<Corner> path;
    path.reserve(Index{step} * (end[0] - at[0] + end[1] - at[1]) + 1);
    std::array whole{weights_[0][at[0]], weights_[1][at[1]]};
    double since_tie = 0;
    while (true) {
      checkpoint_at(std::ssize(path), operations_per_move);
      path.push_back(at);
      const double mass = std::min(weights_[0][at[0]], weights_[1][at[1]]);
      enough -= mass;
      if (!(enough > 0)) return path;
      if (mass > 0) basis_.plan.push_back({cell_at(at), mass});
      for (Index k = 0; k < 2; ++k) weights_[k][at[k]] -= mass;
      if (at == end) return path;
      since_tie += mass;
      const double dust =
          std::min(round_off_of(since_tie), largest_dropped_share * std::min(whole[0], whole[1]));
      const Corner before = at;
      for (Index k = 0; k < 2; ++k) {
        const bool moves = weights_[k][before[k]] <= dust || before[1 - k] == end[1 - k];
        if (!moves || at[k] == end[k]) continue;
        at[k] += step;
        whole[k] = weights_[k][at[k]];
      }
      if (at[0] != before[0] && at[1] != before[1]) since_tie = 0;
    }
  }

  /// Follows the path backwards, from the potential `row`. After a diagonal step, either of the two
  /// cells beside it may be tight, or neither. So the potential there is the one nearest to zero
  /// between those choices.
  void set_potentials(std::span<const Corner> path, double& row) {
    std::vector<Index> cells;
    cells.reserve(3 * path.size());
    for (Index i = std::ssize(path) - 1; i >= 0; --i) {
      cells.push_back(cell_at(path[i]));
      if (!follows_diagonal(path, i)) continue;
      cells.push_back(cell_at({path[i + 1][0], path[i][1]}));
      cells.push_back(cell_at({path[i][0], path[i + 1][1]}));
    }
    Vector costs(std::ssize(cells));
    program_.cost.read(0, cells, costs.data());
    costs.array() -= program_.summary.least;
    const double* next = costs.data();
    double column = 0;
    for (Index i = std::ssize(path) - 1; i >= 0; --i) {
      const double cost = *next++;
      if (follows_diagonal(path, i)) {
        row = std::min(std::max(0.0, row + (cost - next[0])), next[1] - column);
        column = cost - row;
        next += 2;
      } else if (i + 1 < std::ssize(path) && path[i][0] != path[i + 1][0]) {
        row = cost - column;
      } else {
        column = cost - row;
      }
      basis_.potentials[indices_[0][path[i][0]]] = row;
      basis_.potentials[all_.offset(1) + indices_[1][path[i][1]]] = column;
    }
  }

  static bool follows_diagonal(std::span<const Corner> path, Index i) {
    return i + 1 < std::ssize(path) && path[i][0] != path[i + 1][0] && path[i][1] != path[i + 1][1];
  }

  const LinearProgram& program_;
  const Constraints& all_;
  std::array<std::span<const Index>, 2> indices_;  // These are the indices of positive weight.
  Orders weighted_;                // It holds them, unless they are all the indices.
  std::array<Vector, 2> weights_;  // These are the weights that are left to ship.
  Basis basis_{
      .plan = {}, .potentials = {}, .unshipped = 0, .is_within_precision = true, .round_off = 0};
};

}  // namespace

Basis staircase(const LinearProgram& program, const Orders& orders) {
  return Staircase(program, orders).build();
}

}  // namespace barrier_ot::detail
