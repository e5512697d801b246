// Sorts long lists in linear time, and under the time limit.
#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstdint>
#include <numeric>
#include <vector>

#include "linalg/types.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {

/// An integer whose order is that of the number, which must not be NaN. Both zeros get the same.
inline std::uint64_t sort_key(double number) {
  constexpr std::uint64_t sign = std::uint64_t{1} << 63U;
  const auto bits = std::bit_cast<std::uint64_t>(number + 0.0);
  return (bits & sign) != 0 ? ~bits : bits | sign;
}

/// A stable sort by key(item), which is an unsigned 64-bit integer.
template <class Item, class Key>
void radix_sort(std::span<Item> items, const Key& key) {
  if (real(std::ssize(items)) < thresholds.least_radix_sort) {
    for (auto next = items.begin(); next != items.end(); ++next)
      std::rotate(std::ranges::upper_bound(items.begin(), next, key(*next), {}, key), next,
                  next + 1);
    return;
  }
  std::uint64_t varying = 0;
  for (const Item& item : items) varying |= key(item) ^ key(items[0]);
  constexpr unsigned digit_bits = 11;  // The ends of so many buckets stay in the cache.
  std::vector<Item> spare(items.size());
  std::span<Item> from = items;
  std::span<Item> to = spare;
  while (varying != 0) {
    const auto shift = static_cast<unsigned>(std::countr_zero(varying));
    constexpr std::uint64_t mask = (1U << digit_bits) - 1;
    checkpoint(2 * operations_per_move * real(std::ssize(items)));
    std::vector<Index> starts(mask + 1);
    for (const Item& item : from) ++starts[(key(item) >> shift) & mask];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), Index{0});
    for (const Item& item : from) to[starts[(key(item) >> shift) & mask]++] = item;
    std::swap(from, to);
    varying &= ~(mask << shift);
  }
  if (from.data() != items.data()) std::ranges::copy(from, items.begin());
}

/// The indices of the numbers, in increasing order of the numbers.
inline std::vector<Index> sorted_order(const Eigen::Ref<const Vector>& numbers) {
  // An index shares one word with the leading half of its key. That half separates nearly all
  // numbers, so the rest is seldom looked at.
  constexpr unsigned index_bits = 31;
  constexpr std::uint64_t index_mask = (std::uint64_t{1} << index_bits) - 1;
  assert(static_cast<std::uint64_t>(numbers.size()) <= index_mask);
  std::vector<Index> order(numbers.size());
  for (std::uint64_t i = 0; i < order.size(); ++i)
    order[i] = static_cast<Index>((sort_key(numbers.data()[i]) & ~index_mask) | i);
  const auto leading = [](Index word) { return static_cast<std::uint64_t>(word) >> index_bits; };
  const auto whole = [&](Index index) { return sort_key(numbers[index]); };
  radix_sort(std::span(order), leading);
  for (auto first = order.begin(), end = first; first != order.end(); first = end) {
    for (const std::uint64_t shared = leading(*first);
         end != order.end() && leading(*end) == shared; ++end)
      *end = static_cast<Index>(static_cast<std::uint64_t>(*end) & index_mask);
    if (!std::ranges::is_sorted(first, end, {}, whole)) radix_sort(std::span(first, end), whole);
  }
  return order;
}

}  // namespace barrier_ot::detail
