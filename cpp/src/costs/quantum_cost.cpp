#include "costs/quantum_cost.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/disjoint_sets.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/least_eigenpair.hpp"
#include "linalg/random_matrix.hpp"
#include "linalg/spectrum.hpp"
#include "problem/admission.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {

struct Eigenvalues {
  Vector values;
  bool complete = false;  // Otherwise they are estimates of the least and the greatest.
};

namespace {

// Equal eigenvalues are computed up to this many roundings of the largest apart, times sqrt(N).
constexpr double roundings_of_a_level = 8;
// Beside a huge level, a small entry may be intended, or may be the round-off of a zero. Only its
// absolute size tells the two apart.
constexpr double least_significant_entry = 1e-6;
// The error in the least eigenvalue is at most about the range divided by the square of this.
constexpr Index least_eigenvalue_steps = 300;

/// Finds the sets of rows between which every entry is zero.
template <class Scalar>
std::vector<std::vector<Index>> find_diagonal_blocks(const QuantumCost<Scalar>& cost) {
  DisjointSets rows(cost.order);
  CostScratch<Scalar> scratch;
  for (Index j = 0; j < cost.order && rows.count() > 1; ++j) {
    const Scalar* column = cost.column(j, scratch);
    for (Index i = j + 1; i < cost.order; ++i) {
      if (column[i] != Scalar(0)) rows.unite(i, j);
    }
  }
  return rows.sets();
}

/// Returns all eigenvalues divided by `largest`, or none if a block is too large to form.
template <class Scalar>
Vector eigenvalues_by_blocks(const QuantumCost<Scalar>& cost) {
  const auto blocks = find_diagonal_blocks(cost);
  const auto is_large = [](const std::vector<Index>& rows) {
    return real(std::ssize(rows)) > thresholds.largest_formed_block;
  };
  if (!cost.stored && std::ranges::any_of(blocks, is_large)) return {};
  Vector values(cost.order);
  CostScratch<Scalar> scratch;
  for (const auto& rows : blocks) {
    Spectrum<Scalar> spectrum(std::ssize(rows), Eigenvectors::no);
    for (Index j = 0; j < std::ssize(rows); ++j) {
      const auto column = as_vector(std::span(cost.column(rows[j], scratch), cost.order));
      spectrum.matrix().col(j) = column(rows) / cost.largest;
    }
    if (!spectrum.decompose_by_parts()) return {};
    values(rows) = spectrum.values();
  }
  return values;
}

/// Most costs from physics have few distinct eigenvalues, and then Lanczos finds them all. Most of
/// the others conserve something, and fall into small blocks.
template <class Scalar>
Eigenvalues distinct_eigenvalues(const QuantumCost<Scalar>& cost) {
  const auto apply = [&](const Scalar* in, Scalar* out) {
    cost.multiply(as_matrix(in, cost.order, 1), as_matrix(out, cost.order, 1));
    as_matrix(out, cost.order, 1) *= 1 / cost.largest;
  };
  Lanczos<Scalar> lanczos(cost.order);
  const Vector ritz = lanczos.ritz_values(apply);
  if (lanczos.found_all()) return {cost.largest * ritz, true};
  if (const Vector all = eigenvalues_by_blocks(cost); all.size() > 0)
    return {cost.largest * all, true};
  Random random;
  VectorOf<Scalar> vector = random_matrix<Scalar>(cost.order, 1, random);
  const double least = seek_least_eigenvalue<Scalar>(
      apply, [](MatrixOf<Scalar>& /*residual*/) {}, least_eigenvalue_steps, vector);
  return {cost.largest * Eigen::Vector2d(std::fmin(least, ritz[0]), ritz.maxCoeff()), false};
}

/// Finds the least entry that is intended, but is below the `noise` of the eigenvalues. It shows
/// that some levels are as close together as that.
template <class Scalar>
double least_hidden_entry(const QuantumCost<Scalar>& cost, double noise) {
  double least = infinity;
  CostScratch<Scalar> scratch;
  for (Index j = 0; noise > least_significant_entry && j < cost.order; ++j) {
    for (const Scalar entry : std::span(cost.column(j, scratch), cost.order)) {
      const double size = std::abs(entry);
      if (size > least_significant_entry && size <= noise) least = std::min(size, least);
    }
  }
  return least;
}

}  // namespace

template <class Scalar>
DenseOperator<Scalar>::DenseOperator(std::span<const Scalar> entries, Index needed_order,
                                     double given_precision)
    : matrix_(as_square(entries)) {
  if (std::ssize(entries) != needed_order * needed_order) {
    refuse(cost_argument, ": found ", entries.size(),
           " entries, but the marginals need a matrix of order ", needed_order);
  }
  const Entries found = scan_entries<Scalar>(matrix_, cost_argument);
  if (found.asymmetry > 2 * sum_allowance(given_precision, matrix_.rows()) * found.largest) {
    refuse(cost_argument, ": ", describe_asymmetry<Scalar>(matrix_, found));
  }
  set_order(needed_order);
  this->largest = found.largest;
  this->precision = given_precision;
  is_asymmetric_ = found.asymmetry > round_off_of(found.largest);
}

template <class Scalar>
void DenseOperator<Scalar>::offer_shortcut(std::unique_ptr<QuantumCost<Scalar>> shortcut) {
  if (shortcut->operations >= this->operations) return;
  this->operations = shortcut->operations;
  shortcut_ = std::move(shortcut);
}

template <class Scalar>
void DenseOperator<Scalar>::multiply(const ConstView<Scalar>& columns, View<Scalar> out) const {
  if (shortcut_) {
    shortcut_->multiply(columns, out);
  } else {
    detail::multiply<Scalar>(matrix_, columns, out);
  }
}

template <class Scalar>
double DenseOperator<Scalar>::expectation(const std::vector<MatrixOf<Scalar>>& states) const {
  VectorOf<Scalar> product(this->order);
  double sum = 0;
  for (Index j = 0; j < this->order; ++j) {
    kronecker_column(states, j, product.data());
    sum += inner_product<Scalar>(matrix_.col(j), product);
  }
  return sum;
}

template <class Scalar>
std::unique_ptr<QuantumCost<Scalar>> DenseOperator<Scalar>::in_bases(
    std::vector<MatrixOf<Scalar>> bases, double root) const {
  auto shortcut = shortcut_ ? shortcut_->in_bases(bases, root) : nullptr;
  bases[0] /= root;  // This divides the cost without a pass over it.
  MatrixOf<Scalar> matrix = congruence<Scalar>(matrix_, bases);
  if (is_asymmetric_) make_hermitian<Scalar>(matrix);
  auto rotated = std::make_unique<DenseOperator>(std::move(matrix));
  if (shortcut) rotated->offer_shortcut(std::move(shortcut));
  return rotated;
}

template <class Scalar>
Tolerance make_tolerance(const QuantumCost<Scalar>& cost, Levels estimate, double tol,
                         double relaxation_scale) {
  const auto measure = [&cost, tol, found = Eigenvalues()](double mean_cost) mutable -> Levels {
    if (!std::isnormal(cost.largest)) return {};
    if (found.values.size() == 0) found = distinct_eigenvalues(cost);
    const Vector& values = found.values;
    const double least = values.minCoeff();
    const double range = values.maxCoeff() - least;
    // If the terms cancel, the only unit left is the least one that allows for their round-off.
    if (cost.cancels(values.cwiseAbs().maxCoeff())) {
      const double left_over = 4 * std::sqrt(real(cost.order)) * round_off_of(cost.largest);
      const double unit = std::min(cost.largest, left_over / tol);
      return {0, unit, unit};
    }
    if (!found.complete) return {least, range};
    const double noise = roundings_of_a_level * std::sqrt(real(cost.order)) * cost.precision *
                         values.cwiseAbs().maxCoeff();
    const double step = step_near(mean_cost, noise, [&](const auto& visit) {
      for (const double value : values) visit(value);
    });
    return {least, range, std::min(step, least_hidden_entry(cost, noise))};
  };
  // No eigenvalue exceeds the order times the largest entry, which is below twice `largest`.
  return {tol, relaxation_scale, estimate, 4 * real(cost.order) * cost.largest, measure};
}

template class DenseOperator<double>;
template class DenseOperator<Complex>;
template Tolerance make_tolerance(const QuantumCost<double>&, Levels, double, double);
template Tolerance make_tolerance(const QuantumCost<Complex>&, Levels, double, double);

}  // namespace barrier_ot::detail
