// The sites of a problem: the axes of a classical tensor, or the subsystems of a quantum state.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Sites {
 public:
  [[nodiscard]] Index sites() const { return std::ssize(sizes_); }
  [[nodiscard]] const std::vector<Index>& sizes() const { return sizes_; }
  [[nodiscard]] Index size(Index site) const { return sizes_[site]; }
  /// N, the product of the sizes.
  [[nodiscard]] Index cells() const {
    return std::reduce(sizes_.begin(), sizes_.end(), Index{1}, std::multiplies<>());
  }
  /// If at most one site has a size above 1, the product of the marginals is the only coupling.
  [[nodiscard]] bool has_one_long_site() const {
    return std::ranges::count(sizes_, 1) + 1 >= sites();
  }

 protected:
  std::vector<Index> sizes_;
};

}  // namespace barrier_ot::detail
