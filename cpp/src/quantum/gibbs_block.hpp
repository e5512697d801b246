// One block of the entropic plan.
//
// With lift(v) - R / epsilon = V diag(h) V^H and p = exp(h) / sum exp(h), the plan is
// V diag(p) V^H. Its derivative along a Hermitian D is V (G o V^H D V) V^H, where
// G_ij = (p_i - p_j) / (h_i - h_j).
//
// At small epsilon few p_i are noticeable. G vanishes outside their rows and columns, so a product
// with the Hessian costs N^2 times their number.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "problem/site_algebra.hpp"
#include "quantum/map.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class GibbsBlock {
 public:
  GibbsBlock(Index block, Index order)
      : block_(block),
        order_(order),
        spectrum_(order, Eigenvectors::yes),
        weights_(order),
        differences_(order, order) {
    for (auto* matrix : {&rows_, &work_, &more_work_}) *matrix = allocate<Scalar>(order, order);
  }

  /// Finds h and V, where `map` holds v. Returns false if it cannot.
  bool decompose(const ConstView<Scalar>& reduced_cost, double epsilon,
                 const QuantumMap<Scalar>& map) {
    const auto form_exponent = [&](MatrixOf<Scalar>& matrix) {
      matrix = (-1 / epsilon) * reduced_cost;
      map.add_to(block_, matrix.data(), 1);
    };
    form_exponent(spectrum_.matrix());
    if (!spectrum_.decompose()) return false;
    exponents_ = spectrum_.values();
    const double span = top() - exponents_[0];
    if (span < widest_plain_span || span * epsilon < 10) return true;
    form_exponent(work_);
    return refine_top((exponents_.array() >= top() - top_share * span).count());
  }

  [[nodiscard]] double top() const { return exponents_[order_ - 1]; }

  /// Sets p to exp(h - level), and returns its sum.
  double exponentiate(double level) {
    weights_ = (exponents_.array() - level).max(least_exponent).exp();
    return weights_.sum();
  }
  void normalize(double partition) { weights_ /= partition; }

  /// Adds the marginals of all but a weight of `threshold`.
  void add_marginals(double threshold, Index run, QuantumMap<Scalar>& map) {
    weigh_rows(threshold);
    map.add_product(block_, run, rows_.data(), work_.data(), active_);
  }

  void write(View<Scalar> plan) {
    weigh_rows(0);
    multiply<Scalar>(wide(rows_), wide(work_), plan, Adjoint::left);
    make_hermitian<Scalar>(plan);
  }

  /// Forms the rows of G, but for a weight of `threshold`. Entries whose mirror image is not
  /// formed are doubled, since taking the Hermitian part later halves them.
  void linearize(double threshold) {
    select_rows(threshold);
    const Index first = order_ - active_;
    auto differences = wide(differences_);
    for (Index j = 0; j < order_; ++j) {
      for (Index i = first; i < order_; ++i) {
        differences(i - first, j) =
            (j < first ? 2 : 1) *
            logarithmic_mean(weights_[std::max(i, j)], std::abs(exponents_[i] - exponents_[j]));
      }
    }
  }

  /// Adds the marginals of the derivative along the lift in `map`, with the G of `linearize`.
  void add_derivative(Index run, QuantumMap<Scalar>& map) {
    map.multiply_from_right(block_, rows_.data(), active_, work_.data(), 0);
    multiply<Scalar>(wide(work_), spectrum_.matrix(), wide(more_work_));
    wide(more_work_).array() *= wide(differences_).array();
    multiply<Scalar>(wide(more_work_), spectrum_.matrix(), wide(work_), Adjoint::right);
    map.add_product(block_, run, rows_.data(), work_.data(), active_);
  }

 private:
  static constexpr double least_exponent = -700;  // This is just above underflow.
  // The top of the spectrum is decomposed again if the exponents span more than the first number,
  // and the cost's own range explains less than a tenth of that. The second number is the share of
  // the span that counts as the top.
  static constexpr double widest_plain_span = 1e5;
  static constexpr double top_share = 1e-4;

  template <class Entry>
  Eigen::Map<MatrixOf<Entry>> wide(MatrixOf<Entry>& storage) const {
    return as_matrix(storage.data(), active_, order_);
  }

  /// A tiny eigenvalue of a marginal has a huge potential, whose round-off perturbs the
  /// eigenvectors that carry the weight. They hardly overlap with its direction, so a second
  /// decomposition on their own span recovers them. `work_` holds the exponent.
  bool refine_top(Index count) {
    MatrixOf<Scalar>& vectors = rows_;
    vectors = spectrum_.matrix();
    auto corner = spectrum_.matrix().topLeftCorner(count, count);
    multiply<Scalar>(work_, vectors.rightCols(count), more_work_.leftCols(count));
    multiply<Scalar>(vectors.rightCols(count), more_work_.leftCols(count), corner, Adjoint::left);
    if (!spectrum_.decompose_corner(count)) return false;
    exponents_.tail(count) = spectrum_.values().head(count);
    multiply<Scalar>(vectors.rightCols(count), corner, more_work_.leftCols(count));
    vectors.rightCols(count) = more_work_.leftCols(count);
    spectrum_.matrix().swap(vectors);
    return true;
  }

  /// Puts the eigenvectors in `rows_`, as adjoints, and counts them. It leaves out the lightest, up
  /// to a total weight of `threshold`.
  void select_rows(double threshold) {
    active_ = order_;
    for (double dropped = weights_[0]; active_ > 1 && dropped <= threshold;)
      dropped += weights_[order_ - --active_];
    adjoint_of<Scalar>(spectrum_.matrix().rightCols(active_), wide(rows_));
  }

  /// The same, with those rows times their weights in `work_`.
  void weigh_rows(double threshold) {
    select_rows(threshold);
    wide(work_) = weights_.tail(active_).asDiagonal() * wide(rows_);
  }

  Index block_;
  Index order_;
  Index active_ = 0;
  Spectrum<Scalar> spectrum_;
  Vector exponents_;
  Vector weights_;
  Matrix differences_;
  MatrixOf<Scalar> rows_;
  MatrixOf<Scalar> work_;
  MatrixOf<Scalar> more_work_;
};

}  // namespace barrier_ot::detail
