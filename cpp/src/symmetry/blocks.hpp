// The layout of block-diagonal plans and potentials.
//
// The levels of each site are split into sectors, and a potential has one dense matrix for each
// sector. A tile is a product of sectors, one from each site. A plan's block is a union of tiles,
// and its rows come tile by tile, in Kronecker order within each. So a lift is block-diagonal by
// tiles, and looks on each like the lift of a small problem.
//
// A problem with no symmetry has one sector in each site, one tile and one block.
#pragma once

#include <span>
#include <vector>

#include "linalg/products.hpp"
#include "problem/axes.hpp"
#include "runtime/schedule.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

/// The offsets count through the sectors of all sites.
struct Sector {
  Index site;
  Index size;
  Index first_level = 0;
  Index first_entry = 0;  ///< Where its matrix starts, when those of all sectors lie end to end.
  Index first_coordinate = 0;
  Index coordinates = 0;
};

/// Completes sectors that have only their sites and sizes.
std::vector<Sector> with_offsets(std::vector<Sector> sectors, bool complex);
/// One sector for each site.
std::vector<Sector> whole_sectors(std::span<const Index> sizes);

/// One site of a tile.
struct Leg {
  Index sector;
  Axis axis;  ///< The axis within the tile.
};

struct Tile {
  Index block;
  Index first_row;  ///< The first row within its block.
  Index rows;
  const Leg* legs;  ///< It has one for each site.
};

struct Block {
  Index order = 0;
  Index first_row = 0;
  Index first_entry = 0;
  Index first_tile = 0;
  Index tiles = 0;
};

/// A block-diagonal matrix: the entries of its blocks, end to end.
template <class Scalar>
using BlockMatrix = VectorOf<Scalar>;

class Blocks {
 public:
  /// `sectors` come site by site, and need only their site and size. `labels` gives the block of
  /// each tile, in the Kronecker order of the sectors. The largest block should come first.
  Blocks(std::vector<Sector> sectors, std::vector<Index> labels, bool complex);
  Blocks(Blocks&&) = default;
  Blocks& operator=(Blocks&&) = default;
  /// The layout without any symmetry, for sites of these sizes.
  static Blocks whole(std::span<const Index> sizes, bool complex);

  [[nodiscard]] Index count() const { return std::ssize(blocks_); }
  [[nodiscard]] const Block& operator[](Index block) const { return blocks_[block]; }
  [[nodiscard]] Index sites() const { return sectors_.back().site + 1; }
  [[nodiscard]] const std::vector<Sector>& sectors() const { return sectors_; }
  [[nodiscard]] const std::vector<Index>& labels() const { return labels_; }
  [[nodiscard]] const std::vector<Tile>& tiles() const { return tiles_; }
  [[nodiscard]] std::span<const Tile> tiles(Index block) const {
    return std::span(tiles_).subspan(blocks_[block].first_tile, blocks_[block].tiles);
  }

  /// N, the sum of the orders.
  [[nodiscard]] Index rows() const { return blocks_.back().first_row + blocks_.back().order; }
  [[nodiscard]] Index entries() const {
    return blocks_.back().first_entry + blocks_.back().order * blocks_.back().order;
  }
  [[nodiscard]] Index sector_entries() const {
    return sectors_.back().first_entry + sectors_.back().size * sectors_.back().size;
  }
  [[nodiscard]] Index coordinates() const {
    return sectors_.back().first_coordinate + sectors_.back().coordinates;
  }
  [[nodiscard]] Index largest_sector() const;
  /// The order of one dense matrix whose product takes as much arithmetic as that of the blocks.
  [[nodiscard]] double equivalent_order() const;

  template <class Scalar>
  [[nodiscard]] BlockMatrix<Scalar> make_matrix() const {
    return with_huge_pages(BlockMatrix<Scalar>(entries()));
  }

  /// One block of a BlockMatrix.
  template <class Whole>
  [[nodiscard]] auto of(Whole& matrix, Index block) const {
    const Block& at = blocks_[block];
    return as_matrix(matrix.data() + at.first_entry, at.order, at.order);
  }

  /// For each row and each site, calls visit(row, coordinate) with the diagonal coordinate of the
  /// row's level on that site.
  template <class Scalar, class Visit>
  void for_each_level(const Visit& visit) const {
    for (const Tile& tile : tiles_) {
      const Index corner = blocks_[tile.block].first_row + tile.first_row;
      for (const Leg& leg : std::span(tile.legs, sites())) {
        const Index start = sectors_[leg.sector].first_coordinate;
        for_each_fibre(leg.axis, [&](Index first) {
          for (Index c = 0; c < leg.axis.size; ++c)
            visit(corner + first + c * leg.axis.inner,
                  start + coordinate_of<Scalar>(leg.axis.size, c, c));
        });
      }
    }
  }

  /// The rows of one block, in a matrix that has N rows.
  template <class Tall>
  [[nodiscard]] auto rows_of(Tall& matrix, Index block) const {
    return matrix.middleRows(blocks_[block].first_row, blocks_[block].order);
  }

  /// A schedule for work that takes about one product of each block.
  template <class Scalar>
  [[nodiscard]] Schedule schedule() const {
    constexpr double operations_per_call = 1e4;  // The overhead of the calls for a tiny block.
    return Schedule(count(), [this](Index block) {
      const double order = real(blocks_[block].order);
      return operations_per_term<Scalar> * order * order * order + operations_per_call;
    });
  }

 private:
  void find_legs(Index tile, Leg* legs) const;

  std::vector<Sector> sectors_;
  std::vector<Index> labels_;
  std::vector<Leg> legs_;
  std::vector<Tile> tiles_;
  std::vector<Block> blocks_;
};

/// out = matrix * columns.
template <class Scalar>
void multiply_blocks(const Blocks& blocks, const BlockMatrix<Scalar>& matrix,
                     const ConstView<Scalar>& columns, View<Scalar> out) {
  const Schedule schedule(blocks.count(), [&](Index block) {
    return operations_per_term<Scalar> *
           real(blocks[block].order * blocks[block].order * out.cols());
  });
  schedule.run([&](Index block, Index /*run*/) {
    multiply<Scalar>(blocks.of(matrix, block), blocks.rows_of(columns, block),
                     blocks.rows_of(out, block));
  });
}

/// out = matrix * vector, for Hermitian blocks.
template <class Scalar>
void multiply_blocks(const Blocks& blocks, const BlockMatrix<Scalar>& matrix, const Scalar* vector,
                     Scalar* out) {
  for (Index block = 0; block < blocks.count(); ++block) {
    const Index first = blocks[block].first_row;
    multiply_hermitian(blocks.of(matrix, block), vector + first, out + first);
  }
}

}  // namespace barrier_ot::detail
