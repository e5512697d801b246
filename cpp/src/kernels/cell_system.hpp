// The Newton matrix M = A diag(W) A^T, for weights W on a list of cells.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <utility>

#include "linalg/approximate_cholesky.hpp"
#include "linalg/pinned_system.hpp"
#include "problem/listed_grid.hpp"

namespace barrier_ot::detail {

/// An iterative solve damps by at least this. The round-off in a gradient, divided by the damping,
/// is then a small step along the null space.
inline constexpr double least_iterative_damping = 1e-13;

/// An approximate inverse of M + diag(excess). For two marginals, M is the Laplacian of a bipartite
/// graph but for signs. For more it is factored as a dense matrix, or else its diagonal is used.
class CellPreconditioner {
 public:
  /// `coordinates` has the flat coordinates of one cell after another.
  CellPreconditioner(const Constraints& constraints, std::span<const std::int32_t> coordinates,
                     const Vector& weights, const Vector& excess);
  explicit CellPreconditioner(const Vector& diagonal);
  /// It applies an inverse that was made elsewhere.
  static CellPreconditioner from_inverse(std::function<void(Vector&)> inverse) {
    CellPreconditioner made{Vector()};
    made.inverse_ = std::move(inverse);
    return made;
  }

  void apply(Vector& vector) const;
  [[nodiscard]] bool is_exact() const { return dense_.has_value(); }

 private:
  Index first_length_ = 0;
  std::optional<ApproximateCholesky> graph_;
  std::optional<PinnedSystem> dense_;
  std::function<void(Vector&)> inverse_;
  Vector inverse_diagonal_;
};

/// Solves with M by conjugate gradients. It has the members of `ClassicalHessian` that a pass uses.
class CellSystem {
 public:
  explicit CellSystem(const ListedGrid& grid);

  void clear() { preconditioner_.reset(); }
  double* row_weights(Index /*part*/, Index row) { return grid_.row(weights_, row).data(); }
  static void add_row(Index /*part*/, Index /*row*/) {}
  static void finish() {}
  /// Writes the lower triangle of M.
  void write(Matrix& matrix) const;
  [[nodiscard]] Vector diagonal() const { return grid_.marginals(weights_); }

  /// Solves with M + diag(excess), to this relative residual. The excess must stay the same until
  /// the next pass. If `mean` is not empty, its outer product with itself is subtracted.
  bool solve(const Vector& excess, Vector& vector, double accuracy, const Vector& mean = {});
  /// The same, as accurately as an interior point needs.
  bool solve(const Vector& excess, Vector& vector);

 private:
  const CellPreconditioner& preconditioner_for(const Vector& excess);
  void ground_components(const Vector& diagonal, const Vector& excess);

  const ListedGrid& grid_;
  Vector weights_;
  Vector excess_;
  std::optional<CellPreconditioner> preconditioner_;
  bool factors_ = false;  // The diagonal serves until it first needs too many steps.
};

}  // namespace barrier_ot::detail
