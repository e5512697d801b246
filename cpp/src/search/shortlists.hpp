// Collects the cells of low reduced cost that a search finds.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// A cell's reduced cost, raised by a little `noise` from [0, 1]. Without that, all the indices
/// would pick the same few partners among ties.
inline double key_of(double reduced, double noise, double tolerance) {
  // This covers ties that the round-off of a large cost has split.
  constexpr double relative_noise = 1e-6;
  return reduced + noise * (tolerance + relative_noise * std::abs(reduced));
}

/// A hash of the cell. Its leading bits are the most random.
inline std::uint64_t scrambled(Index cell) {
  constexpr std::uint64_t golden_fraction = 0x9E3779B97F4A7C15;
  const std::uint64_t once = static_cast<std::uint64_t>(cell) * golden_fraction;
  return (once ^ (once >> 32U)) * golden_fraction;
}

/// A pseudo-random number in [0, 1), which is always the same for one cell.
inline double noise_of(Index cell) {
  return static_cast<double>(scrambled(cell) >> 11U) * 0x1p-53;
}

/// Many short lists of cells, each in increasing order of key. Threads may share them if each list
/// has one owner.
class Shortlists {
 public:
  Shortlists(Index count, Index length, double threshold)
      : length_(length), entries_(count * length, {threshold, -1}), cutoffs_(count, threshold) {}

  /// For each list, the key that a cell must be below to join it.
  [[nodiscard]] const double* cutoffs() const { return cutoffs_.data(); }

  void offer(Index list, double key, Index cell) {
    if (!(key < cutoffs_[list])) return;
    Entry* entries = &entries_[list * length_];
    Index place = length_ - 1;
    for (; place > 0 && entries[place - 1].key > key; --place) entries[place] = entries[place - 1];
    entries[place] = {key, cell};
    cutoffs_[list] = entries[length_ - 1].key;
  }

  void merge(const Shortlists& other) {
    for (Index list = 0; list < std::ssize(cutoffs_); ++list) {
      for (Index i = list * length_; i < (list + 1) * length_; ++i) {
        offer(list, other.entries_[i].key, other.entries_[i].cell);
      }
    }
  }

  /// Returns the distinct cells, in random order. A hash table gives both properties.
  [[nodiscard]] std::vector<Index> cells() const {
    const auto count = static_cast<std::uint64_t>(
        std::ranges::count_if(entries_, [](const Entry& entry) { return entry.cell >= 0; }));
    std::vector<Index> table(std::bit_ceil(count + count / 2 + 2), -1);
    const std::uint64_t last = table.size() - 1;
    for (Index done = 0; const Entry& entry : entries_) {
      checkpoint_at(done++, operations_per_move);
      if (entry.cell < 0) continue;
      // Among ties, the lists prefer the cells of least noise. The same bits would therefore put
      // them all at the start of the table, so they are scrambled once more.
      std::uint64_t place = scrambled(static_cast<Index>(scrambled(entry.cell))) >>
                            static_cast<unsigned>(std::countl_zero(last));
      while (table[place] >= 0 && table[place] != entry.cell) place = (place + 1) & last;
      table[place] = entry.cell;
    }
    std::size_t kept = 0;
    for (const Index cell : table) {  // A branch here could not be predicted.
      table[kept] = cell;
      kept += cell >= 0 ? 1 : 0;
    }
    table.resize(kept);
    return table;
  }

 private:
  struct Entry {
    double key;
    Index cell;
  };

  Index length_;
  std::vector<Entry> entries_;
  std::vector<double> cutoffs_;
};

}  // namespace barrier_ot::detail
