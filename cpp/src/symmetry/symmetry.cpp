#include "symmetry/symmetry.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/disjoint_sets.hpp"

namespace barrier_ot::detail {
namespace {

// Entries that are each below the threshold may together exceed the allowance. The threshold is
// then divided by the factor of that excess, and by this.
constexpr double threshold_cut = 4;

/// The diagonal of W^-1.
template <class Scalar>
Vector row_scales(const States<Scalar>& states, Index order) {
  Vector lifted = Vector::Zero(order);
  Index inner = order;
  for (Index k = 0; const auto& state : states.sites) {
    const Index size = state.weights.size();
    const double limit = states.requirement(k++).limit;
    inner /= size;
    for (Index level = 0; level < size; ++level) {
      const double weight =
          lowering_weight(limit * state.weights[level], size, std::ssize(states.sites));
      for (Index first = level * inner; first < order; first += size * inner)
        lifted.segment(first, inner).array() += weight;
    }
  }
  lifted = lifted.cwiseInverse();
  return lifted;
}

/// Joins the rows that a weighted entry above `threshold` couples. The columns of the largest
/// eigenvalues come first, and without a symmetry the very first joins all rows.
template <class Scalar>
DisjointSets join_coupled_rows(const QuantumCost<Scalar>& cost, const Vector& scales,
                               double threshold) {
  DisjointSets rows(cost.order);
  CostScratch<Scalar> scratch;
  for (Index j = cost.order - 1; j >= 0 && rows.count() > 1; --j) {
    const Scalar* column = cost.column(j, scratch);
    const double least = threshold * threshold / scales[j];
    for (Index i = 0; i < cost.order; ++i) {
      if (Eigen::numext::abs2(column[i]) * scales[i] > least) rows.unite(i, j);
    }
  }
  return rows;
}

/// Joins the levels whose rows a partial trace would mix, and then the rows that a lift would.
void close_along(Axis axis, DisjointSets& rows, DisjointSets& levels) {
  struct Visit {
    Index fibre = -1;
    Index level = 0;
  };
  // The last visit to each set of rows.
  std::vector<Visit> last_visits(axis.outer * axis.size * axis.inner);
  for_each_fibre(axis, [&](Index first) {
    for (Index level = 0; level < axis.size; ++level) {
      Visit& last = last_visits[rows.leader(first + level * axis.inner)];
      if (last.fibre == first) levels.unite(last.level, level);
      last = {first, level};
    }
  });
  for_each_fibre(axis, [&](Index first) {
    for (Index level = 0; level < axis.size; ++level)
      rows.unite(first + level * axis.inner, first + levels.leader(level) * axis.inner);
  });
}

/// Lists the rows of the cost, tile by tile.
std::vector<Index> list_cells(const Blocks& blocks, const std::vector<Index>& levels,
                              const std::vector<Axis>& axes) {
  std::vector<Index> cells(blocks.rows());
  for (const Tile& tile : blocks.tiles()) {
    Index* own = &cells[blocks[tile.block].first_row + tile.first_row];
    for (Index k = 0; k < blocks.sites(); ++k) {
      const Index* sector = &levels[blocks.sectors()[tile.legs[k].sector].first_level];
      for (Index row = 0; row < tile.rows; ++row)
        own[row] += sector[tile.legs[k].axis.digit(row)] * axes[k].inner;
    }
  }
  return cells;
}

/// The finest blocks and sectors that keep these rows together.
Symmetry finest_blocks(DisjointSets& rows, const std::vector<Index>& sizes, bool complex) {
  const std::vector<Axis> axes = axes_of(sizes);
  std::vector<DisjointSets> joined(sizes.begin(), sizes.end());
  for (Index before = 0; before != rows.count();) {
    before = rows.count();
    for (Index k = 0; k < std::ssize(axes); ++k) close_along(axes[k], rows, joined[k]);
  }

  std::vector<Sector> sectors;
  std::vector<Index> levels;
  std::vector<Index> corners{0};  // A row of each tile.
  for (Index k = 0; k < std::ssize(axes); ++k) {
    const auto sets = joined[k].sets();
    for (const auto& set : sets) {
      sectors.push_back({.site = k, .size = std::ssize(set)});
      levels.insert(levels.end(), set.begin(), set.end());
    }
    for (const Index corner : std::exchange(corners, {})) {
      for (const auto& set : sets) corners.push_back(corner + set[0] * axes[k].inner);
    }
  }
  auto sets = rows.sets();
  std::ranges::sort(sets, {}, [](const auto& set) { return std::pair(-std::ssize(set), set[0]); });
  std::vector<Index> ranks(axes[0].size * axes[0].inner);
  for (Index rank = 0; rank < std::ssize(sets); ++rank) ranks[sets[rank][0]] = rank;
  for (Index& corner : corners) corner = ranks[rows.leader(corner)];

  Blocks blocks(std::move(sectors), std::move(corners), complex);
  std::vector<Index> cells = list_cells(blocks, levels, axes);
  return {std::move(blocks), std::move(levels), std::move(cells)};
}

template <class Scalar>
double measure_dropped(const QuantumCost<Scalar>& cost, const Symmetry& symmetry,
                       const Vector& scales) {
  Vector squares(cost.order);
  const Blocks& blocks = symmetry.blocks;
  const Schedule schedule(blocks.count(), [&](Index block) {
    return operations_per_move * real(blocks[block].order * cost.order);
  });
  schedule.run([&](Index block, Index /*run*/) {
    Vector outside = scales;
    outside(symmetry.cells_of(block)).setZero();
    CostScratch<Scalar> scratch;
    for (const Index j : symmetry.cells_of(block)) {
      const auto column = as_matrix(cost.column(j, scratch), cost.order, 1);
      squares[j] = column.col(0).cwiseAbs2().dot(outside);
    }
  });
  return std::sqrt(squares.dot(scales));
}

}  // namespace

template <class Scalar>
Symmetry one_block(const States<Scalar>& states, Index order) {
  Symmetry whole{Blocks::whole(states.ranks(), is_complex<Scalar>), {}, std::vector<Index>(order)};
  std::iota(whole.cells.begin(), whole.cells.end(), 0);
  const Sector& last = whole.blocks.sectors().back();
  whole.levels.resize(last.first_level + last.size);
  for (const Sector& sector : whole.blocks.sectors()) {
    const auto first = whole.levels.begin() + sector.first_level;
    std::iota(first, first + sector.size, 0);
  }
  return whole;
}

template <class Scalar>
Symmetry find_symmetry(const QuantumCost<Scalar>& cost, const States<Scalar>& states,
                       double allowance) {
  const Vector scales = row_scales(states, cost.order);
  for (double threshold = allowance / threshold_cut;;) {
    DisjointSets rows = join_coupled_rows(cost, scales, threshold);
    if (rows.count() == 1) return one_block(states, cost.order);
    Symmetry symmetry = finest_blocks(rows, states.ranks(), is_complex<Scalar>);
    symmetry.dropped = measure_dropped(cost, symmetry, scales);
    if (!(symmetry.dropped > allowance)) return symmetry;
    threshold *= allowance / symmetry.dropped / threshold_cut;
  }
}

template <class Scalar>
BlockMatrix<Scalar> gather_blocks(const QuantumCost<Scalar>& cost, const Symmetry& symmetry) {
  const Blocks& blocks = symmetry.blocks;
  BlockMatrix<Scalar> gathered = blocks.make_matrix<Scalar>();
  CostScratch<Scalar> scratch;
  for (Index block = 0; block < blocks.count(); ++block) {
    Scalar* out = blocks.of(gathered, block).data();
    for (const Index j : symmetry.cells_of(block)) {
      const Scalar* column = cost.column(j, scratch);
      for (const Index i : symmetry.cells_of(block)) *out++ = column[i];
    }
    make_hermitian<Scalar>(blocks.of(gathered, block));
  }
  return gathered;
}

std::string describe(const Blocks& blocks) {
  constexpr Index most_listed = 6;
  std::string orders;
  Index block = 0;
  for (Index listed = 0; block < blocks.count() && listed < most_listed; ++listed) {
    const Index first = block;
    while (block < blocks.count() && blocks[block].order == blocks[first].order) ++block;
    orders += message(first > 0 ? ", " : "", block - first, " of order ", blocks[first].order);
  }
  return message("symmetry: ", blocks.count(), " blocks (", orders,
                 block < blocks.count() ? ", ..." : "", ") and ", blocks.coordinates(),
                 " unknowns");
}

template Symmetry find_symmetry(const QuantumCost<double>&, const States<double>&, double);
template Symmetry find_symmetry(const QuantumCost<Complex>&, const States<Complex>&, double);
template Symmetry one_block(const States<double>&, Index);
template Symmetry one_block(const States<Complex>&, Index);
template BlockMatrix<double> gather_blocks(const QuantumCost<double>&, const Symmetry&);
template BlockMatrix<Complex> gather_blocks(const QuantumCost<Complex>&, const Symmetry&);

}  // namespace barrier_ot::detail
