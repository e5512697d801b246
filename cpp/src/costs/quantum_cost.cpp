#include "costs/quantum_cost.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/lanczos.hpp"
#include "linalg/spectrum.hpp"
#include "problem/admission.hpp"

namespace barrier_ot::detail {
namespace {

// Equal eigenvalues come apart by up to this many roundings of the largest, times sqrt(N).
constexpr double roundings_of_a_level = 8;
// Beside a huge level, a small entry may be meant, or may be the round-off of a zero. Nothing but
// its absolute size tells the two apart.
constexpr double least_meant_entry = 1e-6;

/// Most costs from physics have few distinct eigenvalues, and then Lanczos finds them all.
template <class Scalar>
Vector distinct_eigenvalues(const QuantumCost<Scalar>& cost) {
  Lanczos<Scalar> lanczos(cost.order);
  const Vector ritz = lanczos.ritz_values([&](const Scalar* in, Scalar* out) {
    cost.multiply(as_matrix(in, cost.order, 1), as_matrix(out, cost.order, 1));
    as_matrix(out, cost.order, 1) *= 1 / cost.largest;
  });
  if (lanczos.found_all()) return cost.largest * ritz;
  Spectrum<Scalar> spectrum(cost.order, Eigenvectors::no);
  spectrum.matrix() = cost.dense() / cost.largest;
  return cost.largest * (spectrum.decompose_by_parts() ? spectrum.values() : ritz);
}

/// The least entry that is meant, but is lost in the eigenvalues' `noise`. It shows that there are
/// levels as fine as itself.
template <class Scalar>
double least_hidden_entry(const QuantumCost<Scalar>& cost, double noise) {
  if (noise <= least_meant_entry) return infinity;
  const Eigen::ArrayXXd sizes = cost.dense().cwiseAbs();
  return (sizes > least_meant_entry && sizes <= noise).select(sizes, infinity).minCoeff();
}

}  // namespace

template <class Scalar>
DenseOperator<Scalar>::DenseOperator(std::span<const Scalar> entries, double needed_order,
                                     double given_precision)
    : matrix_(as_square(entries)) {
  if (real(std::ssize(entries)) != needed_order * needed_order) {
    refuse("cost: found ", entries.size(), " entries, but the marginals need a matrix of order ",
           needed_order);
  }
  const Entries found = scan_entries<Scalar>(matrix_, [] { return std::string("cost"); });
  if (found.asymmetry > 2 * sum_allowance(given_precision, matrix_.rows()) * found.largest) {
    refuse("cost: ", describe_asymmetry<Scalar>(matrix_, found));
  }
  this->order = matrix_.rows();
  this->largest = found.largest;
  this->precision = given_precision;
}

template <class Scalar>
Tolerance make_tolerance(const QuantumCost<Scalar>& cost, Levels estimate, double tol,
                         double blur) {
  const auto measure = [&cost, values = Vector()](double paid) mutable -> Levels {
    if (!std::isnormal(cost.largest)) return {};
    if (values.size() == 0) values = distinct_eigenvalues(cost);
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
