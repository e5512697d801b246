// Detects that an error has stopped falling.
#pragma once

#include <algorithm>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Stall {
 public:
  explicit Stall(int patience) : patience_(patience) {}

  /// Returns true after `patience` iterations without progress. Where round-off is the likely
  /// cause, further steps only do harm, and it gives up sooner.
  bool observe(double error, bool near_round_off) {
    if (error < progress * best_) {
      best_ = error;
      idle_ = 0;
      return false;
    }
    return ++idle_ >=
           (near_round_off ? std::max(least_patience, patience_ / patience_divisor) : patience_);
  }

 private:
  static constexpr double progress = 0.9;  // The error must fall to this share of the best.
  static constexpr int patience_divisor = 8;
  static constexpr int least_patience = 3;

  int patience_;
  int idle_ = 0;
  double best_ = infinity;
};

}  // namespace barrier_ot::detail
