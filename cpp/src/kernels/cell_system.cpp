#include "kernels/cell_system.hpp"

#include <algorithm>
#include <limits>

#include "linalg/conjugate_gradients.hpp"
#include "linalg/disjoint_sets.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

// A factorisation and its solves take about as long as this many steps with the diagonal.
constexpr Index most_diagonal_steps = 150;
constexpr Index most_factored_steps = 2000;
// A barrier corrects in its next step what a solve leaves, so it needs only the first accuracy.
// With overlapping marginals no repair follows that always works, and the steps must reach
// round-off.
constexpr double barrier_accuracy = 1e-8;
constexpr double overlapping_accuracy = 1e-14;

void write_newton_matrix(Index sites, std::span<const std::int32_t> coordinates,
                         const Vector& weights, Matrix& matrix) {
  matrix.setZero();
  for (Index cell = 0; cell < weights.size(); ++cell) {
    checkpoint_at(cell, operations_per_move * real(sites * sites));
    const auto own = coordinates.subspan(cell * sites, sites);
    for (Index k = 0; k < sites; ++k) {
      for (Index l = 0; l <= k; ++l) matrix(own[k], own[l]) += weights[cell];
    }
  }
}

}  // namespace

CellPreconditioner::CellPreconditioner(const Vector& diagonal)
    : inverse_diagonal_((diagonal.array() >= std::numeric_limits<double>::min())
                            .select(diagonal.cwiseInverse(), 0)) {}

CellPreconditioner::CellPreconditioner(const Constraints& constraints,
                                       std::span<const std::int32_t> coordinates,
                                       const Vector& weights, const Vector& excess)
    : first_length_(constraints.size(0)) {
  const Index sites = constraints.sites();
  if (sites == 2) {
    graph_.emplace(coordinates, weights, excess);
    return;
  }
  const double order = real(constraints.dimension());
  const auto assemble = [&](Matrix& matrix) {
    write_newton_matrix(sites, coordinates, weights, matrix);
    matrix.diagonal() += excess;
  };
  if (order <= thresholds.largest_factored_system &&
      fits_in_memory(sizeof(double) * order * order) &&
      dense_.emplace(constraints.dimension(), std::vector<Index>()).factor(assemble)) {
    return;
  }
  Vector diagonal = excess;
  for (Index i = 0; i < std::ssize(coordinates); ++i)
    diagonal[coordinates[i]] += weights[i / sites];
  *this = CellPreconditioner(diagonal);
}

void CellPreconditioner::apply(Vector& vector) const {
  if (graph_) {
    vector.head(first_length_) *= -1;
    graph_->solve(vector);
    vector.head(first_length_) *= -1;
  } else if (dense_) {
    dense_->solve(vector.data());
  } else if (inverse_) {
    inverse_(vector);
  } else {
    vector.array() *= inverse_diagonal_.array();
  }
}

CellSystem::CellSystem(const ListedGrid& grid) : grid_(grid), weights_(grid.allocate_cells()) {}

void CellSystem::write(Matrix& matrix) const {
  write_newton_matrix(grid_.constraints().sites(), grid_.coordinates(), weights_, matrix);
}

// Each component of the graph has a constant that the lift ignores. A spring on its heaviest index
// fixes that, and leaves the solution of a consistent system as it is. An excess fixes it too.
void CellSystem::ground_components(const Vector& diagonal, const Vector& excess) {
  const auto ends = grid_.coordinates();
  DisjointSets components(diagonal.size());
  for (Index cell = 0; cell < grid_.cells(); ++cell) {
    checkpoint_at(cell, operations_per_move);
    components.unite(ends[2 * cell], ends[2 * cell + 1]);
  }
  for (const std::vector<Index>& members : components.sets()) {
    if (std::ranges::any_of(members, [&](Index i) { return excess[i] > 0; })) continue;
    const Index heaviest = std::ranges::max(members, {}, [&](Index i) { return diagonal[i]; });
    excess_[heaviest] += diagonal[heaviest];
  }
}

const CellPreconditioner& CellSystem::preconditioner_for(const Vector& excess) {
  if (preconditioner_) return *preconditioner_;
  const Constraints& constraints = grid_.constraints();
  const Vector diagonal = grid_.marginals(weights_);
  // One rounding of the diagonal is added, since a smaller curvature would only add noise.
  excess_ = excess + machine_epsilon * diagonal;
  if (excess.minCoeff() == 0 && constraints.sites() == 2) ground_components(diagonal, excess);
  for (const Index i : constraints.redundant()) {
    if (excess[i] == 0 && constraints.sites() > 2)
      excess_[i] += diagonal[i];  // It is a spring too.
  }
  return factors_ ? preconditioner_.emplace(constraints, grid_.coordinates(), weights_, excess_)
                  : preconditioner_.emplace(diagonal + excess_);
}

bool CellSystem::solve(const Vector& excess, Vector& vector) {
  if (!grid_.has_overlaps()) return solve(excess, vector, barrier_accuracy);
  factors_ = true;
  const CellPreconditioner& inverse = preconditioner_for(excess);
  if (!inverse.is_exact()) return solve(excess, vector, overlapping_accuracy);
  inverse.apply(vector);
  return true;
}

bool CellSystem::solve(const Vector& excess, Vector& vector, double accuracy, const Vector& mean) {
  const CellPreconditioner& inverse = preconditioner_for(excess);
  Index steps = 0;
  const auto multiply_by = [&](const Vector& change, Vector& out) {
    out = grid_.marginals([&](Index cell) { return weights_[cell] * grid_.lift_at(change, cell); });
    out += excess_.cwiseProduct(change);
    if (mean.size() > 0) out -= mean.dot(change) * mean;
    ++steps;
    return true;
  };
  const auto precondition = [&](Vector& residual) { inverse.apply(residual); };
  const Index most_steps = factors_ ? most_factored_steps : most_diagonal_steps;
  Vector solution = solve_preconditioned(multiply_by, precondition, vector, accuracy, most_steps,
                                         grid_.constraints().target());
  if (steps == most_steps && !factors_) {
    factors_ = true;
    clear();
    return solve(excess, vector, accuracy, mean);
  }
  vector = std::move(solution);
  return true;
}

}  // namespace barrier_ot::detail
