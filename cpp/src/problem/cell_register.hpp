// Numbers the cells of a tensor that has too many for row-major indices.
//
// A method meets only a few of the cells, so each gets the next number when it is first named. The
// register is not for use by several threads.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// A hash of a cell's index on each axis.
inline std::uint64_t hash_of(std::span<const Index> indices) {
  constexpr std::uint64_t golden_fraction = 0x9E3779B97F4A7C15;
  std::uint64_t hash = 0;
  for (const Index index : indices)
    hash = ((hash ^ (hash >> 32U)) + static_cast<std::uint64_t>(index) + 1) * golden_fraction;
  return hash;
}

class CellRegister {
 public:
  explicit CellRegister(Index sites) : sites_(sites) {}

  [[nodiscard]] Index digit(Index cell, Index axis) const { return digits_[cell * sites_ + axis]; }

  Index number(std::span<const Index> indices) {
    const std::uint64_t hash = hash_of(indices);
    for (auto [known, end] = numbers_.equal_range(hash); known != end; ++known) {
      if (std::ranges::equal(indices, std::span(digits_).subspan(known->second * sites_, sites_)))
        return known->second;
    }
    for (const Index index : indices) digits_.push_back(static_cast<std::int32_t>(index));
    return numbers_.emplace(hash, std::ssize(numbers_))->second;
  }

 private:
  Index sites_;
  std::vector<std::int32_t> digits_;
  std::unordered_multimap<std::uint64_t, Index> numbers_;
};

}  // namespace barrier_ot::detail
