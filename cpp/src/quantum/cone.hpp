// The Cholesky factors of all the blocks of a positive definite matrix.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "quantum/cone_factor.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Cone {
 public:
  Cone(const Blocks& blocks, const Schedule& schedule) : blocks_(blocks), schedule_(schedule) {
    factors_.reserve(blocks.count());
    for (Index block = 0; block < blocks.count(); ++block)
      factors_.emplace_back(blocks[block].order);
  }

  ConeFactor<Scalar>& operator[](Index block) { return factors_[block]; }

  bool factor(const BlockMatrix<Scalar>& matrix) {
    return factor_each([&](Index block, MatrixOf<Scalar>& own) {
      own.template triangularView<Eigen::Lower>() = blocks_.of(matrix, block);
    });
  }

  void invert(BlockMatrix<Scalar>& inverse, BlockMatrix<Scalar>& scratch) {
    schedule_.run([&](Index block, Index /*run*/) {
      factors_[block].invert(blocks_.of(inverse, block), blocks_.of(scratch, block));
    });
  }

  [[nodiscard]] double log_det() const {
    double sum = 0;
    for (const auto& own : factors_) sum += own.log_det();
    return sum;
  }

  [[nodiscard]] double longest_step() const {
    double step = infinity;
    for (const auto& own : factors_) step = std::min(own.longest_step(), step);
    return step;
  }

  /// Lanczos may overestimate a step, so this shortens it until all the blocks from `fill(step,
  /// block, matrix)` have Cholesky factors. Returns the step, or a negative number if even a zero
  /// step fails.
  template <class Fill>
  double confirm(double step, const Fill& fill) {
    const auto holds = [&](double trial) {
      return factor_each([&](Index block, MatrixOf<Scalar>& own) { fill(trial, block, own); });
    };
    for (int trial = 0; trial < most_trials; ++trial) {
      if (holds(step)) return step;
      step *= trial < 2 ? gentle_cut : 0.5;
    }
    return holds(0) ? 0 : -1;
  }

 private:
  // Lanczos is seldom far off, so the first two cuts of a step are gentle. The rest halve it.
  static constexpr double gentle_cut = 0.9;
  static constexpr int most_trials = 12;

  template <class Fill>
  bool factor_each(const Fill& fill) {
    std::atomic<bool> failed = false;
    schedule_.run([&](Index block, Index /*run*/) {
      fill(block, factors_[block].matrix());
      if (!factors_[block].factor()) failed = true;
    });
    return !failed;
  }

  const Blocks& blocks_;
  const Schedule& schedule_;
  std::vector<ConeFactor<Scalar>> factors_;
};

}  // namespace barrier_ot::detail
