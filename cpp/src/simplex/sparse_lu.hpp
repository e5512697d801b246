// Gaussian elimination on a sparse matrix of small counts, whose columns can then be replaced.
#pragma once

#include <Eigen/LU>
#include <cstdint>
#include <span>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// A smaller entry of a solution is the round-off of a zero.
inline constexpr double least_pivot = 1e-9;

class SparseLu {
 public:
  struct Entry {
    std::int32_t index;
    double value;
  };

  /// Column j has ones in the rows ones[j * per_column] and on. A row past the last is padding.
  /// The ones of a row that repeats are summed, and must follow each other.
  void factorize(std::span<const std::int32_t> ones, Index per_column);

  /// `solution` is the solution for the new column as a right-hand side, before the replacement.
  void replace_column(Index column, const Vector& solution);
  /// Whether the replacements have slowed the solves by more than a new factorisation would take.
  [[nodiscard]] bool is_stale() const { return replacement_work_ > factor_work_; }

  /// Each replaces its right-hand side by the solution. The second takes two of them, as rows.
  void solve(Vector& vector);
  void solve_transposed(Eigen::Ref<Eigen::Matrix2Xd> rows);

 private:
  /// A pivot. Its multipliers are `lower_` up to `lower_end`, and the rest of its row is in
  /// `upper_`.
  struct Step {
    std::int32_t row;
    std::int32_t column;
    double reciprocal;
    Index lower_end;
    Index upper_end;
  };

  /// The inverse is multiplied by the identity with this column changed. The rest of the solution
  /// is `solutions_` up to `end`.
  struct Replacement {
    Index column;
    double reciprocal;
    Index end;
  };

  friend class Elimination;

  std::vector<Step> steps_;  // The first is empty, and marks where the lists begin.
  std::vector<Entry> lower_;
  std::vector<Entry> upper_;
  // The rows and columns that remain once the matrix has filled in.
  std::vector<Index> dense_rows_;
  std::vector<Index> dense_columns_;
  Eigen::PartialPivLU<Matrix> dense_;
  std::vector<Replacement> replacements_;  // The first is empty here too.
  std::vector<Entry> solutions_;
  double factor_work_ = 0;
  double replacement_work_ = 0;
  Vector spare_;
  Eigen::Matrix2Xd spare_rows_;
};

}  // namespace barrier_ot::detail
