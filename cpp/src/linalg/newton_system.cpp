#include "linalg/newton_system.hpp"

#include <algorithm>
#include <utility>

namespace barrier_ot::detail {

NewtonSystem::NewtonSystem(Index order, std::vector<Index> pinned)
    : cholesky_(order), pinned_(std::move(pinned)), is_pinned_(order) {}

void NewtonSystem::pin(Index unknown) {
  Matrix& matrix = cholesky_.matrix();
  matrix.row(unknown).head(unknown).setZero();
  matrix.col(unknown).tail(matrix.rows() - unknown).setZero();
  matrix(unknown, unknown) = 1;
  is_pinned_[unknown] = 1;
}

bool NewtonSystem::factor(FunctionRef<void(Matrix&)> assemble) {
  Matrix& matrix = cholesky_.matrix();
  while (raise_ < 1e-6) {
    assemble(matrix);
    std::ranges::fill(is_pinned_, 0);
    for (const Index unknown : pinned_) pin(unknown);
    for (Index unknown = 0; unknown < matrix.rows(); ++unknown) {
      if (matrix(unknown, unknown) <= 0) pin(unknown);
      matrix(unknown, unknown) *= 1 + raise_;
    }
    if (cholesky_.factor()) return true;
    raise_ = std::max(8 * raise_, 8 * machine_epsilon);
  }
  raise_ = 0;
  return false;
}

void NewtonSystem::solve(double* vector) const {
  for (Index unknown = 0; unknown < std::ssize(is_pinned_); ++unknown) {
    if (is_pinned_[unknown] != 0) vector[unknown] = 0;
  }
  cholesky_.solve_lower(vector);
  cholesky_.solve_upper(vector);
}

}  // namespace barrier_ot::detail
