// Keeps the tiles that matter of the rows that a pass computes, if they fit in a budget.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/tile_rows.hpp"

namespace barrier_ot::detail {

class RowStore {
 public:
  /// Starts to keep the rows of the next pass, in at most this many entries. `weights` are those of
  /// the sorted columns.
  void open(const TileRows& rows, double budget, Vector weights);
  void add(Index part, const TileRow& row);
  /// Ends the pass.
  void close();
  void discard() { is_complete_ = false; }

  /// Whether it has every row. The members below need that.
  [[nodiscard]] bool is_complete() const { return is_complete_; }
  [[nodiscard]] Index tiles() const;
  /// Visits each row, with the log scales of the pass that was kept. It sets no mass and no cost.
  void visit_rows(TileRows::Visitor visit) const;

 private:
  struct Kept {
    Index place;
    Index end;
    double log_factor;
  };

  /// Each thread of a pass has its own cache lines.
  struct alignas(64) Part {
    Vector entries;
    std::vector<std::int32_t> tiles;
    std::vector<Kept> rows;
    Index listed = 0;  ///< The number of tiles that the pass brings.
    Index seen = 0;
    Index room = 0;  ///< The number of tiles that it may keep. It is 0 once it has given up.
  };

  std::vector<Part> parts_;
  Vector weights_;
  bool is_complete_ = false;
};

}  // namespace barrier_ot::detail
