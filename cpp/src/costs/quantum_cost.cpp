#include "costs/quantum_cost.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/lanczos.hpp"
#include "linalg/spectrum.hpp"
#include "problem/admission.hpp"
#include "problem/thresholds.hpp"

namespace barrier_ot::detail {

struct Eigenvalues {
  Vector values;
  bool complete = false;  // Otherwise they are Ritz values, which show only the range.
};

namespace {

// Equal eigenvalues come apart by up to this many roundings of the largest, times sqrt(N).
constexpr double roundings_of_a_level = 8;
// Beside a huge level, a small entry may be meant, or may be the round-off of a zero. Nothing but
// its absolute size tells the two apart.
constexpr double least_meant_entry = 1e-6;

/// Most costs from physics have few distinct eigenvalues, and then Lanczos finds them all.
template <class Scalar>
Eigenvalues distinct_eigenvalues(const QuantumCost<Scalar>& cost) {
  Lanczos<Scalar> lanczos(cost.order);
  const Vector ritz = lanczos.ritz_values([&](const Scalar* in, Scalar* out) {
    cost.multiply(as_matrix(in, cost.order, 1), as_matrix(out, cost.order, 1));
    as_matrix(out, cost.order, 1) *= 1 / cost.largest;
  });
  if (lanczos.found_all() || (!cost.stored && real(cost.order) > thresholds.largest_formed_block))
    return {cost.largest * ritz, lanczos.found_all()};
  Spectrum<Scalar> spectrum(cost.order, Eigenvectors::no);
  CostScratch<Scalar> scratch;
  for (Index j = 0; j < cost.order; ++j)
    spectrum.matrix().col(j) = as_matrix(cost.column(j, scratch), cost.order, 1) / cost.largest;
  if (!spectrum.decompose_by_parts()) return {cost.largest * ritz, false};
  return {cost.largest * spectrum.values(), true};
}

/// The least entry that is meant, but is lost in the eigenvalues' `noise`. It shows that there are
/// levels as fine as itself.
template <class Scalar>
double least_hidden_entry(const QuantumCost<Scalar>& cost, double noise) {
  double least = infinity;
  CostScratch<Scalar> scratch;
  for (Index j = 0; noise > least_meant_entry && j < cost.order; ++j) {
    for (const Scalar entry : std::span(cost.column(j, scratch), cost.order)) {
      const double size = std::abs(entry);
      if (size > least_meant_entry && size <= noise) least = std::min(size, least);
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
    refuse("cost: found ", entries.size(), " entries, but the marginals need a matrix of order ",
           needed_order);
  }
  const Entries found = scan_entries<Scalar>(matrix_, [] { return std::string("cost"); });
  if (found.asymmetry > 2 * sum_allowance(given_precision, matrix_.rows()) * found.largest) {
    refuse("cost: ", describe_asymmetry<Scalar>(matrix_, found));
  }
  set_order(needed_order);
  this->largest = found.largest;
  this->precision = given_precision;
  is_lopsided_ = found.asymmetry > round_off_of(found.largest);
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
std::unique_ptr<QuantumCost<Scalar>> DenseOperator<Scalar>::in_bases(
    std::vector<MatrixOf<Scalar>> bases, double root) const {
  auto shortcut = shortcut_ ? shortcut_->in_bases(bases, root) : nullptr;
  bases[0] /= root;  // That divides the cost without a pass over it.
  MatrixOf<Scalar> matrix = congruence<Scalar>(matrix_, bases);
  if (is_lopsided_) make_hermitian<Scalar>(matrix);
  auto turned = std::make_unique<DenseOperator>(std::move(matrix));
  if (shortcut) turned->offer_shortcut(std::move(shortcut));
  return turned;
}

template <class Scalar>
Tolerance make_tolerance(const QuantumCost<Scalar>& cost, Levels estimate, double tol,
                         double blur) {
  const auto measure = [&cost, found = Eigenvalues()](double paid) mutable -> Levels {
    if (!std::isnormal(cost.largest)) return {};
    if (found.values.size() == 0) found = distinct_eigenvalues(cost);
    const Vector& values = found.values;
    if (!found.complete) return {values[0], values.maxCoeff() - values[0]};
    const double noise = roundings_of_a_level * std::sqrt(real(cost.order)) * cost.precision *
                         values.cwiseAbs().maxCoeff();
    const double step = step_near(paid, noise, [&](const auto& visit) {
      for (const double value : values) visit(value);
    });
    return {values[0], values.maxCoeff() - values[0],
            std::min(step, least_hidden_entry(cost, noise))};
  };
  // No eigenvalue exceeds the order times the largest entry, which is below twice `largest`.
  return {tol, blur, estimate, 4 * real(cost.order) * cost.largest, measure};
}

template class DenseOperator<double>;
template class DenseOperator<Complex>;
template Tolerance make_tolerance(const QuantumCost<double>&, Levels, double, double);
template Tolerance make_tolerance(const QuantumCost<Complex>&, Levels, double, double);

}  // namespace barrier_ot::detail
