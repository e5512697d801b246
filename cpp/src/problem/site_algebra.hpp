// Arithmetic on one marginal or one potential, in its coordinates. It is that of Hermitian matrices
// in the quantum space, and entry by entry in the classical one. The requirements on the marginals
// are written once, against this.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "linalg/types.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

using SiteView = Eigen::Ref<const Vector>;
/// A function of the places of two eigenvalues.
using PairFunction = FunctionRef<double(Index, Index)>;

/// The decomposition V diag(values) V^H. The values are in no particular order.
class SiteSpectrum : public Interface {
 public:
  /// V diag(eigenvalues) V^H.
  [[nodiscard]] virtual Vector compose(const Vector& eigenvalues) const = 0;
  /// The diagonal of V^H x V.
  [[nodiscard]] virtual Vector diagonal_of(const SiteView& x) const = 0;
  /// V (G o V^H x V) V^H. With the divided differences of a function as G, it is its derivative.
  [[nodiscard]] virtual Vector weigh(const SiteView& x, PairFunction entry) const = 0;
  /// The sum of term(i, j) times the squared overlap of our eigenvector i and the other's j.
  [[nodiscard]] virtual double sum_over_overlaps(const SiteSpectrum& other,
                                                 PairFunction term) const = 0;

  Vector values;
};

class SiteAlgebra : public Interface {
 public:
  /// The values are NaN if x is not finite.
  [[nodiscard]] virtual std::unique_ptr<SiteSpectrum> decompose(Index site,
                                                                const SiteView& x) const = 0;
  /// The Hermitian part of left * middle * right.
  [[nodiscard]] virtual Vector product(Index site, const SiteView& left, const SiteView& middle,
                                       const SiteView& right) const = 0;
  /// Adds the matrix of that product, as a map of its middle operand.
  virtual void add_product_matrix(Index site, const SiteView& left, const SiteView& right,
                                  View<double> matrix) const = 0;
};

const SiteAlgebra& entrywise_algebra();

/// Returns (a - b) / (log a - log b), given the larger of a and b and the distance of their
/// logarithms.
inline double logarithmic_mean(double larger, double distance) {
  return distance > 0 ? -larger * std::expm1(-distance) / distance : larger;
}

inline constexpr auto logarithmic_mean_of = [](double a, double b) {
  return logarithmic_mean(std::max(a, b), std::abs(std::log(a / b)));
};

/// A marginal with its logarithm, which stays accurate where a mass has underflowed.
struct Distribution {
  std::unique_ptr<SiteSpectrum> logarithm;
  Vector masses;

  static Distribution of_marginal(const SiteAlgebra& algebra, Index site, const SiteView& marginal);
  /// exp(exponent), scaled to unit mass.
  static Distribution of_exponent(const SiteAlgebra& algebra, Index site, const SiteView& exponent);

  [[nodiscard]] Vector coordinates() const { return logarithm->compose(masses); }
  /// KL(this || other), as a sum of terms that are not negative.
  [[nodiscard]] double relative_entropy(const Distribution& other) const;
};

}  // namespace barrier_ot::detail
