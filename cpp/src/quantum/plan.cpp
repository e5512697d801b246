#include "quantum/plan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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

/// The factors of W^H for these blocks.
template <class Scalar>
std::vector<MatrixOf<Scalar>> read_adjoints(const PlanBlocks<Scalar>& blocks,
                                            std::span<const Index> sizes) {
  if (!blocks_fit(blocks, sizes)) refuse("plan: its blocks do not fit its marginals");
  std::vector<MatrixOf<Scalar>> adjoints;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    const auto& basis = blocks.bases[k];
    adjoints.emplace_back(
        as_matrix(basis.data(), sizes[k], std::ssize(basis) / sizes[k]).transpose());
  }
  return adjoints;
}

double order_of_sites(std::span<const Index> sizes) {
  double order = 1;
  for (const Index size : sizes) order *= real(size);
  return order;
}

/// Decomposes the matrix divided by the mass of the plan.
template <class Scalar>
Spectrum<Scalar> decompose_plan(const ConstView<Scalar>& matrix, double mass) {
  constexpr double matrices_of_a_decomposition = 3;
  require_memory(matrices_of_a_decomposition * sizeof(Scalar) * real(matrix.size()));
  Spectrum<Scalar> spectrum(matrix.rows(), Eigenvectors::yes);
  spectrum.matrix() = (1 / mass) * matrix;
  if (!spectrum.decompose()) refuse("plan: found NaN or infinity, or no mass, so it has no factor");
  return spectrum;
}

/// How many of these increasing weights remain, if a sum of at most `share` may be left out.
Index rank_within(const Vector& weights, double share) {
  Index rank = weights.size();
  for (; rank > 1 && weights[weights.size() - rank] <= share; --rank)
    share -= weights[weights.size() - rank];
  return rank;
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
  const auto adjoints = read_adjoints(blocks, sizes);
  const double order = order_of_sites(sizes);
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
  const auto matrix = as_square(plan);
  if (plan.empty() || matrix.size() != std::ssize(plan))
    refuse("plan: found ", plan.size(), " entries, but it must be a square matrix");
  const double mass = std::real(matrix.trace());
  Spectrum<Scalar> spectrum = decompose_plan<Scalar>(matrix, mass);
  const Vector weights = spectrum.values().cwiseMax(0);
  const Index rank = rank_within(weights, share);
  const MatrixOf<Scalar> factor =
      spectrum.matrix().rightCols(rank) * (mass * weights.tail(rank)).cwiseSqrt().asDiagonal();
  return entries_of<Scalar>(factor.rowwise().reverse().adjoint());
}

template <class Scalar>
std::vector<Scalar> factor_of_blocks(const PlanBlocks<Scalar>& blocks, std::span<const Index> sizes,
                                     double share) {
  const auto adjoints = read_adjoints(blocks, sizes);
  const auto for_each_block = [&](const auto& visit) {
    for (const Scalar* entries = blocks.entries.data(); const Index order : blocks.orders)
      visit(as_matrix(std::exchange(entries, entries + order * order), order, order));
  };
  double mass = 0;
  for_each_block([&](const auto& block) { mass += std::real(block.trace()); });
  struct Eigenvector {
    double weight;
    Index first_row;  // The start of its block's rows.
    VectorOf<Scalar> entries;
  };
  std::vector<Eigenvector> vectors;
  for_each_block([&](const auto& block) {
    Spectrum<Scalar> spectrum = decompose_plan<Scalar>(block, mass);
    for (Index j = 0, first = std::ssize(vectors); j < block.rows(); ++j)
      vectors.push_back({std::max(spectrum.values()[j], 0.0), first, spectrum.matrix().col(j)});
  });
  std::ranges::sort(vectors, {}, &Eigenvector::weight);
  Vector weights(vectors.size());
  std::ranges::transform(vectors, weights.begin(), &Eigenvector::weight);
  const Index rank = rank_within(weights, share);

  constexpr double copies = 3;
  require_memory(copies * sizeof(Scalar) * real(rank) * order_of_sites(sizes));
  Index rows = 1;
  for (const auto& adjoint : adjoints) rows *= adjoint.rows();
  MatrixOf<Scalar> adjoint = MatrixOf<Scalar>::Zero(rank, rows);
  for (Index j = 0; j < rank; ++j) {
    const auto& [weight, first, entries] = vectors[vectors.size() - 1 - j];
    adjoint(j, std::span(blocks.rows).subspan(first, entries.size())) =
        std::sqrt(mass * weight) * entries.adjoint();
  }
  return entries_of<Scalar>(multiply_by_product<Scalar>(adjoint, adjoints));
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type.
#define BARRIER_OT_INSTANTIATE(Scalar)                                                             \
  template MatrixOf<Scalar> rotate_blocks_back(const Scalar*, std::span<const Index>,              \
                                               FunctionRef<Index(Index)>,                          \
                                               const std::vector<MatrixOf<Scalar>>&);              \
  template std::vector<Scalar> plan_of_blocks(const PlanBlocks<Scalar>&, std::span<const Index>);  \
  template std::vector<Scalar> plan_of_factor(std::span<const Scalar>, Index);                     \
  template std::vector<Scalar> factor_of_plan(std::span<const Scalar>, double);                    \
  template std::vector<Scalar> factor_of_blocks(const PlanBlocks<Scalar>&, std::span<const Index>, \
                                                double);
// NOLINTEND(bugprone-macro-parentheses)
BARRIER_OT_INSTANTIATE(double)
BARRIER_OT_INSTANTIATE(Complex)
#undef BARRIER_OT_INSTANTIATE

}  // namespace barrier_ot::detail
