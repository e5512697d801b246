// The classical Newton matrix M for cell weights W. Its block (k, l) is W summed over the other
// axes, and block (k, k) is diagonal.
//
// The last axis, the longest, is eliminated first. With M = [F B^T; B D], that leaves the Schur
// complement F - B^T D^-1 B, a single symmetric product.
#pragma once

#include <vector>

#include "linalg/pinned_system.hpp"
#include "problem/grid.hpp"

namespace barrier_ot::detail {

class ClassicalHessian {
 public:
  explicit ClassicalHessian(const Grid& grid);

  /// A pass calls `clear`, then fills `row_weights` and calls `add_row` for each row, then
  /// `finish`.
  void clear();
  double* row_weights(Index part, Index /*row*/) { return parts_[part].weights.data(); }
  void add_row(Index part, Index row);
  void finish();

  /// Writes the lower triangle of M. Solving overwrites M, so this throws after a solve.
  void write(Matrix& matrix) const;

  /// The diagonal of M, which is also lost in a solve.
  [[nodiscard]] Vector diagonal() const;

  /// Solves with M + diag(excess), which it factors on the first call after a pass. Returns
  /// false if that fails.
  bool solve(const Vector& excess, Vector& vector);

 private:
  struct Part {
    Vector weights;
    Matrix later_sums;  ///< This thread's share of `row_sums_`, for the outer axes after the first.
    Matrix row_pairs;   ///< This thread's share of F, for pairs of outer axes.
  };

  bool factor(const Vector& excess);
  void split_inner_axes();
  void write_pairs(Matrix& matrix) const;

  const Grid& grid_;
  const Constraints& constraints_;
  Index outer_length_;
  Index rest_length_;  // The number of coordinates on every axis but the last.
  std::vector<Part> parts_;
  Matrix row_sums_;  // For each outer coordinate, the sum of its rows.
  Matrix pairs_;     // F below its diagonal. It is empty for two marginals.
  Matrix coupling_;  // B, unless that is `row_sums_`.
  Matrix& b_;
  Vector scaling_;  // D^-1/2.
  Vector damped_;
  Vector excess_;
  Vector diagonal_;  // The diagonal of F.
  PinnedSystem system_;
  bool factored_ = false;
};

}  // namespace barrier_ot::detail
