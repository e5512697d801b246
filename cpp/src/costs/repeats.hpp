// Finds the equal columns of a matrix.
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "costs/classical_cost.hpp"
#include "linalg/sorting.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {

/// Appends a leader for each column, which is the first column that equals it. The columns are
/// numbered on from those that `leaders` has.
inline void append_equal_columns(const Matrix& columns, Leaders& leaders) {
  const Index offset = std::ssize(leaders);
  std::vector<Index> table(std::bit_ceil(static_cast<std::uint64_t>(2 * columns.cols())), -1);
  const std::uint64_t last = table.size() - 1;
  for (Index i = 0; i < columns.cols(); ++i) {
    checkpoint_at(i, operations_per_move * real(columns.rows()));
    std::uint64_t hash = 0;
    for (const double entry : columns.col(i))
      hash = scrambled(static_cast<Index>(hash ^ sort_key(entry)));
    std::uint64_t place = hash >> static_cast<unsigned>(std::countl_zero(last));
    while (table[place] >= 0 && columns.col(table[place]) != columns.col(i))
      place = (place + 1) & last;
    if (table[place] < 0) table[place] = i;
    leaders.push_back(offset + table[place]);
  }
}

}  // namespace barrier_ot::detail
