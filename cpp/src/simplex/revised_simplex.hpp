// The revised simplex method, for three or more marginals.
#pragma once

#include <memory>
#include <vector>

#include "problem/limits.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

inline constexpr double tie_width = lost_in_a_sum / 10;  // Masses this close count as equal.

/// A variable of a basis.
struct Basic {
  Index cell;  ///< For the unshipped mass of a coordinate, this is `unshipped_at` of it.
  double cost;
  double mass;
  double perturbation;  ///< The infinitesimal part of the mass.
};

/// Converts between a coordinate and the number of its unshipped mass, in either direction.
inline Index unshipped_at(Index coordinate) {
  return -1 - coordinate;
}

/// A simplex method whose basis is a list.
class ListedSimplex : public Simplex {
 public:
  explicit ListedSimplex(const Grid& grid) : grid_(grid) {}

  [[nodiscard]] virtual std::vector<Basic> basis() const = 0;
  [[nodiscard]] std::vector<Shipment> plan() const final;
  [[nodiscard]] double unshipped() const final;

 protected:
  [[nodiscard]] const Grid& grid() const { return grid_; }

 private:
  const Grid& grid_;
};

/// It starts with nothing shipped, or from a feasible basis, whose masses it computes itself.
std::unique_ptr<ListedSimplex> make_revised_simplex(const Grid& grid,
                                                    const std::vector<Basic>& start = {});

/// All the axes share the rows of the first, and each row is the sum of their constraints. So it
/// has the potentials and the prices of one axis, and a cell stands for all its permutations.
std::unique_ptr<ListedSimplex> make_simplex_of_multisets(const Grid& grid);

}  // namespace barrier_ot::detail
