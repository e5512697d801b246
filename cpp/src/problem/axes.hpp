// Index arithmetic for row-major tensors.
#pragma once

#include <span>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// One axis of a row-major tensor. An index is (high * size + digit) * inner + low.
struct Axis {
  Index outer;
  Index size;
  Index inner;

  [[nodiscard]] Index digit(Index index) const { return index / inner % size; }
};

inline std::vector<Axis> axes_of(std::span<const Index> sizes) {
  std::vector<Axis> axes(sizes.size());
  Index outer = 1;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    axes[k] = {.outer = outer, .size = sizes[k], .inner = 0};
    outer *= sizes[k];
  }
  for (Axis& axis : axes) axis.inner = outer / (axis.outer * axis.size);
  return axes;
}

/// Calls visit(first) for each line of cells along this axis, in order. `first` is the index of
/// digit 0.
template <class Visit>
void for_each_fibre(const Axis& axis, const Visit& visit) {
  for (Index high = 0; high < axis.outer; ++high) {
    for (Index low = 0; low < axis.inner; ++low) visit(high * axis.size * axis.inner + low);
  }
}

}  // namespace barrier_ot::detail
