#pragma once

#include <algorithm>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Notices that an error has stopped falling.
class Stall {
 public:
  explicit Stall(int patience) : patience_(patience) {}

  /// Returns true after `patience` iterations without a tenth's improvement. Where round-off is the
  /// likely cause, further steps only do harm, and an eighth of that is enough.
  bool observe(double error, bool near_round_off) {
    if (error < 0.9 * best_) {
      best_ = error;
      idle_ = 0;
      return false;
    }
    return ++idle_ >= (near_round_off ? std::max(3, patience_ / 8) : patience_);
  }

 private:
  int patience_;
  int idle_ = 0;
  double best_ = infinity;
};

}  // namespace barrier_ot::detail
