#include "quantum/plan.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/kronecker.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {
namespace {

/// The caller may have changed a result, so its lengths and indices are checked before they are
/// used.
template <class Scalar>
bool blocks_fit(const PlanBlocks<Scalar>& blocks, std::span<const Index> sizes) {
  if (sizes.empty() || blocks.bases.size() != sizes.size()) return false;
  double rank = 1;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    const Index length = std::ssize(blocks.bases[k]);
    if (sizes[k] < 1 || length == 0 || length % sizes[k] != 0 || length / sizes[k] > sizes[k])
      return false;
    rank *= real(length / sizes[k]);
  }
  double rows = 0;
  double entries = 0;
  for (const Index order : blocks.orders) {
    if (order < 1) return false;
    rows += real(order);
    entries += real(order) * real(order);
  }
  return rows == real(std::ssize(blocks.rows)) && entries == real(std::ssize(blocks.entries)) &&
         std::ranges::all_of(blocks.rows, [&](Index row) { return row >= 0 && real(row) < rank; });
}

}  // namespace

template <class Scalar>
MatrixOf<Scalar> rotate_blocks_back(const Scalar* entries, std::span<const Index> rows,
                                    FunctionRef<Index(Index)> order_of,
                                    const std::vector<MatrixOf<Scalar>>& adjoints) {
  Index order = 1;
  for (const auto& adjoint : adjoints) order *= adjoint.rows();
  auto whole = allocate<Scalar>(order, order);
  whole.setZero();
  for (Index block = 0; !rows.empty(); ++block) {
    const auto own = rows.first(order_of(block));
    for (const Index j : own) {
      for (const Index i : own) whole(i, j) = *entries++;
    }
    rows = rows.subspan(own.size());
  }
  whole = congruence<Scalar>(whole, adjoints);
  make_hermitian<Scalar>(whole);
  return whole;
}

template <class Scalar>
std::vector<Scalar> plan_of_blocks(const PlanBlocks<Scalar>& blocks, std::span<const Index> sizes) {
  if (!blocks_fit(blocks, sizes)) refuse("plan: its blocks do not fit its marginals");
  std::vector<MatrixOf<Scalar>> adjoints;
  double order = 1;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    const auto& basis = blocks.bases[k];
    adjoints.emplace_back(
        as_matrix(basis.data(), sizes[k], std::ssize(basis) / sizes[k]).transpose());
    order *= real(sizes[k]);
  }
  require_memory(2 * sizeof(Scalar) * order * order);
  const std::vector<Index> rows(blocks.rows.begin(), blocks.rows.end());
  return entries_of<Scalar>(rotate_blocks_back<Scalar>(
      blocks.entries.data(), rows, [&](Index block) { return blocks.orders[block]; }, adjoints));
}

template <class Scalar>
std::vector<Scalar> plan_of_factor(std::span<const Scalar> factor, Index order) {
  if (order < 1 || factor.empty() || std::ssize(factor) % order != 0)
    refuse("plan: found a factor of ", factor.size(), " entries, but it needs ", order, " rows");
  require_memory(sizeof(Scalar) * real(order) * real(order));
  std::vector<Scalar> entries = zeros<Scalar>(order * order);
  auto plan = as_matrix(entries.data(), order, order);
  add_gram<Scalar>(as_matrix(factor.data(), std::ssize(factor) / order, order), Adjoint::left, 1,
                   plan);
  mirror_lower<Scalar>(plan);
  return entries;
}

template <class Scalar>
std::vector<Scalar> factor_of_plan(std::span<const Scalar> plan, double share) {
  constexpr double matrices_of_a_decomposition = 3;
  require_memory(matrices_of_a_decomposition * real(std::ssize(std::as_bytes(plan))));
  const auto matrix = as_square(plan);
  if (plan.empty() || matrix.size() != std::ssize(plan))
    refuse("plan: found ", plan.size(), " entries, but it must be a square matrix");
  const double mass = std::real(matrix.trace());
  Spectrum<Scalar> spectrum(matrix.rows(), Eigenvectors::yes);
  spectrum.matrix() = (1 / mass) * matrix;
  if (!spectrum.decompose()) refuse("plan: found NaN or infinity, or no mass, so it has no factor");
  const Vector weights = spectrum.values().cwiseMax(0);
  Index rank = matrix.rows();
  for (double left = share; rank > 1 && weights[matrix.rows() - rank] <= left; --rank)
    left -= weights[matrix.rows() - rank];
  const MatrixOf<Scalar> factor =
      spectrum.matrix().rightCols(rank) * (mass * weights.tail(rank)).cwiseSqrt().asDiagonal();
  return entries_of<Scalar>(factor.rowwise().reverse().adjoint());
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type.
#define BARRIER_OT_INSTANTIATE(Scalar)                                                            \
  template MatrixOf<Scalar> rotate_blocks_back(const Scalar*, std::span<const Index>,             \
                                               FunctionRef<Index(Index)>,                         \
                                               const std::vector<MatrixOf<Scalar>>&);             \
  template std::vector<Scalar> plan_of_blocks(const PlanBlocks<Scalar>&, std::span<const Index>); \
  template std::vector<Scalar> plan_of_factor(std::span<const Scalar>, Index);                    \
  template std::vector<Scalar> factor_of_plan(std::span<const Scalar>, double);
// NOLINTEND(bugprone-macro-parentheses)
BARRIER_OT_INSTANTIATE(double)
BARRIER_OT_INSTANTIATE(Complex)
#undef BARRIER_OT_INSTANTIATE

}  // namespace barrier_ot::detail
