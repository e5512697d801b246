#include "symmetry/blocks.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <utility>

#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

std::vector<Sector> with_offsets(std::vector<Sector> sectors, bool complex) {
  assert(std::ranges::is_sorted(sectors, {}, &Sector::site));
  Sector before{.site = 0, .size = 0};
  for (Sector& sector : sectors) {
    sector.first_level = before.first_level + before.size;
    sector.first_entry = before.first_entry + before.size * before.size;
    sector.first_coordinate = before.first_coordinate + before.coordinates;
    sector.coordinates =
        complex ? coordinate_count<Complex>(sector.size) : coordinate_count<double>(sector.size);
    before = sector;
  }
  return sectors;
}

std::vector<Sector> whole_sectors(std::span<const Index> sizes) {
  std::vector<Sector> sectors;
  sectors.reserve(sizes.size());
  for (const Index size : sizes) sectors.push_back({.site = std::ssize(sectors), .size = size});
  return sectors;
}

Blocks::Blocks(std::vector<Sector> sectors, std::vector<Index> labels, bool complex)
    : sectors_(with_offsets(std::move(sectors), complex)),
      labels_(std::move(labels)),
      legs_(labels_.size() * sites()),
      tiles_(labels_.size()),
      blocks_(std::ranges::max(labels_) + 1) {
  for (const Index label : labels_) ++blocks_[label].tiles;
  Index first_tile = 0;
  for (Block& block : blocks_) {
    block.first_tile = first_tile;
    first_tile += std::exchange(block.tiles, 0);
  }
  for (Index tile = 0; tile < std::ssize(labels_); ++tile) {
    Block& block = blocks_[labels_[tile]];
    const Index place = block.first_tile + block.tiles++;
    Leg* legs = &legs_[place * sites()];
    find_legs(tile, legs);
    tiles_[place] = {labels_[tile], block.order, legs->axis.size * legs->axis.inner, legs};
    block.order += tiles_[place].rows;
  }
  for (Index b = 1; b < count(); ++b) {
    const Block& last = blocks_[b - 1];
    blocks_[b].first_row = last.first_row + last.order;
    blocks_[b].first_entry = last.first_entry + last.order * last.order;
  }
}

Blocks Blocks::whole(std::span<const Index> sizes, bool complex) {
  return {whole_sectors(sizes), {0}, complex};
}

void Blocks::find_legs(Index tile, Leg* legs) const {
  Index inner = 1;
  for (Index k = sites() - 1; k >= 0; --k) {
    const auto own = std::ranges::equal_range(sectors_, k, {}, &Sector::site);
    const Index sector = own.begin() - sectors_.begin() + tile % std::ssize(own);
    tile /= std::ssize(own);
    legs[k] = {sector, {.outer = 0, .size = sectors_[sector].size, .inner = inner}};
    inner *= sectors_[sector].size;
  }
  for (Index k = 0, outer = 1; k < sites(); outer *= legs[k++].axis.size) {
    legs[k].axis.outer = outer;
  }
}

Index Blocks::largest_sector() const {
  return std::ranges::max(sectors_, {}, &Sector::size).size;
}

double Blocks::equivalent_order() const {
  if (count() == 1) return real(rows());
  double cubes = 0;
  for (const Block& block : blocks_) cubes += std::pow(real(block.order), 3);
  return std::cbrt(cubes);
}

}  // namespace barrier_ot::detail
