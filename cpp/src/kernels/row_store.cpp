#include "kernels/row_store.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

// A part gives up once the share of its room that it has filled is this far ahead of the share of
// its tiles that it has seen. So rows that will not fit touch little memory.
constexpr double largest_lead = 0.125;

/// Copies the tiles that have an entry above `least` times its weight, and returns their number.
BARRIER_OT_VECTORIZED
Index keep_tiles(const TileRow& row, const double* weights, double least, double* entries,
                 std::int32_t* tiles) {
  constexpr Index lanes = TileRows::lanes;
  Index count = 0;
  const double* own = row.entries;
  for (const std::int32_t tile : row.tiles) {
    Index hits = 0;
    BARRIER_OT_SIMD(reduction(+ : hits))
    for (Index j = 0; j < lanes; ++j) {
      entries[count * lanes + j] = own[j];
      hits += own[j] > least * weights[tile * lanes + j] ? 1 : 0;
    }
    tiles[count] = tile;
    count += hits > 0 ? 1 : 0;
    own += lanes;
  }
  return count;
}

}  // namespace

void RowStore::open(const TileRows& rows, double budget, Vector weights) {
  is_complete_ = false;
  weights_ = std::move(weights);
  parts_.resize(rows.parts());
  const double share = std::min(budget / real(TileRows::lanes * rows.listed_tiles()), 1.0);
  for (Index index = 0; Part& part : parts_) {
    part.tiles.clear();
    part.rows.clear();
    part.seen = 0;
    part.listed = rows.listed_tiles(index++);
    part.room = static_cast<Index>(share * real(part.listed));
    // A row is copied before its tiles are counted, so there is room for one more.
    const Index length = TileRows::lanes * part.room + weights_.size();
    if (part.entries.size() >= length) continue;
    part.entries.resize(0);
    if (fits_in_memory(sizeof(double) * real(length * rows.parts()))) {
      part.entries = with_huge_pages(Vector(length));
    } else {
      part.room = 0;
    }
  }
}

void RowStore::add(Index part, const TileRow& row) {
  static const double least_share = std::exp(-negligible_exponent - listed_drift);
  Part& own = parts_[part];
  if (own.room == 0) return;
  Index count = std::ssize(own.tiles);
  own.tiles.resize(count + row.tiles.size());
  count += keep_tiles(row, weights_.data(), least_share * row.mass,
                      &own.entries[TileRows::lanes * count], own.tiles.data() + count);
  own.tiles.resize(count);
  own.rows.push_back({row.place, count, row.log_factor});
  own.seen += std::ssize(row.tiles);
  const double allowed = std::min(real(own.seen) / real(own.listed) + largest_lead, 1.0);
  if (real(count) > allowed * real(own.room)) own.room = 0;
}

void RowStore::close() {
  is_complete_ = std::ranges::all_of(parts_, [](const Part& part) { return part.room > 0; });
  if (!is_complete_) parts_.clear();
}

Index RowStore::tiles() const {
  Index count = 0;
  for (const Part& part : parts_) count += std::ssize(part.tiles);
  return count;
}

void RowStore::visit_rows(TileRows::Visitor visit) const {
  parallel_parts(std::ssize(parts_), [&](Index index) {
    const Part& part = parts_[index];
    const double operations = operations_per_move * real(TileRows::lanes * std::ssize(part.tiles)) /
                              real(std::ssize(part.rows));
    constexpr Index run = 16;  // Short rows are not worth a checkpoint each.
    for (Index first = 0, done = 0; const auto& [place, end, log_factor] : part.rows) {
      if (++done % run == 0) checkpoint(run * operations);
      visit(index, {place, std::span(part.tiles).subspan(first, end - first),
                    &part.entries[TileRows::lanes * first], log_factor});
      first = end;
    }
  });
}

}  // namespace barrier_ot::detail
