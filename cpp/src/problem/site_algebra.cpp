#include "problem/site_algebra.hpp"

#include "problem/requirement.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double least_logged_mass = 1e-300;
constexpr double least_logged_exponent = -700;  // A smaller mass counts as zero.

class EntrywiseSpectrum final : public SiteSpectrum {
 public:
  [[nodiscard]] Vector compose(const Vector& eigenvalues) const override { return eigenvalues; }
  [[nodiscard]] Vector diagonal_of(const SiteView& x) const override { return x; }
  [[nodiscard]] Vector weigh(const SiteView& x, PairFunction entry) const override {
    return Vector::NullaryExpr(x.size(), [&](Index i) { return x[i] * entry(i, i); });
  }
  [[nodiscard]] double sum_over_overlaps(const SiteSpectrum& /*other*/,
                                         PairFunction term) const override {
    double sum = 0;
    for (Index i = 0; i < values.size(); ++i) sum += term(i, i);
    return sum;
  }
};

class EntrywiseAlgebra final : public SiteAlgebra {
 public:
  [[nodiscard]] std::unique_ptr<SiteSpectrum> decompose(Index /*site*/,
                                                        const SiteView& x) const override {
    auto spectrum = std::make_unique<EntrywiseSpectrum>();
    spectrum->values = x;
    return spectrum;
  }
  [[nodiscard]] Vector product(Index /*site*/, const SiteView& left, const SiteView& middle,
                               const SiteView& right) const override {
    return left.array() * middle.array() * right.array();
  }
  void add_product_matrix(Index /*site*/, const SiteView& left, const SiteView& right,
                          View<double> matrix) const override {
    matrix.diagonal() += left.cwiseProduct(right);
  }
};

}  // namespace

const SiteAlgebra& entrywise_algebra() {
  static const EntrywiseAlgebra algebra;
  return algebra;
}

Distribution Distribution::of_marginal(const SiteAlgebra& algebra, Index site,
                                       const SiteView& marginal) {
  Distribution found{algebra.decompose(site, marginal), {}};
  Vector& values = found.logarithm->values;
  found.masses = values.cwiseMax(0);
  values = values.array().max(least_logged_mass).log();
  return found;
}

Distribution Distribution::of_exponent(const SiteAlgebra& algebra, Index site,
                                       const SiteView& exponent) {
  Distribution found{algebra.decompose(site, exponent), {}};
  auto values = found.logarithm->values.array();
  values -= values.maxCoeff();
  found.masses = values.max(least_logged_exponent).exp();
  found.masses = (values < least_logged_exponent).select(0, found.masses);
  const double total = found.masses.sum();
  found.masses /= total;
  values -= std::log(total);
  return found;
}

// The eigenvectors of each span the site, so the squared overlaps of any one of them sum to 1.
double Distribution::relative_entropy(const Distribution& other) const {
  return logarithm->sum_over_overlaps(*other.logarithm, [&](Index i, Index j) {
    return relative_entropy_term(masses[i], other.masses[j],
                                 logarithm->values[i] - other.logarithm->values[j]);
  });
}

}  // namespace barrier_ot::detail
