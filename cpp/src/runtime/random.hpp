// A fixed pseudo-random sequence (Knuth's MMIX generator), which is the same on every platform.
#pragma once

#include <cstdint>

namespace barrier_ot::detail {

class Random {
 public:
  /// Returns a number that is uniform on [0, 1).
  double uniform() {
    state_ = state_ * 6364136223846793005ULL + 1442695040888963407ULL;
    return static_cast<double>(state_ >> 11U) * 0x1p-53;
  }

  std::int64_t below(std::int64_t limit) {
    return static_cast<std::int64_t>(uniform() * static_cast<double>(limit));
  }

 private:
  std::uint64_t state_ = 2025;
};

}  // namespace barrier_ot::detail
