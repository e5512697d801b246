#include "solve/choice.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/conjugate_gradients.hpp"
#include "problem/checks.hpp"
#include "quantum/coordinates.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {
namespace {

// With three or more marginals a pivot costs the square of their total size, and beyond this an
// interior point is the faster.
constexpr Index largest_dense_basis = 4096;
// The working set holds subsamples of a fifth of the cells in all, and this much for each index.
constexpr double subsample_share = 0.2;
constexpr double working_bytes_per_index = 2000;
constexpr double flat_vectors = 80;  // That a dense classical method holds.
// That a quantum point holds, besides the cost and the plan.
constexpr double quantum_matrices = 8;
constexpr double lapack_workspace = 2.1;  // Of an eigendecomposition, in matrices.

Method dense_method(const Options& options) {
  if (options.method != Method::automatic || is_entropic(options)) return options.method;
  return options.epsilon ? Method::newton : Method::primal_dual;
}

double working_set_bytes(const Weights& weights) {
  const double indices = real(weights.unit.dimension());
  // The revised simplex holds a dense inverse, and two more matrices while it renews that.
  const double basis = weights.unit.factors() > 2 ? 3 * indices * indices : 0;
  return sizeof(double) * (subsample_share * weights.cells + basis) +
         working_bytes_per_index * indices;
}

}  // namespace

Choice choose(const Weights& weights, const Options& options) {
  const Constraints& all = weights.unit;
  const bool suits_simplex = all.factors() == 2 || all.dimension() <= largest_dense_basis;
  if (options.method == Method::working_set ||
      (options.method == Method::automatic && !options.epsilon && suits_simplex)) {
    return {Method::working_set, working_set_bytes(weights), real(all.dimension())};
  }
  double cells = 1;
  double unknowns = 0;
  double longest = 0;
  for (Index k = 0; k < all.factors(); ++k) {
    const double size = real((all.block(all.target(), k).array() > 0).count());
    cells *= size;
    unknowns += size;
    longest = std::max(longest, size);
  }
  // With three or more marginals, each thread sums its own copy of the Hessian's blocks.
  const double copies = all.factors() == 2 ? 1 : 1 + real(thread_count(options.threads));
  const double dense = options.method == Method::short_step ? 3 * unknowns * unknowns : 0;
  const double newton = copies * (unknowns - longest) * unknowns + dense + flat_vectors * unknowns;
  // The cost and the plan stay. The point's two arrays are freed before the whole plan is made.
  const double doubles = 2 * cells + std::max(2 * cells + newton, weights.cells);
  return {dense_method(options), sizeof(double) * doubles, real(all.dimension())};
}

Choice choose_with_vertex(const Weights& weights, const Options& options) {
  // The gathered cost is in memory by then, and the vertex is freed before the method starts.
  return {dense_method(options), working_set_bytes(weights), real(weights.unit.dimension())};
}

template <class Scalar>
Choice choose(const States<Scalar>& states, const Options& options) {
  double order = 1;
  double unknowns = 0;
  double largest = 0;
  for (const auto& state : states.factors) {
    order *= real(state.weights.size());
    unknowns += real(coordinate_count<Scalar>(state.weights.size()));
    largest = std::max(largest, real(state.weights.size()));
  }
  const double matrix = sizeof(Scalar) * order * order;
  const double residuals =
      sizeof(double) * unknowns * std::min(unknowns, real(ConjugateGradients::most_steps));
  double method = is_entropic(options) ? quantum_matrices * matrix + residuals : 0;
  // With only one factor above size 1, the product is the answer, and no point is made.
  if (order > largest && (!is_entropic(options) || interior_point_is_cheap(order, unknowns))) {
    const double systems = options.method == Method::short_step ? 3 : 1;
    const double newton =
        sizeof(Scalar) * std::pow(largest, 4) + sizeof(double) * systems * unknowns * unknowns;
    method = std::max(method, quantum_matrices * matrix + newton);
  }
  return {dense_method(options), 2 * matrix + std::max(method, rotation_bytes(states)),
          lapack_workspace * states.order * states.order};
}

template Choice choose(const States<double>&, const Options&);
template Choice choose(const States<Complex>&, const Options&);

}  // namespace barrier_ot::detail
