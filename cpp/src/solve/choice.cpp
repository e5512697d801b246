#include "solve/choice.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/conjugate_gradients.hpp"
#include "low_rank/factor_rank.hpp"
#include "low_rank/low_rank.hpp"
#include "problem/checks.hpp"
#include "quantum/space.hpp"
#include "runtime/thread_count.hpp"
#include "simplex/coarsening.hpp"

namespace barrier_ot::detail {
namespace {

// The working set holds lists of candidates for each index, and the cells that it has taken from
// them.
constexpr double working_bytes_per_index = 600;
constexpr double working_bytes_per_cell = 35;
constexpr double working_cells_per_index = 40;
constexpr double flat_vectors = 80;  // That a dense classical method holds.
// That a quantum point holds, besides the cost and the plan.
constexpr double quantum_matrices = 8;
// Besides, each block has its own objects, and the vectors of two Lanczos iterations.
constexpr double bytes_per_block = 2000;
constexpr double vectors_per_block = 70;
constexpr double low_rank_factors = 18;  // Matrices of the shape of V that the method holds.

constexpr double usual_iterations = 13;  // Of an exact interior point.
// The low-rank method is tried only if an easy problem would take at most this share of that work.
// Below the order that follows, it never does.
constexpr double dearest_trial = 0.35;
constexpr Index least_low_rank_order = 64;
// Its rounds are many and cheap. A lower `max_iter` than this is meant for an interior point.
constexpr std::int64_t least_limit_for_rounds = 1000;

Method dense_method(const Options& options) {
  if (options.method != Method::automatic || is_entropic(options)) return options.method;
  return options.epsilon ? Method::newton : Method::primal_dual;
}

double working_set_bytes(const Weights& weights, const CostSize& cost) {
  const double indices = real(weights.unit.dimension());
  const double cells = std::min(working_cells_per_index * indices, cost.candidates);
  // A cost that is not dense is copied, and its coarser copies take less than that again.
  const double copies = cost.is_dense
                            ? sizeof(double) * cells_in_coarser_problems(weights.unit.sizes())
                            : 2 * cost.bytes;
  return copies + working_bytes_per_index * indices + working_bytes_per_cell * cells;
}

template <class Scalar>
Choice choose_in_blocks(const QuantumShape<Scalar>& shape, const Options& options) {
  const auto& [states, turned, blocks, forms_plan] = shape;
  const double unknowns = real(blocks.coordinates());
  const double matrix = sizeof(Scalar) * real(blocks.entries());
  const double point = quantum_matrices * matrix + bytes_per_block * real(blocks.count()) +
                       sizeof(Scalar) * vectors_per_block * real(blocks.rows());
  const double residuals =
      sizeof(double) * unknowns * std::min(unknowns, real(ConjugateGradients::most_steps));
  double method = is_entropic(options) ? point + residuals : 0;
  // With only one factor above size 1, the product is the answer, and no point is made.
  const auto is_mixed = [](const State<Scalar>& state) { return state.weights.size() > 1; };
  if (std::ranges::count_if(states.factors, is_mixed) > 1 &&
      (!is_entropic(options) || interior_point_is_cheap(blocks))) {
    const double systems = options.method == Method::short_step ? 3 : 1;
    // The products from which the Newton matrix is gathered: one, or as many as are its size.
    const double products =
        blocks.count() == 1 ? std::pow(real(blocks.largest_sector()), 4) : unknowns * unknowns;
    const double newton =
        sizeof(Scalar) * products + sizeof(double) * systems * unknowns * unknowns;
    method = std::max(method, point + newton);
  }
  const double turning = forms_plan ? rotation_bytes(states) : matrix;
  return {dense_method(options), 2 * matrix + std::max(method, turning), unknowns};
}

template <class Scalar>
Choice choose_low_rank(const QuantumShape<Scalar>& shape) {
  const double order = real(shape.turned.order);
  const double whole = shape.states.order;
  const double factor = whole * real(highest_rank(shape.states.ranks()));
  const double proof = order * order / 2;
  const double entries =
      low_rank_factors * factor + std::max(proof, shape.forms_plan ? whole * whole : 0);
  return {Method::low_rank, sizeof(Scalar) * entries, whole};
}

template <class Scalar>
double interior_point_operations(const Blocks& blocks) {
  const double products = operations_per_term<Scalar> * std::pow(blocks.equivalent_order(), 3);
  return usual_iterations *
         (products_in_an_iteration * products + std::pow(real(blocks.coordinates()), 3) / 3);
}

}  // namespace

void Choice::require_room(double extra_bytes) const {
  require_memory(bytes + extra_bytes, advice);
  require_lapack_index(longest_blas_array, bytes + extra_bytes);
}

Choice choose(const Weights& weights, const CostSize& cost, const Options& options) {
  const Constraints& all = weights.unit;
  if (options.method == Method::working_set ||
      (options.method == Method::automatic && !options.epsilon)) {
    return {Method::working_set, working_set_bytes(weights, cost), real(all.dimension())};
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
  if (cost.is_dense)
    return {dense_method(options), sizeof(double) * doubles, real(all.dimension())};
  return {dense_method(options), sizeof(double) * (doubles + weights.cells) + cost.bytes,
          real(all.dimension()),
          ". This method forms the cost as a dense array; the exact method 'working-set' does not"};
}

Choice choose_with_vertex(const Weights& weights, const Options& options) {
  // The gathered cost is in memory by then, and the vertex is freed before the method starts.
  const CostSize cost{true, weights.cells, sizeof(double) * weights.cells};
  return {dense_method(options), working_set_bytes(weights, cost), real(weights.unit.dimension())};
}

template <class Scalar>
QuantumChoice choose(const QuantumShape<Scalar>& shape, const Options& options) {
  const Choice in_blocks = choose_in_blocks(shape, options);
  const bool asked = options.method == Method::low_rank;
  if (!asked && (options.method != Method::automatic || options.epsilon ||
                 shape.turned.order < least_low_rank_order))
    return {in_blocks, std::nullopt, infinity};
  const Choice low_rank = choose_low_rank(shape);
  if (asked || (!fits_in_memory(in_blocks.bytes) && low_rank.bytes < in_blocks.bytes))
    return {in_blocks, low_rank, infinity};
  const double rival = interior_point_operations<Scalar>(shape.blocks);
  const double least = least_low_rank_operations(shape.turned, shape.states.ranks());
  if (least > dearest_trial * rival ||
      options.max_iter.value_or(least_limit_for_rounds) < least_limit_for_rounds ||
      !fits_in_memory(low_rank.bytes))
    return {in_blocks, std::nullopt, infinity};
  return {in_blocks, low_rank, rival};
}

template QuantumChoice choose(const QuantumShape<double>&, const Options&);
template QuantumChoice choose(const QuantumShape<Complex>&, const Options&);

}  // namespace barrier_ot::detail
